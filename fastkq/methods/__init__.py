"""The ways to place nodes, in a folder for each job.

`base` says what a method is given and returns. `auto` is the table that decides what runs.

- `paper`: Tanaka's descent, and the methods that his paper compares it with.
- `spread`: even points with equal weights.
- `fit`: nodes and weights that are fitted to a kernel's features.
- `series`: the default rule for real models.
- `packing`: least Riesz energy.
- `steps`: what they share.
"""
