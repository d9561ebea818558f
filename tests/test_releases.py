"""Programs and pickles made against a release keep working."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastkq as kq
from tests import released

RELEASES = sorted((Path(__file__).parent / "data" / "released").iterdir())
# Without the shift, SciPy's tools gave biased results and standard errors of 0.
CORRECTED_DEFAULTS = {("fastkq.interop.scipy.EnergyEngine", "shift"): "True"}
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def unpickled(release, name):
    return pickle.loads((release / f"{name}.pickle").read_bytes())


def test_signatures_only_grow(release):
    now = released.public_signatures()
    for name, before in json.loads((release / "signatures.json").read_text()).items():
        after = now[name]
        if before is None:
            continue
        before = [[*p[:2], CORRECTED_DEFAULTS.get((name, p[0]), p[2])] for p in before]
        positional = [p for p in before if p[1].startswith("POSITIONAL")]
        assert after[: len(positional)] == positional, name
        assert all(parameter in after for parameter in before), name
        assert all(p[2] is not None for p in after if p not in before), name


def test_flags_only_grow(release):
    now = released.command_flags()
    for command, words in json.loads((release / "flags.json").read_text()).items():
        assert set(words) <= set(now[command])


@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_pickled_values(release):
    values = unpickled(release, "values")
    assert values == released.released_values(release.name)
    for method in values["methods"]:
        dim = 1 if isinstance(method, kq.Fekete) else 2
        assert kq.quadrature(3, dim, method=method, rng=0).nodes.shape == (3, dim)


def test_pickled_functions_and_classes(release):
    for name, item in unpickled(release, "names").items():
        assert item is getattr(kq, name)


def test_a_pickled_failure_keeps_its_values(release):
    error, expected = unpickled(release, "integrand_error"), released.failed_integration()
    assert str(error) == str(expected)
    np.testing.assert_equal(vars(error), vars(expected))


def test_an_emukit_kernel_drops_its_pickled_cache(release):
    fresh = released.emukit_kernel()
    restored = object.__new__(type(fresh))
    restored.__setstate__(vars(fresh) | {"_last": unpickled(release, "emukit_cache")})
    assert_array_equal(restored.qK(np.array(released.X)), fresh.qK(np.array(released.X)))


def test_pickled_estimates_go_on(release):
    if release.name == "0.1.0":
        pytest.skip("it had no estimates")
    for name, old in unpickled(release, "estimates").items():
        assert_array_equal(old.values, released.model(old.nodes))
        assert "±" in str(old)
        more = kq.integrate(released.model, start=old, n=2 * old.evaluations, rng=0)
        assert more.evaluations == 2 * old.evaluations, name
        assert_array_equal(more.nodes[: old.evaluations], old.nodes)
        assert abs(more.value - released.MEAN) <= more.error < 0.2, name
