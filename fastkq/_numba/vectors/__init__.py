"""Arithmetic on vectors of float64 lanes.

`simd` is the type. On it rest `lookups` for tables, `vecmath` for exp and log, and `matmul` for
small matrix products. `row` is the buffer that holds a row of pairs.
"""
