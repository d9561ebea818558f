"""Solving kernel systems, with or without a polynomial beside the kernel.

`system` states one, and `solve` chooses how to solve it. Small ones go to `dense`. Large ones go to
`iteration`, which takes its `products` from the fast sums, and as its preconditioner `vecchia`, on
the points in the order of `ordering`, or `low_rank`. `polynomials` has the bases. `interpolant`
evaluates a solution, and `local` solves a small system for each target instead.
"""
