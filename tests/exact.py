"""References in 600-bit arithmetic, straight from the definitions."""

import numpy as np
from flint import arb, arb_mat, ctx

ctx.prec = 600


class Exact:
    """The Gaussian kernel under the uniform law on a box, or under a normal law."""

    def __init__(self, dim, lengthscale=None, lower=0.0, upper=1.0, std=None):
        self.a = [arb(1)] * dim
        if lengthscale is not None:
            self.a = [1 / (arb(2).sqrt() * float(v)) for v in np.broadcast_to(lengthscale, dim)]
        self.lower, self.upper = (
            [arb(float(v)) for v in np.broadcast_to(bound, dim)] for bound in (lower, upper)
        )
        self.std = None if std is None else arb(std)

    def z(self, point):
        result = arb(1)
        for a, low, high, x in zip(self.a, self.lower, self.upper, point.tolist(), strict=True):
            if self.std is None:
                area = (a * (high - x)).erf() + (a * (x - low)).erf()
                result *= arb.pi().sqrt() / (2 * a * (high - low)) * area
            else:
                spread = 1 + 2 * (a * self.std) ** 2
                result *= (-(a * x) * (a * x) / spread).exp() / spread.sqrt()
        return result

    def k0(self):
        result = arb(1)
        for a, low, high in zip(self.a, self.lower, self.upper, strict=True):
            if self.std is None:
                c = a * (high - low)
                result *= ((-c * c).exp() + arb.pi().sqrt() * c * c.erf() - 1) / (c * c)
            else:
                result /= (1 + 4 * (a * self.std) ** 2).sqrt()
        return result

    def system(self, x):
        """K and z."""
        rows = [[a * v for a, v in zip(self.a, point, strict=True)] for point in x.tolist()]
        matrix = arb_mat(len(x), len(x))
        for i, p in enumerate(rows):
            for j, q in enumerate(rows[: i + 1]):
                square = sum((u - v) * (u - v) for u, v in zip(p, q, strict=True))
                matrix[i, j] = matrix[j, i] = (-square).exp()
        return matrix, arb_mat([[self.z(point)] for point in x])

    def error2(self, x, w):
        matrix, z = self.system(x)
        row = arb_mat([np.asarray(w).tolist()])
        return float(self.k0() - 2 * (row * z)[0, 0] + (row * matrix * row.transpose())[0, 0])

    def optimum2(self, x):
        matrix, z = self.system(x)
        return float(self.k0() - (z.transpose() * matrix.solve(z, algorithm="approx"))[0, 0])


def tensor_gauss(counts):
    """The tensor Gauss-Legendre rule on the unit cube."""
    rules = [np.polynomial.legendre.leggauss(count) for count in counts]
    nodes = np.stack(np.meshgrid(*[(x + 1) / 2 for x, _ in rules], indexing="ij"), axis=-1)
    weights = np.prod(np.meshgrid(*[w / 2 for _, w in rules], indexing="ij"), axis=0)
    return nodes.reshape(-1, len(counts)), weights.ravel()
