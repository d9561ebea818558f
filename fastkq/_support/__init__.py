"""Checks, limits, cost models and other services. They know nothing of kernels or measures."""
