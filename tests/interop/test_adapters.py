"""Each adapter against the real package."""

import math
import pickle

import chaospy
import GPy
import numba
import numpy as np
import pytest
import qmcpy
from emukit.model_wrappers import gpy_quadrature_wrappers as wrappers
from emukit.quadrature import kernels as emukit_kernels
from emukit.quadrature.loop import VanillaBayesianQuadratureLoop, WSABILLoop
from emukit.quadrature.measures import GaussianMeasure, LebesgueMeasure
from emukit.quadrature.methods import WSABIL, BoundedBayesianQuadrature, VanillaBayesianQuadrature
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import qmc_quad
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sklearn_kernels
from sklearn.kernel_ridge import KernelRidge
from sklearn.svm import SVR

import fastkq as kq
from fastkq.interop import numba as blocks
from fastkq.interop.chaospy import to_quadrature
from fastkq.interop.emukit import QuadratureKernel
from fastkq.interop.qmcpy import EnergyPoints
from fastkq.interop.scipy import EnergyEngine, to_measure
from fastkq.interop.sklearn import from_kernel, to_kernel

X, Y = np.random.default_rng(0).random((2, 12, 2))


@pytest.mark.parametrize("shift", [False, True])
def test_qmc_quad(shift):
    engine = EnergyEngine(2, rng=0, shift=shift)
    result = qmc_quad(lambda x: np.abs(x[0] - x[1]), [0, 0], [2, 2], n_points=512, qrng=engine)
    assert result.integral == pytest.approx(8 / 3, rel=2e-3)
    assert 1e-8 < result.standard_error < 5e-3


def test_the_engine_is_a_qmc_engine():
    engine = EnergyEngine(2, rng=1)
    first, second = engine.random(100), engine.random(100)
    assert engine.num_generated == 200
    assert not np.isin(first, second).all()
    assert_array_equal(pickle.loads(pickle.dumps(engine)).reset().random(100), first)
    assert_array_equal(engine.reset().fast_forward(100).random(100), second)
    assert_allclose(stats.qmc.scale(first, [0, 2], [1, 6]).mean(axis=0), [0.5, 4])
    assert engine.random(0).shape == (0, 2)


@pytest.mark.skipif(not hasattr(stats.Normal, "_qmc_uniform"), reason="SciPy is too old for it")
def test_a_distribution_samples_from_the_engine():
    assert stats.Normal().sample(2, rng=EnergyEngine(1)).shape == (2,)
    x = stats.Normal().sample((500, 2), rng=EnergyEngine(1, rng=0))
    assert stats.kstest(x[:, 1], "norm").statistic <= 2 / 500
    assert abs(np.corrcoef(x.T)[0, 1]) < 0.15
    middles = stats.Uniform(a=0, b=1).sample(1, rng=EnergyEngine(1, shift=False))
    assert middles == pytest.approx([0.5])


def test_a_legacy_random_state_seeds_the_engine_and_a_rule():
    for make in (
        lambda seed: EnergyEngine(2, seed=seed).random(8),
        lambda seed: kq.quadrature(9, 5, rng=seed).nodes,
    ):
        first, again, other = (make(np.random.RandomState(seed)) for seed in (0, 0, 1))
        assert_array_equal(first, again)
        assert not np.array_equal(first, other)


def test_shifted_points_are_unbiased_where_plain_ones_are_not():
    def mean_square(shift):
        engine = EnergyEngine(1, rng=0, shift=shift)
        return np.mean([engine.random(1) ** 2 for _ in range(600)])

    assert mean_square(False) == pytest.approx(1 / 4)
    assert mean_square(True) == pytest.approx(1 / 3, abs=0.04)


@pytest.mark.parametrize(("n", "dim"), [(1, 1), (4, 2), (16, 2), (7, 9)])
def test_each_point_of_the_engine_is_uniform(n, dim):
    engine = EnergyEngine(dim, rng=0)
    last = np.array([engine.random(n)[-1, :2] for _ in range(2500)])
    counts = np.histogramdd(last, bins=7, range=[(0, 1)] * last.shape[1])[0]
    assert stats.chisquare(counts.ravel()).pvalue > 1e-3


def test_scipys_tools_are_right_with_the_default_engine():
    assert len({EnergyEngine(1, rng=seed).integers(10)[0, 0] for seed in range(80)}) == 10
    result = qmc_quad(lambda x: np.sqrt(x[0]), [0], [1], n_points=16, qrng=EnergyEngine(1, rng=0))
    assert 0 < abs(result.integral - 2 / 3) < 4 * result.standard_error < 0.01
    counts = stats.qmc.MultinomialQMC([0.05, 0.95], 4, engine=EnergyEngine(1, rng=0)).random(2000)
    assert counts[:, 0].mean() == pytest.approx(0.2, abs=0.03)
    x = stats.qmc.MultivariateNormalQMC(np.zeros(50), engine=EnergyEngine(50, rng=0)).random(128)
    assert x.var(axis=0).mean() == pytest.approx(1, abs=0.02)
    assert np.abs(np.corrcoef(x.T) - np.eye(50)).max() < 0.4


def test_the_engine_integrates_better_than_sobol():
    def errors(engine):
        sets = (engine(4, rng=seed).random(256) for seed in range(25))
        return np.median(
            [abs(np.exp(x.mean(axis=1)).mean() - (4 * np.expm1(0.25)) ** 4) for x in sets]
        )

    assert errors(EnergyEngine) < errors(stats.qmc.Sobol)


def test_frozen_distributions():
    assert to_measure(stats.uniform(1, 3)) == kq.Uniform(1, 4)
    assert to_measure(stats.uniform([0, 1], 2)) == kq.Uniform([0, 1], [2, 3])
    assert to_measure([stats.uniform(), stats.uniform(1, 2)]) == kq.Uniform([0, 1], [1, 3])
    assert to_measure([stats.norm(), stats.norm(1, 3)]) == kq.Normal([0, 1], [1, 9])
    joint = stats.multivariate_normal([1, 2], [[2, 1], [1, 3]])
    assert kq.quadrature(60, measure=to_measure(joint), rng=0).integrate(
        lambda x: x.prod(axis=1)
    ) == pytest.approx(3, rel=1e-4)
    assert to_measure([stats.Normal(mu=1, sigma=2)]) == kq.Normal([1], [4])
    for listed in ([stats.expon()], [stats.norm(), stats.uniform()], [stats.uniform(), 3]):
        assert to_measure(listed) == kq.Independent(listed)
    assert to_measure(stats.poisson(2)) == kq.Independent([stats.poisson(2)])
    for other in (stats.dirichlet([1, 2]), [stats.norm(), joint], "norm"):
        with pytest.raises(ValueError, match="Empirical"):
            to_measure(other)


def test_qmcpy_stopping_criterion():
    integrand = qmcpy.Keister(EnergyPoints(2, replications=8, seed=0))
    solution, data = qmcpy.CubQMCRepStudentT(integrand, abs_tol=2e-3).integrate()
    assert solution == pytest.approx(integrand.get_exact_value(2), abs=2e-3)
    assert data.n_rep > 256


def test_qmcpy_points_repeat_by_seed_and_differ_by_replicate():
    points = EnergyPoints(2, replications=2, seed=1)
    x = points(32)
    assert_array_equal(pickle.loads(pickle.dumps(points))(32), x)
    others = [x[1], points(n_min=32, n_max=64)[0], points.spawn(1)[0](32)[0]]
    assert not any(np.isin(x[0], other).any() for other in others)
    assert EnergyPoints(3)(5).shape == (5, 3)


def emukit_pair(name, measure):
    if name == "RBF":
        kern = wrappers.RBFGPy(GPy.kern.RBF(2, variance=1.7, lengthscale=[0.4, 0.9], ARD=True))
    else:
        kern = getattr(wrappers, f"{name}GPy")(lengthscales=np.array([0.4, 0.9]), variance=1.7)
    theirs = getattr(emukit_kernels, f"Quadrature{name}{type(measure).__name__}")
    return QuadratureKernel(kern, measure), theirs(kern, measure)


@pytest.mark.parametrize(
    ("name", "measure"),
    [
        ("RBF", GaussianMeasure(np.array([0.1, 1]), np.array([0.5, 2]))),
        ("RBF", LebesgueMeasure.from_bounds([(0, 1), (-1, 2)], normalized=True)),
        *[
            (name, LebesgueMeasure.from_bounds([(0, 1), (-1, 2)]))
            for name in ("RBF", "ProductMatern12", "ProductMatern32", "ProductMatern52")
        ],
    ],
)
def test_emukit_kernel_equals_its_own(name, measure):
    ours, theirs = emukit_pair(name, measure)
    calls = {"K": (X, Y[:5]), "dK_dx1": (X, Y[:5]), "dK_dx2": (X, Y[:5]), "qKq": ()}
    calls |= dict.fromkeys(["qK", "Kq", "dqK_dx", "dKq_dx", "dKdiag_dx"], (X,))
    for method, args in calls.items():
        assert_allclose(
            getattr(ours, method)(*args), getattr(theirs, method)(*args), rtol=1e-10, strict=True
        )
    assert pickle.loads(pickle.dumps(ours)).qKq() == ours.qKq()


def test_emukit_loop_follows_fitted_hyperparameters():
    def f(x):
        return np.cos(3 * x.sum(axis=1, keepdims=True))

    model = GPy.models.GPRegression(X, f(X), GPy.kern.RBF(2))
    kern, measure = wrappers.RBFGPy(model.kern), LebesgueMeasure.from_bounds([(0, 1)] * 2)
    ours = QuadratureKernel(kern, measure)
    before = ours.qKq()
    method = VanillaBayesianQuadrature(wrappers.BaseGaussianProcessGPy(ours, model), X, f(X))
    VanillaBayesianQuadratureLoop(method).run_loop(f, 4)
    assert ours.qKq() != before
    assert ours.qKq() == pytest.approx(
        emukit_kernels.QuadratureRBFLebesgueMeasure(kern, measure).qKq()
    )
    assert method.integrate()[0] == pytest.approx((2 * math.cos(3) - math.cos(6) - 1) / 9, abs=0.02)


def peak(x):
    return np.exp(-(x**2).sum(axis=1, keepdims=True))


@pytest.mark.parametrize(
    "method", [WSABIL, lambda *parts: BoundedBayesianQuadrature(*parts, upper_bound=2)]
)
def test_emukits_warped_models(method):
    results = []
    for kind in (QuadratureKernel, emukit_kernels.QuadratureRBFGaussianMeasure):
        model = GPy.models.GPRegression(X, peak(X), GPy.kern.RBF(2, lengthscale=0.4))
        kernel = kind.from_measure_params(wrappers.RBFGPy(model.kern), np.zeros(2), 0.5)
        assert type(pickle.loads(pickle.dumps(kernel))) is type(kernel)
        warped = method(wrappers.BaseGaussianProcessGPy(kernel, model), X, peak(X))
        results.append([warped.integrate()[0], *np.ravel(warped.get_prediction_gradients(Y))])
        if isinstance(warped, WSABIL):
            WSABILLoop(warped).run_loop(peak, 2)
            assert len(warped.X) == len(X) + 2
    assert_allclose(*results, rtol=1e-8)


def test_emukit_kernel_follows_a_change_of_measure():
    kern, bounds = wrappers.RBFGPy(GPy.kern.RBF(2)), [(0, 1), (-1, 2)]
    kernel = QuadratureKernel.from_integral_bounds(kern, bounds)
    theirs = emukit_kernels.QuadratureRBFLebesgueMeasure.from_integral_bounds(kern, bounds)
    assert kernel.qKq() == pytest.approx(theirs.qKq(), rel=1e-12)
    kernel.measure = LebesgueMeasure.from_bounds(bounds, normalized=True)
    assert kernel.qKq() == pytest.approx(theirs.qKq() / 9, rel=1e-12)


@pytest.mark.parametrize("name", ["RBF", "ProductMatern52"])
@pytest.mark.parametrize(
    "measure", [GaussianMeasure(np.zeros(2), 1.0), LebesgueMeasure.from_bounds([(0, 1)] * 2)]
)
@pytest.mark.parametrize("lengthscale", [1e-308, 1e300])
def test_emukit_kernel_at_a_lengthscale_that_ran_off(name, measure, lengthscale):
    with np.errstate(all="ignore"):  # GPy's own transform overflows
        kern = wrappers.RBFGPy(GPy.kern.RBF(2, lengthscale=lengthscale))
        if name != "RBF":
            kern = wrappers.ProductMatern52GPy(lengthscales=np.full(2, lengthscale))
    kernel, limit = QuadratureKernel(kern, measure), float(lengthscale > 1)
    assert_allclose(kernel.K(X, X), np.maximum(np.eye(len(X)), limit), atol=1e-14)
    assert_allclose([kernel.qKq(), *kernel.qK(X)[0]], limit, atol=1e-14)
    assert_allclose([*kernel.dK_dx1(X, X).ravel(), *kernel.dqK_dx(X).ravel()], 0, atol=1e-14)


def test_sklearn_kernels():
    for theirs in (
        sklearn_kernels.RBF(0.3),
        sklearn_kernels.RBF([0.3]),
        sklearn_kernels.RBF([0.3, 2]),
        sklearn_kernels.Matern(0.3, nu=np.inf),
    ):
        assert_allclose(to_kernel(theirs)(X, Y), theirs(X, Y), rtol=1e-13)
    for nu in (0.5, 1.5, 2.5, 3.5):
        theirs = sklearn_kernels.Matern(0.3, nu=nu)
        assert_allclose(
            to_kernel(theirs, dim=1)(X[:, :1], Y[:, :1]), theirs(X[:, :1], Y[:, :1]), rtol=1e-12
        )
        assert to_kernel(theirs, dim=1) == kq.Matern(nu, [0.3])


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (sklearn_kernels.Matern([0.3, 2], nu=1.5), kq.RadialMatern(1.5, [0.3, 2])),
        (sklearn_kernels.Matern(0.3, nu=0.8), kq.RadialMatern(0.8, 0.3)),
        (sklearn_kernels.RationalQuadratic(0.3, 2, "fixed", "fixed"), kq.RationalQuadratic(2, 0.3)),
    ],
)
def test_radial_kernels_convert_both_ways(theirs, ours):
    assert to_kernel(3 * theirs) == to_kernel(from_kernel(ours)) == ours
    converted = from_kernel(ours)
    matrix, gradient = converted(X, eval_gradient=True)
    assert_allclose(matrix, theirs(X), rtol=1e-12)
    for k, step in enumerate(1e-6 * np.eye(converted.n_dims)):
        above, below = (converted.clone_with_theta(converted.theta + h)(X) for h in (step, -step))
        assert_allclose(gradient[:, :, k], (above - below) / 2e-6, atol=1e-7)


def test_a_process_takes_a_radial_function_only_if_it_is_a_covariance():
    assert from_kernel(kq.Radial(lambda r: 4 * np.exp(-r))).diag(X).tolist() == [4] * len(X)
    with pytest.raises(ValueError, match="only conditionally"):
        from_kernel(kq.Polyharmonic(2))


def test_sklearn_kernels_of_several_parts():
    rbf, white = sklearn_kernels.RBF(0.3), sklearn_kernels.WhiteKernel()
    assert to_kernel(2 * rbf) == to_kernel(rbf * 2) == to_kernel(3 * (rbf * 2)) == kq.Gaussian(0.3)
    for kernel, path in ((2 * rbf + white, "k1.k2"), (white + rbf, "k2"), (rbf**2, "kernel")):
        with pytest.raises(ValueError, match=rf"need: kernel.{path}, RBF\([^;]*$"):
            to_kernel(kernel)
    with pytest.raises(ValueError, match="Build a fastkq"):
        to_kernel(2 * white)


@pytest.mark.parametrize("lengthscale", [0.5, [0.5, 2]])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_gaussian_process_fits_our_kernel_as_it_does_its_own(lengthscale):
    ours, theirs = (
        GaussianProcessRegressor(1.0 * kernel, alpha=1e-4).fit(X, np.sin(4 * X).sum(axis=1))
        for kernel in (from_kernel(kq.Gaussian(lengthscale)), sklearn_kernels.RBF(lengthscale))
    )
    copy = pickle.loads(pickle.dumps(ours))
    assert_allclose(*(m.predict(Y, return_std=True) for m in (copy, theirs)), rtol=1e-5)
    assert_allclose(to_kernel(ours.kernel_).lengthscale, theirs.kernel_.k2.length_scale, rtol=1e-5)


@pytest.mark.parametrize("ours", [kq.Matern(0.5, 0.4), kq.Matern(2.5, [0.4, 1])])
def test_the_gradient_in_the_log_lengthscales(ours):
    kernel = from_kernel(ours)
    matrix, gradient = kernel(X, eval_gradient=True)
    assert_array_equal(matrix, ours(X))
    for k, step in enumerate(1e-6 * np.eye(kernel.n_dims)):
        above, below = (kernel.clone_with_theta(kernel.theta + h)(X) for h in (step, -step))
        assert_allclose(gradient[:, :, k], (above - below) / 2e-6, atol=1e-8)
    assert from_kernel(ours, "fixed")(X, eval_gradient=True)[1].shape == (12, 12, 0)


@pytest.mark.parametrize("estimator", [SVR, KernelRidge])
def test_ours_is_a_sklearn_kernel_callable(estimator):
    ours, theirs = estimator(kernel=kq.Gaussian(0.5)), estimator(kernel="rbf", gamma=2)
    assert_allclose(
        *(model.fit(X, X.prod(axis=1)).predict(Y) for model in (ours, theirs)), rtol=1e-6
    )


def test_chaospy_expansion():
    joint = chaospy.J(chaospy.Uniform(0, 2), chaospy.Uniform(-1, 3))
    abscissas, weights = to_quadrature(
        kq.quadrature(50, measure=kq.Lebesgue([0, -1], [2, 3]), rng=0)
    )
    assert abscissas.shape == (2, 50)
    expansion = chaospy.generate_expansion(3, joint)
    fitted = chaospy.fit_quadrature(expansion, abscissas, weights, abscissas[0] ** 2 * abscissas[1])
    assert chaospy.E(fitted, joint) == pytest.approx(4 / 3)
    assert fitted(1.5, 2) == pytest.approx(4.5)


def test_blocks_inside_a_users_jitted_function():
    @numba.njit
    def theirs(x, lengths):
        energy = blocks.riesz(x[0], x[1], 0) + blocks.riesz(x[0], x[1], -1.0)
        return blocks.gaussian(x[0], x[1], 0.5), blocks.matern(x[0], x[1], 2.5, lengths), energy

    energy = (kq.ops.riesz_energy(X[:2], 0) + kq.ops.riesz_energy(X[:2], -1)) / 2
    expected = kq.Gaussian(0.5)(*X[:2]), kq.Matern(2.5, [1, 2])(*X[:2]), energy
    assert_allclose(theirs(X, np.array([1.0, 2])), expected, rtol=1e-14)
    with pytest.raises(ValueError, match="one entry per axis"):
        theirs(X, np.ones(3))
    with pytest.raises(ValueError, match="coincide"):
        theirs(X * 0, np.ones(2))


def test_a_missing_package_names_its_extra(python):
    script = """
        import sys
        sys.modules.update(dict.fromkeys(["qmcpy", "emukit", "sklearn", "matplotlib"]))
        import fastkq as kq
        calls = "interop.qmcpy", "interop.emukit", "interop.sklearn.to_kernel(0)"
        for call in (*calls, "plot.nodes(kq.Rule([0]))"):
            try:
                eval("kq." + call)
            except ImportError as error:
                print(str(error).split("'.")[-1])
    """
    assert python(script).split() == ["[qmcpy]'", "[emukit]'", "[sklearn]'", "[plot]'"]
