import errno
import os
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastkq as kq

X = [[0.25, 0.5], [0.75, 0.125], [0.5, 1.0]]
SAVED = {
    "uniform": (kq.Gaussian(0.5), kq.Uniform([0, 0], [1, 2])),
    "lebesgue": (kq.Matern(1.5, [1, 2]), kq.Lebesgue([-1, 0], [1, 2])),
    "normal": (kq.Gaussian([1, 2]), kq.Normal([0, 1], [[2, 1], [1, 3]])),
    "empirical": (kq.Matern(0.5, 3), kq.Empirical(X, [1, 1, 2])),
}


def example(name="normal"):
    return kq.Rule(X, [0.5, -0.25, 0.1], *SAVED[name], kq.Report("refine", "stalled", 7, "größe"))


@pytest.mark.parametrize("name", SAVED)
def test_format_1_opens_whole(data, name):
    assert kq.load(data / "format1" / f"{name}.npz") == example(name)


SAVED_IN_2 = {
    "independent": [stats.uniform(0, 2), stats.norm(1, 3), stats.expon(), stats.binom(2, 0.5), 7],
    "flat": kq.Uniform([0, 1, 2, 3, 4], [1, 1, 3, 4, 5]),
    "singular": kq.Normal(np.zeros(5), np.ones((5, 5))),
}


@pytest.mark.parametrize("name", SAVED_IN_2)
def test_format_2_opens_whole(data, name, tmp_path):
    rule = kq.Rule(np.eye(5), [1, 2, 3, 4, 5], kq.Gaussian(2), SAVED_IN_2[name])
    loaded, u = kq.load(data / "format2" / f"{name}.npz"), np.random.default_rng(0).random((50, 5))
    assert_array_equal(loaded.nodes, rule.nodes)
    assert_array_equal(loaded.measure.bounds(), rule.measure.bounds())
    # A table's last bits may differ with the version of SciPy that it was taken from.
    assert_allclose(loaded.measure.from_cube(u), rule.measure.from_cube(u), rtol=1e-12)
    assert loaded.wce == pytest.approx(rule.wce, rel=1e-12)
    rule.save(tmp_path / "again.npz")
    with np.load(tmp_path / "again.npz", allow_pickle=False) as entries:
        assert dict(entries)["format_version"] == 2


SHAPES = {
    "sphere": lambda: kq.Sphere(2, 3, [1, 2]),
    "ball": lambda: kq.Ball(2, 3, [1, 2]),
    "simplex": lambda: kq.Simplex(np.eye(2)),
    "polygon": lambda: kq.Polygon([[0, 0], [4, 0], [0, 4]], [[[1, 1], [2, 1], [1, 2]]]),
    "surface": lambda: kq.Surface([[0, 0], [4, 0], [0, 4]], [[0, 1, 2]]),
    "density": lambda: kq.Density([[1, 0], [2, 5]], 0, [1, 2]),
}


@pytest.mark.parametrize("name", SHAPES)
def test_shapes_of_format_2_open_whole(data, name):
    rule = kq.Rule(np.eye(2), [1, 2], kq.Gaussian(2), SHAPES[name]())
    assert kq.load(data / "format2" / f"{name}.npz") == rule


def geographic_rule():
    ring = [[177, -19], [-178, -19], [-178, -16], [177, -16]]
    polygon = kq.Polygon(ring, [[[179, -18], [-179, -18], [179, -17]]], geographic=True)
    return kq.Rule([[178, -17], [-178.5, -18]], [0.75, 0.25], kq.Gaussian(200), polygon)


def test_format_3_opens_whole(data):
    loaded = kq.load(data / "format3" / "geographic.npz")
    assert loaded == geographic_rule()
    assert loaded.measure.geographic
    assert loaded.wce == geographic_rule().wce


NAMED = {"load": stats.norm(1, 2), "größe": stats.uniform(0, 2)}
WITH_NAMES = {
    "named_inputs": kq.Independent(NAMED),
    "dependent": kq.Dependent(NAMED, rank_correlation=0.5),
}


@pytest.mark.parametrize("name", WITH_NAMES)
def test_named_and_dependent_inputs_are_in_format_3(data, tmp_path, name):
    rule, fixture = (
        kq.Rule(X, None, kq.Gaussian(2), WITH_NAMES[name]),
        data / "format3" / f"{name}.npz",
    )
    assert kq.load(fixture) == rule
    assert kq.load(fixture).measure.names == tuple(NAMED)
    rule.save(tmp_path / "rule.npz")
    with np.load(tmp_path / "rule.npz") as saved, np.load(fixture) as frozen:
        np.testing.assert_equal(dict(saved), dict(frozen))
        assert saved["format_version"] == 3


RADIAL = {
    "radial_matern": kq.RadialMatern(0.8, [1, 2]),
    "rational_quadratic": kq.RationalQuadratic(3, 0.5),
    "radial": kq.Radial(lambda r: 4 * np.maximum(1 - r, 0) ** 2, 2),
}


@pytest.mark.parametrize("name", RADIAL)
def test_radial_kernels_are_in_format_3(data, tmp_path, name):
    rule, fixture = kq.Rule(X, [0.5, -0.25, 0.1], RADIAL[name]), data / "format3" / f"{name}.npz"
    rule.save(tmp_path / "rule.npz")
    assert kq.load(tmp_path / "rule.npz") == rule
    # A table's last bits may differ between machines.
    assert_allclose(kq.load(fixture).kernel(X), rule.kernel(X), rtol=1e-14)
    with np.load(tmp_path / "rule.npz") as saved, np.load(fixture) as frozen:
        assert saved.files == frozen.files
        assert dict(saved)["format_version"] == 3


def test_a_saved_table_is_checked(data, tmp_path):
    with np.load(data / "format3" / "radial.npz") as saved:
        entries = dict(saved)
    np.savez(tmp_path / "rule.npz", **entries | {"kernel_edges": entries["kernel_edges"][:-1]})
    with pytest.raises(ValueError, match=r"damaged.*does not fit its edges"):
        kq.load(tmp_path / "rule.npz")


def test_of_the_measures_only_a_geographic_polygon_needs_format_3(data, tmp_path):
    flat = kq.Rule(np.eye(2), [1, 2], kq.Gaussian(2), SHAPES["polygon"]())
    for rule, fixture in ((flat, "format2/polygon"), (geographic_rule(), "format3/geographic")):
        rule.save(tmp_path / "rule.npz")
        with np.load(tmp_path / "rule.npz") as saved, np.load(data / f"{fixture}.npz") as frozen:
            np.testing.assert_equal(dict(saved), dict(frozen))


def test_a_saved_geographic_polygon_is_checked(data, tmp_path):
    with np.load(data / "format3" / "geographic.npz") as saved:
        entries = dict(saved)
    for stretch in ([1, 10], [1.5, 1]):
        vertices = entries["measure_vertices"] * stretch
        np.savez(tmp_path / "rule.npz", **entries | {"measure_vertices": vertices})
        with pytest.raises(ValueError, match=r"damaged.*vertices (has the latitude|span 540)"):
            kq.load(tmp_path / "rule.npz")


def test_named_samples_open_whole(data):
    measure = kq.load(data / "format2" / "named.npz").measure
    assert measure == kq.Empirical([[0, 1], [2, 4], [1, 1]], [1, 1, 2])
    assert pickle.loads(pickle.dumps(measure)).names == measure.names == ("z", "θ[1,2]")


def test_the_table_of_a_function_opens_whole(data):
    """That of 2x on [0, 1], in four panels."""
    measure = kq.load(data / "format2" / "function.npz").measure
    assert (measure.volume, *measure.frame()[0]) == pytest.approx((1, 2 / 3), rel=1e-14)


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.parametrize("file", ["rule.npz", "no suffix"])
def test_round_trip(tmp_path, name, file):
    example(name).save(str(tmp_path / file))
    assert kq.load(tmp_path / file) == example(name)
    assert os.listdir(tmp_path) == [file]
    with np.load(tmp_path / file, allow_pickle=False) as entries:
        assert dict(entries)["format_version"] == 1


def test_csv_keeps_every_bit(tmp_path):
    rng = np.random.default_rng(0)
    rule = kq.Rule(
        rng.normal(size=(50, 3)) * 10.0 ** rng.integers(-200, 70, (50, 3)), rng.normal(size=50)
    )
    rule.save(tmp_path / "rule.CSV")
    assert (tmp_path / "rule.CSV").read_text().startswith("x1,x2,x3,weight\n")
    assert kq.load(tmp_path / "rule.CSV") == rule


def test_damage_is_an_error_or_harmless(tmp_path):
    path = tmp_path / "rule.npz"
    example().save(path)
    whole = path.read_bytes()
    for size in range(0, len(whole), 97):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"rule\.npz is truncated or damaged"):
            kq.load(path)
    refused = 0
    for at in range(0, len(whole), 7):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x5A]) + whole[at + 1 :])
        try:
            assert kq.load(path) == example()
        except ValueError:
            refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"format_version": 4}, "version 4, newer.*upgrade"),
        ({"nodes": np.eye(2)}, "Rule.save did not write it"),
        ({"format_version": 1, "nodes": np.array([{}])}, "damaged"),
    ],
)
def test_other_archives(tmp_path, entries, message):
    np.savez(tmp_path / "other.npz", **entries)
    with pytest.raises(ValueError, match=message):
        kq.load(tmp_path / "other.npz")


@pytest.mark.parametrize("file", ["rule.npz", "rule.csv"])
@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch, file, failure):
    def fail(_):
        raise failure

    (tmp_path / file).write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        example().save(tmp_path / file)
    assert (tmp_path / file).read_text() == "old"
    assert os.listdir(tmp_path) == [file]


def test_saving_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "target.npz", tmp_path / "link.npz"
    target.touch(mode=0o600)
    link.symlink_to(target)
    example().save(link)
    assert link.is_symlink()
    assert target.stat().st_mode & 0o777 == 0o600
    assert kq.load(target) == example()


def test_npy_holds_nodes(tmp_path):
    np.save(tmp_path / "x.npy", np.float32(X))
    assert_array_equal(kq.load(tmp_path / "x.npy").nodes, X)
    (tmp_path / "x.npy").write_bytes((tmp_path / "x.npy").read_bytes()[:-3])
    with pytest.raises(ValueError, match="truncated"):
        kq.load(tmp_path / "x.npy")
