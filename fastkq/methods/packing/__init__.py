"""Least Riesz energy: `method` picks the starts, `riesz` descends, and `thomson` searches a
sphere.
"""
