import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import fastkq as kq
from tests.integration.cases import assert_holds, cosine, cosine_mean, ishigami, jump, kinks


class Recorded:
    """A model of one point that notes where it has worked, and raises once at a given call."""

    def __init__(self, f=cosine, at=None, error=None):
        self.f, self.at, self.error, self.seen = f, at, error, []

    def __call__(self, point):
        if len(self.seen) == self.at and self.error:
            error, self.error = self.error, None
            raise error
        self.seen.append(tuple(point))
        value = self.f(point)
        point[:] = -1  # it gets a copy
        return value

    def assert_each_run_once_and_kept(self, found):
        assert len(set(self.seen)) == len(self.seen) == found.evaluations
        assert set(self.seen) == set(map(tuple, found.nodes))


@pytest.mark.parametrize("n", [1, 7, 33, 100, 129, 3001])
def test_exactly_n_evaluations(small_fits, n):
    f = Recorded(kinks)
    found = kq.integrate(f, 4, n=n, vectorized=False, rng=0)
    f.assert_each_run_once_and_kept(found)
    assert (found.evaluations, found.status) == (n, "completed")
    assert_array_equal(found.values, kinks(found.nodes))
    assert abs(found.value) <= found.error
    assert found.history[-1] == (n, found.value, found.error)


@pytest.mark.parametrize(
    ("f", "dim", "truth", "tolerance", "most"),
    [
        (cosine, 5, cosine_mean(5), {"rtol": 1e-3}, 300),
        (cosine, 2, cosine_mean(2), {"rtol": 1e-9}, 10_000),
        (ishigami, 3, 3.5, {"rtol": 1e-5, "atol": 1e-9}, 500),
        (jump, 2, 0, {"atol": 5e-4}, 300_000),
        (lambda x: x[:, 0] - 0.5, 20, 0, {}, 64),
    ],
)
def test_a_tolerance_is_met(f, dim, truth, tolerance, most):
    found = kq.integrate(f, dim, rng=0, **tolerance)
    allowed = max(tolerance.get("atol", 0), tolerance.get("rtol", 0) * abs(truth)) or 3e-4
    assert found.status == "converged"
    assert max(abs(found.value - truth), found.error) <= 1.001 * allowed
    assert found.evaluations <= most


@pytest.mark.slow
def test_it_learns_which_inputs_matter():
    def f(x):
        return np.sin(4 * x[:, 2] * x[:, 9]) + x[:, 5]

    truth = 0.5 + (np.euler_gamma + np.log(4) + 0.14098169788693041) / 4  # Ci(4) is negative
    found = kq.integrate(f, 12, n=128, rng=0)
    assert_holds(found, truth, 1e-4)
    blind = [abs(kq.quadrature(128, 12, rng=seed).integrate(f) - truth) for seed in range(3)]
    assert abs(found.value - truth) < np.median(blind) / 10


@pytest.mark.parametrize("budget", [{"max_evaluations": 90}, {"n": 500}])
def test_the_status_tells_when_the_budget_ends_first(small_fits, budget):
    found = kq.integrate(jump, 2, atol=1e-6, rng=0, **budget)
    assert (found.status, found.evaluations) == ("max_evaluations", *budget.values())
    assert "budget" in str(found)


def test_a_tolerance_below_rounding_stalls():
    found = kq.integrate(cosine, 2, rtol=1e-15, rng=0)
    assert found.status == "stalled"
    assert_holds(found, cosine_mean(2), 1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fastkq.ErrorBarWarning")
def test_equal_values_are_not_taken_for_convergence_at_once():
    found = kq.integrate(lambda x: (x > 0.93).all(axis=1), 2, rtol=0.3, rng=0)
    assert not found.history[0].value
    assert_holds(found, 0.07**2, 0.003)
    one = kq.integrate(lambda x: np.ones(len(x)), 20, rtol=1e-6, rng=0)
    assert (one.value, one.error, one.std, one.status) == (1, 0, 0, "converged")


@pytest.mark.slow
def test_the_replicated_bar_holds(small_fits):
    runs = [kq.integrate(jump, 4, n=2500, rng=seed) for seed in range(20)]
    assert sum(abs(found.value) <= found.error for found in runs) >= 17
    assert max(found.error for found in runs) < 0.47 / 2500**0.5


@pytest.mark.slow
def test_a_million_evaluations_of_unbounded_inputs(small_fits):
    inputs = [stats.expon(), 2.0, stats.norm(1, 2)]
    found = kq.integrate(
        lambda x: np.abs(x - [0, 0, 1]).sum(axis=1), measure=inputs, n=2**20, rng=0
    )
    assert_holds(found, 3 + (8 / np.pi) ** 0.5, 1e-4)
    assert found.std == pytest.approx((5 - 8 / np.pi) ** 0.5, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("error", [ZeroDivisionError(), KeyboardInterrupt()], ids=repr)
@pytest.mark.parametrize("at", [0, 9, 50, 64, 700])
def test_a_second_call_goes_on_as_if_nothing_had_happened(small_fits, error, at):
    f, options = Recorded(kinks, at, error), {"n": 1200, "vectorized": False}
    with pytest.raises((kq.IntegrandError, KeyboardInterrupt), match="start=") as caught:
        kq.integrate(f, 4, rng=0, **options)
    so_far = pickle.loads(pickle.dumps(caught.value)).estimate
    f.assert_each_run_once_and_kept(so_far)
    assert (so_far.evaluations, so_far.status) == (at, "interrupted")
    found = kq.integrate(f, start=so_far, **options)
    f.assert_each_run_once_and_kept(found)
    whole = kq.integrate(kinks, 4, rng=0, **options)
    assert (found.value, found.error, found.std) == (whole.value, whole.error, whole.std)


def test_ctrl_c_keeps_the_evaluations_under_way_on_an_executor():
    f, tickets = Recorded(), iter(range(99))

    def slow(point):
        if next(tickets) == 5:
            time.sleep(0.2)  # until every task has been submitted
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.2)
        return f(point)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with ThreadPoolExecutor(2) as pool, pytest.raises(KeyboardInterrupt) as caught:
            kq.integrate(slow, 2, n=30, vectorized=False, executor=pool, rng=0)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert 6 <= caught.value.estimate.evaluations < 30
    f.assert_each_run_once_and_kept(caught.value.estimate)


def test_going_on_from_a_finished_call_or_from_evaluations_of_ones_own(small_fits):
    f = Recorded(kinks)
    x = np.random.default_rng(0).random((20, 3))
    found = kq.estimate(x, [f(point) for point in x.copy()])
    for n in (20, 50, 300, 300, 1001):
        found = kq.integrate(f, start=found, n=n, vectorized=False, rng=0)
        assert found.evaluations == n
        f.assert_each_run_once_and_kept(found)
    assert_array_equal(found.nodes[:20], x)
    assert_holds(found, 0, 1e-2)


def test_an_executor_and_a_progress_bar_change_nothing(capsys):
    alone = kq.integrate(cosine, 3, n=60, vectorized=False, rng=1)
    assert not capsys.readouterr().err
    with ThreadPoolExecutor(3) as pool:
        spread = kq.integrate(
            cosine, 3, n=60, vectorized=False, executor=pool, rng=1, progress=True
        )
    assert (spread.value, spread.error) == (alone.value, alone.error)
    assert "± " in capsys.readouterr().err


def test_the_model_runs_under_the_hosts_blas_setting():
    from threadpoolctl import threadpool_info, threadpool_limits

    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    seen = []
    with threadpool_limits(3):
        kq.integrate(lambda x: seen.append(counts()) or cosine(x), 2, n=60)
    assert seen == [{3}] * len(seen)


@pytest.mark.parametrize("n", [60, 2000])
def test_nan_marks_a_failed_run(small_fits, n):
    def f(point):
        return np.nan if point[0] > 0.9 else [cosine(point), 1j * point[1]]

    with pytest.warns(kq.FailedRunsWarning):
        found = kq.integrate(f, 2, n=n, vectorized=False, rng=0)
    assert_array_equal(found.failed, np.flatnonzero(found.nodes[:, 0] > 0.9))
    assert_holds(found, [cosine_mean(2), 0.5j], 1e-3)


def test_mostly_nan_is_an_error_and_a_corrected_model_goes_on():
    with pytest.raises(kq.IntegrandError, match=r"NaN in .. of 16 runs") as caught:
        kq.integrate(lambda x: np.where(x[:, 0] > 0.2, np.nan, cosine(x)), 2, n=64, rng=0)
    found = kq.integrate(cosine, n=64, start=caught.value.estimate)
    assert not len(found.failed)
    assert_holds(found, cosine_mean(2), 1e-5)


def test_a_shape_that_changes_between_batches():
    shapes = iter([(), (2,)])
    with pytest.raises(kq.IntegrandError, match=r"shape \(2,\), and \(\) before") as caught:
        kq.integrate(lambda x: np.multiply.outer(x[:, 0], np.ones(next(shapes))), 2, n=64)
    assert caught.value.estimate.evaluations == 16


@pytest.mark.parametrize("goal", [{"n": 500}, {"rtol": 1e-13}])
@pytest.mark.filterwarnings("ignore::fastkq.ErrorBarWarning")
def test_a_small_discrete_measure_is_summed(goal):
    f = Recorded(np.prod)
    inputs = [stats.randint(1, 7), stats.binom(9, 0.3), 2]
    found = kq.integrate(f, measure=inputs, vectorized=False, rng=0, **goal)
    f.assert_each_run_once_and_kept(found)
    assert found.evaluations == 60
    assert found.value == pytest.approx(3.5 * 2.7 * 2, rel=1e-14)
    for start in (None, kq.estimate([[2, 3]], [6], measure=[2, 3])):
        fixed = kq.integrate(np.prod, measure=[2, 3], start=start, vectorized=False, **goal)
        assert (fixed.value, fixed.evaluations) == (6, 1)


def test_no_sample_is_evaluated_twice(small_fits):
    samples, f = np.random.default_rng(0).random((3000, 2)) ** [1, 3], Recorded(jump)
    found = kq.integrate(f, measure=kq.Empirical(samples), n=2500, vectorized=False, rng=0)
    f.assert_each_run_once_and_kept(found)
    assert_holds(found, jump(samples).mean(), 0.01)
    more = kq.integrate(f, start=found, n=found.evaluations + 99, vectorized=False)
    f.assert_each_run_once_and_kept(more)
    assert more.evaluations <= found.evaluations + 99


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "n must be an integer of at least 1"),
        ({"rtol": -1}, "rtol must be at least 0"),
        ({"rtol": 0, "atol": 0}, "make one of them positive"),
        ({"atol": np.nan}, "atol must be finite"),
        ({"n": 9, "max_evaluations": 5}, "n=9 is over max_evaluations=5"),
        ({"n": 10**13}, "GiB"),
        ({"start": kq.Rule([[0, 0]])}, "start must be an Estimate"),
        ({"executor": 4}, "executor must be"),
        ({"measure": kq.Uniform(0, [1, 1, 1])}, "make them agree"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(options, message):
    f = Recorded()
    with pytest.raises(ValueError, match=message):
        kq.integrate(f, 2, vectorized=False, **options)
    assert not f.seen
