"""Preconditioned conjugate gradients, on the weights that are orthogonal to some polynomials."""

import math
from collections.abc import Callable

import numpy as np

from fastkq._support import progress
from fastkq._support.specs import Array
from fastkq.solving.products import Products

Preconditioner = Callable[[Array], Array]

_STEP_ERROR = 0.2  # of the goal: what one product may add to the residual unseen
# Of pᵀAp. Two close points have little energy between them, which a blunt product would swamp.
_ENERGY_ERROR = 0.01
_MOST_STEPS = 3000
_PATIENCE = 60  # steps, in which the residual has to fall by _LEAST_GAIN
_LEAST_GAIN = 0.7


def norms(v: Array) -> Array:
    return np.sqrt(_dots(v, v))


def _dots(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->j", a, b))


def less_span(basis: Array, v: Array) -> Array:
    """v less its part in the span of these orthonormal columns."""
    return v - basis @ (basis.T @ v) if basis.size else v


def constrained(preconditioner: Preconditioner, columns: Array) -> Preconditioner:
    """M - MQ (QᵀMQ)⁻¹ QᵀM, whose results are orthogonal to the ``columns`` Q."""
    if not columns.size:
        return preconditioner
    images = preconditioner(columns)
    inverse = np.linalg.pinv(columns.T @ images, 0.0, hermitian=True)
    return lambda r: preconditioner(r) - images @ (inverse @ (images.T @ r))


class ConjugateGradients:
    """For c orthogonal to the orthonormal columns of ``basis``, in about so many ``seconds``.

    Attributes
    ----------
    steps : those of all calls.
    has_stalled : whether the last call ended short of its goals.
    """

    def __init__(
        self, products: Products, preconditioner: Preconditioner, basis: Array, seconds: float
    ) -> None:
        self.products, self._preconditioner, self.basis = products, preconditioner, basis
        self._most_steps = min(max(seconds / products.seconds, _PATIENCE), _MOST_STEPS)
        self.steps, self.has_stalled = 0, False

    def __call__(self, b: Array, goals: Array) -> Array:
        """c with each column of b - Ac, less its polynomial, under its goal; or the best found.

        The residual of conjugate gradients rises and falls. That of the result is the least along
        the line to each new iterate (Zhou and Walker's smoothing), and so only falls.
        """
        r = less_span(self.basis, b)
        best, left = np.zeros(b.shape), r.copy()
        c, p, change = np.zeros((3, *b.shape))
        energy, length, history = np.ones(len(goals)), np.ones(len(goals)), [math.inf]
        first = max(float(np.log((norms(r) / goals).max() + 1e-300)), 1e-9)
        with progress.task("solving", 100) as advance:
            shown = 0
            while (excess := norms(left) / goals).max() > 1 and self._goes_on(history):
                history.append(float(excess.max()))
                advance((done := int(100 * (1 - math.log(history[-1]) / first))) - shown)
                shown, is_open = done, excess > 1
                z = less_span(self.basis, self._preconditioner(r)) * is_open
                # Polak and Ribière's multiple bears products that change a little between steps.
                p = z + p * (_dots(z, change) / energy)
                energy = np.where(is_open, _dots(z, r), 1.0)
                for_energy = _ENERGY_ERROR * math.sqrt(len(b)) * energy / norms(p)
                allowed = np.minimum(_STEP_ERROR * goals / length, for_energy)
                image, _ = self.products(p, allowed)
                image = less_span(self.basis, image)
                curvature = np.where(is_open, _dots(p, image), 1.0)
                if not (np.minimum(curvature, energy) > 0).all():
                    if not self.products.sharpen():
                        break
                    c, r, p, energy = best.copy(), left.copy(), 0 * p, np.ones(len(goals))
                    continue
                length, self.steps = energy / curvature, self.steps + 1
                change = image * -length
                c, r = c + p * length, r + change
                towards = r - left
                share = -_dots(left, towards) / (_dots(towards, towards) + 1e-300)
                best += (c - best) * share
                left += towards * share
        self.has_stalled = not excess.max() <= 1
        return best

    def _goes_on(self, history: list[float]) -> bool:
        if self.steps >= self._most_steps:
            return False
        return len(history) <= _PATIENCE or history[-1] < _LEAST_GAIN * history[-_PATIENCE]
