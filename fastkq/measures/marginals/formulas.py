"""Quantiles for a distribution that has a formula only for its cdf or its density.

SciPy's own defaults find one quantile at a time, by a root search round a quadrature. That takes
minutes, loses the tails and any narrow mode, and blurs a point mass.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import scipy

from fastkq._support.specs import Array
from fastkq.measures.marginals.density import Panels
from fastkq.measures.marginals.inversion import Function, Tails, ascending, inverse, ladder
from fastkq.measures.marginals.source import NUMERICAL_FAILURES, Source

_MASS_TOLERANCE = 1e-6
# A density stands in for a cdf if their levels agree to this, which shows that it has missed no
# point mass. SciPy's families have none, and some are computed to few digits, like levy_stable.
_AGREEMENT, _AGREEMENT_IN_SCIPY = 1e-10, 1e-4
_COMPARED_SCORES = np.array([-2.0, -1.2, -0.4, 0.4, 1.2, 2.0])
_NEGATIVE_SHARE = 1e-9  # of a density's largest value: what rounding may take it below 0
_NEWER_NAMES = {"ppf": "icdf", "isf": "iccdf", "sf": "ccdf"}
_LEAST_BATCH, _MOST_BATCHES = 256, 32  # of points, between two reports of progress


def _is_newer(given: Any) -> bool:
    """SciPy does not export the base of its newer continuous distributions."""
    return any(kind.__name__ == "ContinuousDistribution" for kind in type(given).__mro__)


class _Formulas:
    """Those of a distribution, as functions of z = (x - loc) / scale."""

    def __init__(self, source: Source) -> None:
        self.source, given = source, source.given
        self._family = getattr(given, "dist", given)
        self._is_classic = isinstance(self._family, scipy.stats.rv_continuous)
        self._shapes: list[float] = []
        loc, scale = 0.0, 1.0
        if self._is_classic:
            names = [*(self._family.shapes or "").replace(",", " ").split(), "loc", "scale"]
            named = dict(zip(names, getattr(given, "args", ()), strict=False))
            named = {"loc": loc, "scale": scale} | named | getattr(given, "kwds", {})
            *self._shapes, loc, scale = (source.entry(named[name]) for name in names)
        elif type(given).__name__ == "ShiftedScaledDistribution":
            loc, scale = source.entry(given.loc), abs(source.entry(given.scale))
        self.loc, self.scale = float(loc), float(scale)
        self.ends = tuple((source.entry(end) - self.loc) / self.scale for end in given.support())
        if self._is_classic and not self._overrides("support"):
            self.ends = tuple(map(float, self._family.support(*self._shapes)))
        self.is_in_scipy = self._is_classic and type(self._family).__module__.startswith("scipy.")

    def _overrides(self, name: str) -> bool:
        method = getattr(self._family, name)
        return getattr(method, "__func__", None) is not getattr(scipy.stats.rv_continuous, name)

    def has(self, name: str) -> bool:
        """Whether the method is the distribution's own. Of an unknown class, any is."""
        if self._is_classic:
            return self._overrides(name) or self._overrides(f"_{name}")
        if _is_newer(self._family):
            base = self._family
            while hasattr(base, "_dist"):  # a transformation claims formulas that its base lacks
                base = base._dist
            try:
                getattr(base, _NEWER_NAMES.get(name, name))(0.5, method="formula")
            except NotImplementedError:
                return False
            except (*NUMERICAL_FAILURES, TypeError):
                pass
        return True

    def function(self, name: str) -> Function:
        """NaN where it fails. One that takes no arrays is called point by point."""
        is_direct = self._is_classic and not self._overrides(name)

        def public(z: Array) -> Array:
            values = self.source.at(self.x(z), name, _NEWER_NAMES.get(name, name))
            if name == "logpdf":
                return np.asarray(values + np.log(self.scale))
            return values * self.scale if name == "pdf" else values

        def whole(z: Array) -> Array:
            if is_direct:
                return np.asarray(getattr(self._family, name)(z, *self._shapes), dtype=np.float64)
            return public(z)

        def single(z: float) -> float:
            with suppress(*NUMERICAL_FAILURES):
                if is_direct and self.ends[0] < z < self.ends[1]:
                    return float(getattr(self._family, f"_{name}")(z, *self._shapes))
                if is_direct:  # on or past an end, where a density has no mass
                    return float(
                        {"cdf": z >= self.ends[1], "sf": z <= self.ends[0]}.get(name, np.nan)
                    )
                return float(public(np.array(z)))
            return np.nan

        def batch(z: Array) -> Array:
            self.source.report(len(z))
            with suppress(*NUMERICAL_FAILURES, TypeError):
                return whole(z)
            return np.array([single(each) for each in z.tolist()])

        def function(z: Array) -> Array:
            count = int(np.clip(z.size // _LEAST_BATCH, 1, _MOST_BATCHES))
            parts = [batch(part) for part in np.array_split(z.ravel(), count)]
            return np.concatenate(parts).reshape(z.shape)

        return function

    def x(self, z: Array) -> Array:
        return self.loc + self.scale * z


def _panels(formulas: _Formulas) -> Panels:
    given = formulas.function("pdf" if formulas.has("pdf") else "logpdf")
    is_logarithm, highest = not formulas.has("pdf"), 0.0

    def density(z: Array) -> Array:
        nonlocal highest
        values = np.exp(given(z)) if is_logarithm else given(z)
        values = np.where(np.isfinite(values), values, 0.0)  # the mass shows if that loses any
        highest = max(highest, values.max())
        if (is_negative := values < -_NEGATIVE_SHARE * highest).any():
            k = np.flatnonzero(is_negative)[np.abs(z[is_negative]).argmin()]
            raise formulas.source.fault(
                f"has a negative density, {values[k] / formulas.scale:.6g} at "
                f"{formulas.x(z[k]):.6g}",
                "declare its support, or return 0 outside it",
            )
        return np.maximum(values, 0)

    return Panels(density, *formulas.ends)


def _of_density(formulas: _Formulas) -> Tails:
    panels = _panels(formulas)
    panels.search()
    if not abs(panels.mass - 1) <= _MASS_TOLERANCE:
        remedy = "divide it by its integral, and declare its support"
        if panels.mass < 1:
            remedy += ". If it has a narrow mode, a pole or a point mass, give its cdf too"
        raise formulas.source.fault(
            f"has a density that integrates to {panels.mass:.9g}, as far as can be found, not 1",
            remedy,
        )
    return panels.tails()


def _of_cdf(formulas: _Formulas) -> Tails:
    first, second = (formulas.function(name) for name in ("cdf", "sf"))
    below: Function = first if formulas.has("cdf") else lambda z: 1 - second(z)
    above: Function = second if formulas.has("sf") else lambda z: 1 - first(z)
    if formulas.has("pdf"):  # it takes fewer evaluations, and 1 - cdf loses the upper tail
        with suppress(ValueError):
            panels = _panels(formulas)
            tolerance = _AGREEMENT_IN_SCIPY if formulas.is_in_scipy else _AGREEMENT
            if abs(panels.mass - 1) <= tolerance:
                levels = below(inverse(panels.tails())(_COMPARED_SCORES))
                if np.abs(levels - scipy.special.ndtr(_COMPARED_SCORES)).max() <= tolerance:
                    return panels.tails()
    knots = ladder(*formulas.ends)
    levels = ascending(below(knots), knots)
    # A formula may run on past 0 or 1 outside a support that was not declared, but not level off.
    overshoots = levels[-1] > 1 + _MASS_TOLERANCE and levels[-1] == levels[len(levels) * 3 // 4]
    falls_short = not (levels[0] <= _MASS_TOLERANCE and levels[-1] >= 1 - _MASS_TOLERANCE)
    if falls_short or (overshoots and levels[-1] < 1 / _MASS_TOLERANCE):
        raise formulas.source.fault(
            f"has a cdf that rises from {levels[0]:.9g} to {levels[-1]:.9g}",
            "make it rise from 0 to 1",
        )
    return Tails(below, above, knots)


def _tails(formulas: _Formulas) -> Tails:
    if formulas.has("cdf") or formulas.has("sf"):
        return _of_cdf(formulas)
    if formulas.has("pdf") or formulas.has("logpdf"):
        return _of_density(formulas)
    raise formulas.source.fault("has no pdf, cdf or ppf of its own", "define one of them")


def _mixed(parts: list[_Formulas], weights: Array) -> Tails:
    pairs = [(part, _tails(part)) for part in parts]

    def total(side: Callable[[Tails], Function]) -> Function:
        return lambda x: np.tensordot(
            weights, [side(tails)((x - part.loc) / part.scale) for part, tails in pairs], 1
        )

    knots = np.unique(np.concatenate([part.x(tails.knots) for part, tails in pairs]))
    return Tails(total(lambda tails: tails.below), total(lambda tails: tails.above), knots)


def quantile_function(source: Source) -> Function | None:
    """As a function of scores; None if the distribution's own is the better."""
    if isinstance(source.given, scipy.stats.Mixture):
        parts = [_Formulas(source.part(each)) for each in source.given.components]
        if all(part.has("cdf") for part in parts):
            return None
        return inverse(_mixed(parts, source.given.weights))
    formulas = _Formulas(source)
    if formulas.has("ppf"):
        return None
    unit = inverse(_tails(formulas))
    return lambda scores: formulas.x(unit(scores))
