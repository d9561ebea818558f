import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import fastkq as kq
from fastkq import ops

G, X, NAN = kq.Gaussian(1), np.array([[0.1, 0.2], [0.7, 0.4], [0.3, 0.9]]), float("nan")
BAD = {
    r"n must be an integer of at least 1; got 0": lambda: kq.quadrature(0, 2),
    r"n must be an integer .* got 2.5": lambda: kq.points(2.5, 2),
    r"n must be an integer .* got True": lambda: kq.quadrature(True, 2),
    r"dim must be an integer .* got 0": lambda: kq.quadrature(5, 0),
    r"dim must be at most 1,000": lambda: kq.quadrature(5, 10**9),
    r"pass dim": lambda: kq.quadrature(5),
    r"'auto', 'pwgd', 'sbq'.* got 'best'": lambda: kq.quadrature(5, 2, method="best"),
    r"pass PWGD\(\)": lambda: kq.quadrature(5, 2, method=kq.PWGD),
    r"weights must be one of 'optimal'": lambda: kq.quadrature(5, 2, weights=np.ones(5)),
    r"backend must be one of 'numba', 'numpy'": lambda: kq.quadrature(5, 2, backend="gpu"),
    r"rng must be .* got -1": lambda: kq.quadrature(5, 2, rng=-1),
    r"kernel must be": lambda: kq.quadrature(5, 2, kernel="rbf"),
    r"measure must be": lambda: kq.quadrature(5, 2, measure=(0, 1)),
    r"dim gives dimension 3, .* dimension 2": lambda: kq.quadrature(
        5, 3, measure=kq.Uniform(0, [1, 1])
    ),
    r"3 entries, but the dimension is 2": lambda: kq.quadrature(
        5, 2, kernel=kq.Gaussian([1, 1, 1])
    ),
    r"start has shape \(3, 2\), but the dimension is 3": lambda: kq.quadrature(3, 3, start=X),
    r"start\[1, 0\] is 1.4, outside": lambda: kq.quadrature(3, start=2 * X),
    r"more than n=2": lambda: kq.quadrature(2, start=X),
    r"start\[0\] and start\[2\] coincide": lambda: kq.quadrature(
        3, start=X[[0, 1, 0]], method="pwgd"
    ),
    r"start\[0, 0\] is nan": lambda: kq.quadrature(3, start=X * NAN),
    r"use method='refine' or": lambda: kq.quadrature(3, measure=kq.Normal(0, 1), method="pwgd"),
    r"Fekete needs dim=1": lambda: kq.quadrature(3, 2, method="fekete"),
    r"Fekete needs a Gaussian": lambda: kq.quadrature(
        3, 1, kernel=kq.Matern(0.5, 1), method="fekete"
    ),
    r"only 3 distinct": lambda: kq.quadrature(4, 2, method=kq.SBQ(X[[0, 1, 2, 0]])),
    r"candidates\[0, 0\] is -0.1, outside": lambda: kq.quadrature(2, 2, method=kq.Herding(-X)),
    r"needs a diagonal cov": lambda: kq.points(
        3, kernel=kq.Matern(0.5, 1), measure=kq.Normal(0, [[2, 1], [1, 2]])
    ),
    r"axis 1 has lower=2.0, upper=1.0": lambda: kq.Uniform([0, 2], [1, 1]),
    r"upper is inf": lambda: kq.Lebesgue(0, np.inf),
    r"lower has 2 entries and upper has 3": lambda: kq.Uniform([0, 0], [1, 1, 1]),
    r"volume is about 1e400": lambda: kq.quadrature(2, 200, measure=kq.Lebesgue(0, 100)),
    r"lengthscale must be positive; got 0": lambda: kq.Gaussian(0),
    r"lengthscale is nan": lambda: kq.Matern(1.5, NAN),
    r"a must be positive": lambda: kq.Gaussian.from_shape(-1),
    r"nu must be one of": lambda: kq.Matern(1, 1),
    r"positive definite": lambda: kq.Normal([0, 0], [[1, 1.1], [1.1, 1]]),
    r"symmetric": lambda: kq.Normal([0, 0], [[1, 0.5], [0, 1]]),
    r"positive variances": lambda: kq.Normal(0, -1),
    r"cov must be a number, or have shape \(2,\)": lambda: kq.Normal([0, 0], [1, 1, 1]),
    r"weights\[1\] is -1": lambda: kq.Empirical(X, [1, -1, 1]),
    r"names must be 2 distinct names": lambda: kq.Empirical(X, names=["a", "a"]),
    r"samples must have shape": lambda: kq.Empirical([]),
    r"step must be greater than 0": lambda: kq.PWGD(step=0),
    r"tol is nan": lambda: kq.PWGD(tol=NAN),
    r"walls must be one of 'stop', 'slide'": lambda: kq.PWGD(walls="bounce"),
    r"energy must be": lambda: kq.PWGD("tanaka"),
    r"margin must be greater than 0": lambda: kq.TanakaEnergy(margin=0),
    r"weights must have shape \(3,\)": lambda: kq.worst_case_error(X, [1, 2]),
    r"weights\[1\] is inf": lambda: kq.worst_case_error(X, [1, np.inf, 1]),
    r"nodes must be a real number or a rectangular": lambda: kq.optimal_weights([[1, 2], [3]]),
    r"nodes has masked": lambda: kq.worst_case_error(np.ma.masked_less(X, 0.2)),
    r"noise must be at least 0; got -1": lambda: kq.optimal_weights(X, noise=-1),
    r"normalized must be True or False": lambda: kq.optimal_weights(X, normalized="yes"),
    r"executor must be": lambda: kq.worst_case_error(X, executor=4),
    r"x must be a real": lambda: ops.riesz_energy(X + 1j, 0),
    r"s must be greater than -2": lambda: ops.riesz_energy(X, -2),
    r"y has shape": lambda: ops.gram(X, X[:, :1], kernel=G),
    r"v must have shape": lambda: ops.kernel_matvec(X, X, [1, 2], kernel=G),
}
TOO_LARGE = {
    r"GiB.*lower n": lambda: kq.points(10**11, 2),
    r"GiB.*kernel_matvec": lambda: ops.gram(np.zeros((10**6, 1)), kernel=G),
    r"GiB.*equal weights": lambda: kq.quadrature(10**6, 9, method="pwgd"),
    r"hours.*'relax'": lambda: kq.quadrature(10**7, 2, method="pwgd", weights="equal"),
    r"minutes.*lower n to": lambda: kq.points(10**6, 2, kernel=kq.Matern(1.5, 0.2)),
    r"hours.*executor": lambda: kq.worst_case_error(np.zeros((10**7, 1)), kernel=kq.Matern(0.5, 1)),
    r"Herding.*hours": lambda: kq.quadrature(10**6, 2, method="herding"),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input(message):
    with pytest.raises(ValueError, match=message):
        BAD[message]()


@pytest.mark.parametrize("message", TOO_LARGE)
def test_too_large(message):
    with pytest.raises(kq.LimitError, match=message):
        TOO_LARGE[message]()


@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_array_likes_give_the_same_answers_and_are_left_alone():
    x = np.array([[0, 1], [2, 3], [4, 1], [1, 4]], dtype=float)
    frozen = x.copy()
    frozen.flags.writeable = False
    box, method = kq.Uniform(0, 4), kq.PWGD(max_sweeps=3)

    def answers(given):
        return np.concatenate(
            [
                ops.riesz_gradient(given, 1).ravel(),
                ops.gram(given, kernel=G).ravel(),
                kq.optimal_weights(given, measure=box),
                [kq.worst_case_error(given, measure=box)],
                kq.quadrature(4, start=given, measure=box, method=method).nodes.ravel(),
            ]
        )

    expected = answers(x.copy())
    forms = (
        x.tolist(),
        x.astype(int),
        x.astype("f4"),
        x.astype(">f8"),
        np.asfortranarray(x),
        np.repeat(x, 2, axis=1)[:, ::2],
        frozen,
    )
    for given in forms:
        assert_array_equal(answers(given), expected)
        assert_array_equal(given, x)


@pytest.mark.parametrize("method", ["auto", "pwgd", "sbq", "herding", "fekete", "relax", "refine"])
@pytest.mark.parametrize("n", [1, 6])
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_every_method_on_a_far_negative_interval(method, n):
    measure = kq.Lebesgue(-1e9 - 2, -1e9)
    for weights in (None, "optimal", "nonnegative", "equal"):
        rule = kq.quadrature(n, measure=measure, method=method, weights=weights, rng=0)
        assert rule.nodes.shape == (n, 1)
        assert (np.abs(rule.nodes + 1e9 + 1) <= 1).all()
        assert rule.wce < 1.3
        assert weights not in ("nonnegative", "equal") or rule.weights.min() >= 0
    assert rule == kq.quadrature(n, measure=measure, method=method, weights="equal", rng=0)


def test_the_default_kernel_scales_with_the_measure():
    assert kq.Rule(X).kernel == kq.Gaussian.from_shape([1, 1])
    for measure in (
        kq.Uniform(0, [12**0.5, 48**0.5]),
        kq.Normal(0, [1, 4]),
        kq.Empirical([[1, 2], [-1, -2]]),
    ):
        assert kq.Rule(X, measure=measure).kernel.lengthscale == pytest.approx([6**0.5, 24**0.5])


def test_progress_goes_to_standard_error_only_on_request(capsys):
    kq.points(300, 2, rng=0)
    assert capsys.readouterr() == ("", "")
    kq.points(300, 2, rng=0, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "relax" in err


def test_every_public_object_pickles():
    values = [
        *(G, kq.Matern(1.5, [1, 2]), kq.Uniform(0, 1), kq.Lebesgue([0], [2]), kq.Normal([0, 0], 2)),
        *(kq.Empirical(X, [1, 2, 4]), kq.TanakaEnergy(1, 1), kq.KernelEnergy(), kq.PWGD(step=2)),
        *(kq.SBQ(X), kq.Herding(), kq.Fekete(), kq.Relax(), kq.Refine()),
        *(kq.Report("sbq", "stalled", 2), kq.Rule(X), kq.Independent([stats.expon(), 2])),
        *(answer := kq.estimate(X, X), answer.quantile([0.5, 0.6]), answer.sensitivity()),
        kq.Dependent({"a": stats.expon(), "b": stats.norm()}, rank_correlation=0.5),
        *(kq.Sphere(), kq.Ball(), kq.Simplex(X), kq.Polygon(X), kq.Surface(X, [[0, 1, 2]])),
        *(kq.Density(X, 0, 1), kq.RieszEnergy(1), kq.Polygon(X, geographic=True)),
        *(kq.RadialMatern(0.8, [1, 2]), kq.RationalQuadratic(2, 1), kq.Polyharmonic(2)),
        kq.Radial(lambda r: np.exp(-r), 2),
    ]
    for value in values:
        copy = pickle.loads(pickle.dumps(value))
        assert copy == value
        assert hash(copy) == hash(value)
        public = next(kind for kind in type(value).__mro__ if kind.__name__ in kq.__all__)
        assert repr(copy).lstrip("<").startswith(public.__name__)
    assert kq.Uniform(0, 1) != kq.Lebesgue(0, 1)
    for module in (kq, ops, kq.bounds, kq.plot):
        for item in map(vars(module).get, module.__all__):
            if callable(item):
                assert pickle.loads(pickle.dumps(item)) is item
            if dataclasses.is_dataclass(item):
                assert item in map(type, values)


def test_a_rule_is_frozen_even_after_pickling():
    for rule in (kq.Rule(X), pickle.loads(pickle.dumps(kq.Rule(X)))):
        with pytest.raises(dataclasses.FrozenInstanceError):
            rule.nodes = X
        for array in (rule.nodes, rule.weights, rule.measure.lower):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 0
    assert X.flags.writeable
