"""Nodes and weights that are fitted to features.

1. `staged` is the fit, of some `unknowns` to some `features`, by the steps of `marquardt`.
2. Each domain plans its own: `symmetric` with its `mirrors`, `shapes` with its `starts`, and
   `harmonic` for the sphere.
3. `search` sets the fit against `tensor` and `recombination`, each as a `candidate`. `refine`
   improves a given rule, `smooth` serves a shape where no kernel is named, and `balance` finishes
   a default rule.
"""
