"""The twins of `fastkq._numba.samples`, in files of the same names."""
