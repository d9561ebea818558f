"""The paper's methods: `pwgd` is its Algorithm 1, and `greedy` and `fekete` are its baselines."""
