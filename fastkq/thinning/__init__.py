"""Choosing a few rows that stand for a whole sample.

`view` says how a sample is judged. `halving` shrinks it to a coreset, in which `exchange` picks the
rows. With scores, `stein` picks them, after `burn_in` and `diagnosis` have looked at those.
"""
