"""z, its gradient and k0 for each pair of a kernel and a measure.

`table` picks the pair, and `base` is what each hands over. The closed forms are `gaussian_box`,
`gaussian_normal`, `matern_box` and `matern_normal`. `product` serves independent inputs, `radial`
its kernels through `mixture` and `mixed_lines`, `shape` the shapes, and `reference` the rest.
`features` expands a Gaussian.
"""
