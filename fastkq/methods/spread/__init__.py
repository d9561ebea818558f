"""Even points with equal weights.

1. `relax` is the method. It picks `box` with its `coulomb` energy, `springs` on any shape, or
   `sphere`. Springs act on a `crowd`. Large sets start from a `pattern`, and `moments` finishes
   them.
2. `cloud` spreads points over samples, and `spacing` keeps them apart in many dimensions.
3. `latin` makes Latin designs, and `extension` adds points to a set.
"""
