"""Least Riesz energy: `method` picks starts, `riesz` descends, and `thomson` searches a sphere."""
