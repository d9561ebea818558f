"""Life inside another program. Most of these tests run in a process of their own."""

PRELUDE = """
        import numpy as np
        import fastkq as kq
        x = np.random.default_rng(0).random((3000, 2))
        def work(_=None):
            return kq.ops.riesz_gradient(x, 0).tobytes()
"""
