"""Projected L-BFGS: descent over rows that stay in a set, of which it needs only the way back."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from fastkq._support.progress import Advance
from fastkq._support.specs import Array
from fastkq.rule import Status

_PROBE = 1e-4  # of the longest move: a step that shows where the shape lets a point go
_ROUNDING = 1e-6  # of that step: a shorter way back is rounding, and has no direction
_MOST_CLIPPED = 10.0  # the factor by which a point's step may be cut more than the others'
_PRESSURE = 3.0  # times a point's step: a push outwards that outweighs it, in corners too
_MOST_HALVINGS = 4
_LEAST_CURVATURE = 1e-10  # the cosine between a step and its change of gradient


class Landscape(NamedTuple):
    """A function of points (n, dim).

    Attributes
    ----------
    evaluate : the value, which may be infinite, and its gradient.
    back : the way back into the shape.
    longest : the most that a coordinate may move in a step.
    is_smooth : whether there is no border, and the gradient already lies along the shape.
    """

    evaluate: Callable[[Array], tuple[float, Array]]
    back: Callable[[Array], Array]
    longest: float
    is_smooth: bool = False

    def downhill(self, x: Array, gradient: Array) -> tuple[Array, Array | None]:
        """What the shape leaves of the gradient, and the directions in which it pushes back."""
        if self.is_smooth:
            return gradient, None
        scale = _PROBE * self.longest / np.maximum(_lengths(gradient), 1e-300)
        tried = x - scale * gradient
        push = self.back(tried) - tried
        lengths = _lengths(push)
        is_pushed = lengths > _ROUNDING * _PROBE * self.longest
        if not is_pushed.any():
            return gradient, None
        push *= is_pushed
        return gradient - push / scale, push / np.maximum(lengths, 1e-300)


class Minimum(NamedTuple):
    x: Array
    value: float
    evaluations: int
    converged: bool

    @property
    def status(self) -> Status:
        return "converged" if self.converged else "max_iterations"


class Patience(NamedTuple):
    """Descent ends once ``steps`` gain under tolerance + share × value. It remembers ``memory``."""

    tolerance: float
    share: float = 0.0
    steps: int = 8
    memory: int = 6


def _lengths(rows: Array) -> Array:
    """As a column."""
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None])


def _direction(gradient: Array, history: deque[tuple[Array, Array, float]]) -> Array:
    """The two-loop recursion, over steps s, their changes of gradient y, and 1 / sᵀy.

    For few points, the time goes to the calls, and BLAS's own are the quickest.
    """
    dot, add = scipy.linalg.blas.ddot, scipy.linalg.blas.daxpy
    q, size, factors = -gradient.ravel(), gradient.size, []
    for s, y, inverse in reversed(history):
        factors.append(inverse * dot(s, q))
        q = add(y, q, size, -factors[-1])
    _, y, inverse = history[-1]
    q /= inverse * dot(y, y)
    for s, y, inverse in history:
        q = add(s, q, size, factors.pop() - inverse * dot(y, q))
    return np.reshape(q, gradient.shape)


def minimise(
    landscape: Landscape, x: Array, most: int, patience: Patience, advance: Advance = int
) -> Minimum:
    """Until ``most`` evaluations are spent, or the steps gain too little."""
    value, whole = landscape.evaluate(x)
    if value == np.inf:
        return Minimum(x, value, 1, False)
    gradient, normals = landscape.downhill(x, whole)
    history: deque[tuple[Array, Array, float]] = deque(maxlen=patience.memory)
    values, used, first_move = [value], 1, landscape.longest / 2
    while used < most:
        step = _direction(gradient, history) if history else -gradient
        size = float(np.abs(step).max())
        if not size > 0:
            return Minimum(x, value, used, True)
        if not history:
            step *= first_move / size
        elif size > landscape.longest:  # one point that wants to go far does not hold up the rest
            step *= landscape.longest / np.maximum(
                np.abs(step).max(axis=1, keepdims=True),
                max(landscape.longest, size / _MOST_CLIPPED),
            )
        if normals is not None:  # points that press on the border, or into a corner, stay there
            step -= _PRESSURE * _lengths(step) * normals
        for _ in range(_MOST_HALVINGS):
            tried = landscape.back(x + step)
            found, whole = landscape.evaluate(tried)
            used += 1
            advance(1)
            if found < value:
                break
            step *= 0.3
        else:
            if not history and first_move < _PROBE**2 * landscape.longest:
                return Minimum(x, value, used, True)
            history.clear()
            first_move = float(np.abs(step).max())
            continue
        before, (gradient, normals) = gradient, landscape.downhill(tried, whole)
        s, y = (tried - x).ravel(), (gradient - before).ravel()
        if (curvature := float(s @ y)) > _LEAST_CURVATURE * (s @ s) ** 0.5 * (y @ y) ** 0.5:
            history.append((s, y, 1 / curvature))
        elif not history:
            first_move = min(2 * first_move, landscape.longest)
        x, value = tried, found
        values.append(value)
        gain = values[-1 - patience.steps] - value if len(values) > patience.steps else np.inf
        if gain <= patience.tolerance + patience.share * value:
            return Minimum(x, value, used, True)
    return Minimum(x, value, used, False)
