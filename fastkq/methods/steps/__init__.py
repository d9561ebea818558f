"""What the methods share.

`moments` nudges points until moments are exact. `lbfgs` is projected L-BFGS, which `descent`
applies to the worst-case error. `farthest` fills gaps, and `symmetry` has the orbits of groups of
rotations.
"""
