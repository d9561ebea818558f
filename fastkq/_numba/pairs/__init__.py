"""Direct sums over pairs, and kernel means.

1. A potential: its constants in `kinds`, and its formula in `potentials`, `radial` or `tables`.
2. `tile` is the one pair loop, and `sums` spreads it over threads.
3. `matrices`, `mutual` and `distances` serve several columns, or many dimensions.
4. `means` has z for each measure, from `factors` and `mixtures`.

`scalar` has the potentials for other people's jitted code.
"""
