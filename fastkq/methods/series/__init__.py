"""Nodes for real models: a constant, plus strong main effects, plus weak interactions.

1. `space` takes a measure to its `axes`, or `samples`. An axis has `coordinates`, and may have
   `pieces` and `point_masses`.
2. `spectrum` is the kernel on them, and `energy` its error.
3. `method` goes from `starts` by `descent` to `exactness` and `axis_moments`.
"""
