"""Solving kernel systems, with or without a polynomial beside the kernel.

`system` states one, `polynomials` has its bases, and `repeats` merges its copies of a point.
`solve` gives a small one to `dense`, and a large one to `refinement`. That runs the `iteration` on
the `products` of the fast sums, preconditioned by `low_rank`, or by `vecchia` on the `ordering`.
`interpolant` evaluates a solution, and `local` solves a small system for each target instead.
"""
