"""Choosing a few rows that stand for a whole sample."""
