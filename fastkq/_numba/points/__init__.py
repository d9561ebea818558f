"""Moving and choosing nodes.

- The paper's methods: `sweep` and `greedy`.
- Even points: `mesh` with its `splines`, `springs`, `neighbours` for close pairs and holes, and
  `closest` for the way back into a shape.
- Features and moments: `products`, `series`, `legendre` and `harmonics`.
"""
