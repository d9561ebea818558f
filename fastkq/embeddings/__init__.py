"""z, its gradient and k0 for each pair of a kernel and a measure."""
