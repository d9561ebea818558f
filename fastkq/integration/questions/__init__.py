"""What else the runs tell: the model at new points, its distribution, and which inputs matter.

Read them in this order:

1. `emulator` is the best guess at the model, with a deviation. It averages the fits of `members`.
2. `distribution` takes it to tail probabilities and quantiles, and `indices` to Sobol' indices,
   with the control variate of `control`.
3. `answers` checks a question, and gives the result the shape of the model's outputs.

The constants of the bars were set on bench/trials/tuning.py and the models of bench/models.py.
"""
