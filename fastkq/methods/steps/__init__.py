"""What the methods share.

`moments` nudges points until moments are exact. `lbfgs` is projected L-BFGS, which `descent`
applies to the worst-case error. `greedy` picks among candidates, and `symmetry` has the orbits of
groups of rotations.
"""
