"""Sums in less than quadratic time, and the solver that rests on them.

1. `cells` numbers the boxes of a tree.
2. The far field: `chebyshev` between points and boxes, and `transfers` between levels.
3. The near field: `near`, and `near_products` for several columns.
4. The preconditioner: its pattern in `supernodes`, and its entries in `cardinal`.

`local` serves fits on each target's neighbours, and `log_sums` the logarithm of a density.
"""
