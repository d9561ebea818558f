"""Choosing among samples: `thinning`, `stein`, and the `assignment` of even points to samples."""
