"""Moving and choosing nodes.

- The paper's methods: `sweep` and `greedy`.
- Even points: `mesh` with its `splines`, `springs`, `neighbours` for close pairs and holes, and
  `closest` for the way back into a shape. `farthest` orders them, and `swaps` makes Latin designs.
- Features and moments: `products`, `series`, `legendre` and `harmonics`.
"""
