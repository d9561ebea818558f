"""Models on which the error bar is tried, split by kind into two halves.

`tuning` holds the kinds on which constants are set. `held_out` holds other kinds, on which nothing
is set: only its figures are published. A model that has led to a change belongs in `tuning`.
"""
