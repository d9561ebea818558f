"""From evaluations to an integral with an error bar, and to the next nodes.

Read them in this order:

1. One fit: `basis`, `kernel`, `likelihood`, and `posterior` with `blind_spots` and `tails` for its
   bar. `surrogate` makes one for every column. `logarithm` and `turn` refit in other variables.
2. What a set of runs shows: `evidence`. It asks `aliasing` what the design leaves undetermined,
   `holdout` whether the fit is poor, and then `cross_fit` for the answer from random draws.
3. The loop of `fastkq.integrate`: `adaptive`, with its `goal` and `ledger`. `batches` and
   `placement` choose nodes, and `replicates` takes over from the fit.
4. What users get: `result`, and the warnings of `doubts`. Its methods ask `questions`, whose
   answers
   are the types of `uncertain`. `levels` tells both of outputs that take only a few values.
"""
