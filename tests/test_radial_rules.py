"""Rules, points and weights for radial kernels, and the kernels that are refused."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastkq as kq
from fastkq._support.profile import Profile
from fastkq.cli import main
from fastkq.embeddings import reference
from fastkq.kernels import KERNELS, RadialKernel, definite
from tests.embeddings import radial_integrals as exact

X = np.random.default_rng(0).random((300, 2))
KERNEL = kq.RationalQuadratic(8, [0.5, 1])


def triangle(r):
    return np.maximum(1 - r, 0)


def wendland(r):
    return triangle(r) ** 4 * (1 + 4 * r)


@pytest.mark.parametrize(
    "method", ["auto", "refine", "relax", "sbq", "herding", kq.PWGD(kq.KernelEnergy())]
)
def test_each_method_beats_random_nodes(method):
    start = X[:10] if method == "refine" else None
    rule = kq.quadrature(10, kernel=KERNEL, method=method, start=start, rng=0)
    means = exact.on_box(exact.rational(8), KERNEL.lengthscale, [1, 1], rule.nodes)
    wanted = exact.error(exact.rational(8), KERNEL.lengthscale, rule.nodes, rule.weights, *means)
    assert rule.wce == pytest.approx(wanted, 1e-7)
    assert rule.wce < np.sqrt((1 - means[1]) / 10) / 2


def test_the_value_at_zero_changes_no_node_weight_or_row():
    def results(factor):
        kernel = kq.Radial(lambda r: factor * np.exp(-r), 2)
        return (
            kq.quadrature(12, 2, kernel=kernel, method="sbq").nodes,
            kq.optimal_weights(X[:20], kernel=kernel, noise=0.01),
            kq.thin(X, 10, kernel=kernel, rng=0),
            kq.points(6, kernel=kernel, measure=kq.Empirical(X[:40]), rng=0),
        )

    for plain, *scaled in zip(*map(results, [1, 2.0**-70, 2.0**40]), strict=True):
        assert_array_equal(scaled, [plain, plain])


def test_optimal_weights_solve_the_system():
    z = exact.on_box(exact.rational(8), KERNEL.lengthscale, [1, 1], X[:8])[0]
    assert_allclose(KERNEL(X[:8]) @ kq.optimal_weights(X[:8], kernel=KERNEL), z, rtol=1e-13)


def test_thinning_beats_random_rows():
    rows, matrix = kq.thin(X, 20, kernel=KERNEL, rng=0), KERNEL(X)
    signed = np.bincount(rows, minlength=300) / 20 - 1 / 300
    assert signed @ matrix @ signed < (1 - matrix.mean()) / 20 / 50


@pytest.mark.parametrize(
    ("kernel", "dim", "reason"),
    [
        (kq.Polyharmonic(2), 2, "only conditionally"),
        (kq.Radial(lambda r: np.exp(-r) / r), 3, "singular at 0"),
        (kq.Radial(lambda r: np.sqrt(1 + r**2)), 1, "larger in size at r"),
        (kq.Radial(lambda r: -np.exp(-r)), 1, "is -1 at 0"),
        (kq.Radial(lambda r: r < 1), 1, "transform in 1-D is negative"),
        (kq.Radial(lambda r: np.exp(-(r**2.05))), 2, "transform in 2-D is negative"),
        (kq.Radial(triangle), 3, "transform in 3-D is negative"),
        (kq.Radial(wendland), 5, "transform in 5-D is negative"),
        (kq.Radial(lambda r: np.where(r < 2, r < 1, np.nan)), 2, "negative eigenvalue"),
    ],
)
def test_kernels_that_are_not_positive_definite_are_refused(kernel, dim, reason):
    x = np.random.default_rng(0).random((5, dim))
    for call in (
        lambda: kq.quadrature(5, dim, kernel=kernel),
        lambda: kq.points(5, kernel=kernel, measure=kq.Ball(dim)),
        lambda: kq.thin(x, 2, kernel=kernel),
        lambda: kq.optimal_weights(x, kernel=kernel),
        lambda: kq.worst_case_error(x, kernel=kernel),
    ):
        with pytest.raises(ValueError, match=f"needs a positive definite kernel.*{reason}"):
            call()


def test_a_negative_square_is_refused_if_the_test_misses_it(monkeypatch):
    monkeypatch.setattr(definite, "fault", lambda *_: None)
    kernel, ends = kq.Radial(lambda r: r < 1), kq.Empirical([[0, 0], [1.2, 0]])
    with pytest.raises(ValueError, match=r"not positive definite in 2-D.* -5\.0e-01"):
        kq.worst_case_error([[0.6, 0.1]], kernel=kernel, measure=ends)


def test_a_geographic_polygon_needs_three_dimensions():
    kernel, ring = kq.Radial(lambda r: np.exp(-r) * np.cos(r)), [[0, 0], [9, 0], [0, 9]]
    assert kq.Rule(X, None, kernel, kq.Polygon(ring)).kernel == kernel
    with pytest.raises(ValueError, match="in 3-D is negative"):
        kq.Rule(X, None, kernel, kq.Polygon(ring, geographic=True))


def test_a_function_needs_values_at_every_distance_that_can_occur(monkeypatch):
    monkeypatch.setattr(reference, "FINE", 2**12)
    kernel = kq.Radial(lambda r: np.where(r < 2.1, np.exp(-r), np.nan))
    wanted = kq.worst_case_error(X[:5], kernel=kq.Radial(lambda r: np.exp(-r)))
    assert kq.worst_case_error(X[:5], kernel=kernel) == pytest.approx(wanted, 1e-4)
    assert kq.Rule(X, None, kernel, kq.Ball(2)).kernel == kernel
    for call in (
        lambda: kq.quadrature(5, kernel=kernel, measure=kq.Uniform(0, [2, 2])),
        lambda: kq.points(5, kernel=kernel, measure=kq.Normal([0, 0], [[2, 1], [1, 2]])),
        lambda: kq.worst_case_error([[0, 3]], kernel=kernel),
        lambda: kq.optimal_weights([[0, 3]], kernel=kernel),
        lambda: kq.thin(3 * X, 5, kernel=kernel),
    ):
        with pytest.raises(ValueError, match=r"NaN or infinite from r = 2\.1"):
            call()


def test_a_new_radial_kernel_is_one_class(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(KERNELS, "_classes", dict(KERNELS))

    @KERNELS.add
    @dataclass(frozen=True, eq=False, repr=False)
    class Cauchy(RadialKernel):
        """The kernel 2 / (1 + r²/2)."""

        lengthscale: float

        @property
        def _profile(self):
            return Profile(
                "cauchy", lambda r: 4 / (2 + r**2), lambda r: -8 * r / (2 + r**2) ** 2, 2
            )

    path = tmp_path / "rule.npz"
    options = ["-n", "6", "--dim", "2", "--kernel", "cauchy", "--lengthscale", "3"]
    assert main(["rule", *options, "-o", str(path)]) == 0
    rule, same = kq.load(path), kq.RationalQuadratic(1, 3)
    assert rule.kernel == Cauchy(3)
    assert_allclose(rule.kernel(X), 2 * same(X), rtol=1e-14)
    assert rule.wce == pytest.approx(2**0.5 * kq.Rule(rule.nodes, rule.weights, same).wce, 1e-3)
    assert rule.wce < 1e-3
    with pytest.raises(SystemExit):
        main(["rule", "--help"])
    assert "cauchy: the kernel 2 / (1 + r²/2)" in " ".join(capsys.readouterr().out.split())
