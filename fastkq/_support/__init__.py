"""Checks, limits, cost models and other services. They know nothing of kernels or measures.

- Arguments: `checks`, `draws`, `titles`, `optional` and `warn`.
- Budgets: `costs`, `limits` and `memory`.
- Running: `blas`, `executors`, `integrands` and `progress`.
- What both backends read: `specs`, `profile`, `panels`, `supernodes` and `aligned`.
- Frozen values: `value`, and the `table` that finds them by name.
"""
