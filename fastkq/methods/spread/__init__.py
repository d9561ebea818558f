"""Even points with equal weights.

`relax` is the method, and picks among `box` with its `coulomb` energy, `springs` on any shape, and
`sphere`. `moments` finishes the first two. `cloud` spreads points over samples, `spacing` keeps
them apart in many dimensions, and `lattice` makes randomised sets.
"""
