"""The twins of `fastkq._numba.points`, in files of the same names."""
