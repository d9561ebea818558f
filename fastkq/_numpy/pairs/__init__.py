"""The twins of `fastkq._numba.pairs`, in files of the same names."""
