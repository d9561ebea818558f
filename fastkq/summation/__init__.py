"""Sums over many pairs, above the hot loops: in blocks, or fast to a tolerance.

1. `sums` is the way in, for `columns` and `operator`. It goes `direct`, for one of the `reasons`,
   or `fast`.
2. `fast` takes a `forecast`, makes a `plan`, and puts it to an `audit`, which allows for
   `close_pairs`.
3. A plan has a `tree`, shaped by `prices`, with a `near` field and a `far` one of `waves`.
   `layouts` and `radial` divide a kernel over it, by `splitting` and `smoothing`.
4. `rounded`, `quadratic` and `positive` are the sums that the library itself needs.
"""
