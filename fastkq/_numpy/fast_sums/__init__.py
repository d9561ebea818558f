"""The twins of `fastkq._numba.fast_sums`, in files of the same names."""
