"""Sums over many pairs, split into blocks above the hot loops."""
