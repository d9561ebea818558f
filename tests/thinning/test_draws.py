"""Samplers' layouts give what the same draws give as a plain table."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastkq as kq

with warnings.catch_warnings(action="ignore", category=FutureWarning):
    az, xr = pytest.importorskip("arviz"), pytest.importorskip("xarray")

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CUBE = np.random.default_rng(0).normal(size=(3, 60, 3))
MASS = np.random.default_rng(1).random((3, 60))
TABLE = np.array([CUBE[chain, draw] for chain in range(3) for draw in range(60)])
NAMES = ("mu", "theta[0]", "theta[1]")


def as_dict(x):
    return {"mu": x[..., 0], "theta": x[..., 1:]}


def as_dataset(x):
    variables = {
        "mu": (("chain", "draw"), x[..., 0]),
        "theta": (("chain", "draw", "k"), x[..., 1:]),
    }
    return xr.Dataset(variables, {"chain": range(3), "draw": range(60)})


def as_idata(x):
    groups = {"prior": as_dataset(x + 1), "posterior": as_dataset(x)}
    is_a_tree = int(az.__version__.split(".")[0]) >= 1
    return xr.DataTree.from_dict(groups) if is_a_tree else az.InferenceData(**groups)


def as_tree(x):
    return xr.DataTree.from_dict({"prior": as_dataset(x + 1), "posterior": as_dataset(x)})


NAMED = {
    "dict": as_dict,
    "flat dict": lambda x: as_dict(x.reshape(-1, 3)),
    "dict of lists": lambda x: {key: value.tolist() for key, value in as_dict(x).items()},
    "dict of DataArrays": lambda x: dict(as_dataset(x).transpose()),
    "list of frames": lambda x: [pd.DataFrame(chain, columns=NAMES) for chain in x],
    "Dataset": as_dataset,
    "Dataset, transposed": lambda x: as_dataset(x).transpose("k", "draw", "chain"),
    "Dataset, mixed": lambda x: as_dataset(x).assign(theta=lambda data: data.theta.T),
    "DataArray": lambda x: xr.DataArray(x.T, {"v": list(NAMES)}, ("v", "draw", "chain")),
    "DataTree": as_tree,
    "a DataTree's group": lambda x: as_tree(x)["posterior"],
    "InferenceData": as_idata,
    "extract": lambda x: az.extract(as_idata(x)),
}
LAYOUTS = NAMED | {"array": np.array, "list": np.ndarray.tolist, "4-D": lambda x: x[:, :, None]}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_rows_of_the_table(layout):
    samples, scores = LAYOUTS[layout](CUBE), LAYOUTS[layout](-CUBE)
    measure = kq.Empirical(samples)
    assert_array_equal(measure.samples, TABLE)
    assert measure.names == (NAMES if layout in NAMED else ())
    assert pickle.loads(pickle.dumps(measure)).names == measure.names
    assert_array_equal(kq.thin(samples, 9, rng=0), kq.thin(TABLE, 9, rng=0))
    assert_array_equal(kq.thin(samples, 9, scores=scores), kq.thin(TABLE, 9, scores=-TABLE))
    assert_array_equal(
        kq.thin(samples, 9, weights=MASS.ravel(), rng=0),
        kq.thin(TABLE, 9, weights=MASS.ravel(), rng=0),
    )


def test_positions_lead_back_to_the_draws():
    rows = kq.thin(as_idata(CUBE), 9, rng=0)
    assert_array_equal(CUBE[np.divmod(rows, 60)], TABLE[rows])
    assert_array_equal(az.extract(as_idata(CUBE)).isel(sample=rows).mu, TABLE[rows, 0])


def test_weights_follow_the_samples_layout():
    data, named = as_dataset(CUBE), xr.DataArray(MASS, dims=("chain", "draw"))
    stacked = {"sample": ("chain", "draw")}
    for samples, weights in [
        (CUBE, MASS),
        (as_dict(CUBE), MASS),
        (data, MASS),
        (data, named.T),
        (data.transpose(), MASS.T),
        (data.mu, named),
        (data.stack(stacked), named.stack(stacked)),
    ]:
        assert_allclose(kq.Empirical(samples, weights).weights, MASS.ravel() / MASS.sum())
    square = kq.Empirical(data.isel(draw=slice(3)).transpose(), MASS[:, :3].T)
    assert_allclose(square.weights, MASS[:, :3].ravel() / MASS[:, :3].sum())


def test_scores_are_matched_by_name():
    expected = kq.thin(TABLE, 9, scores=-TABLE)
    for scores in (as_dataset(-CUBE)[["theta", "mu"]].transpose(), as_dict(-CUBE)):
        assert_array_equal(kq.thin(as_idata(CUBE), 9, scores=scores), expected)


def test_names_are_those_of_arviz_and_survive_a_file(tmp_path):
    data = as_dataset(CUBE).assign_coords(k=["Choate", "St. Paul's"])
    data["L"] = ("chain", "draw", "i", "j"), np.random.default_rng(2).random((3, 60, 2, 2))
    measure, summary = kq.Empirical(data), az.summary(data, kind="stats", round_to="none")
    assert list(measure.names) == list(summary.index)
    assert_allclose(measure.samples.mean(axis=0), summary["mean"])
    kq.Rule(measure.samples[:5], measure=measure).save(tmp_path / "rule.csv")
    assert_array_equal(kq.load(tmp_path / "rule.csv", measure=measure).nodes, measure.samples[:5])
    assert kq.Empirical(as_dict(CUBE), names=list("abc")).names == ("a", "b", "c")


def test_a_warning_about_scores_names_the_variable():
    x = np.random.default_rng(0).normal(size=(4, 1000, 3))
    scores = -x
    x[..., 2], scores[..., 2] = np.random.default_rng(1).exponential(size=(4, 1000)), -1
    with pytest.warns(UserWarning, match=r"'theta\[1\]'"):
        kq.thin(as_dict(x), 9, scores=as_dict(scores))


@pytest.mark.parametrize(
    ("shapes", "table", "message"),
    [
        ([(200, 3)], (200, 3), "read as 200 draws, but could be 200 chains of 3"),
        ([(200, 8), (200, 8)], (200, 16), "read as 200 draws"),
        ([(32, 50), (32, 50, 2)], (1600, 3), "read as 32 chains of 50 draws, but could be 32 d"),
        ([(4, 50), (4, 40)], (4, 90), "read as only 4 draws"),
        ([(4, 50), (4,)], (4, 51), "read as only 4 draws"),
    ],
)
def test_an_unclear_dict_is_not_read_in_silence(shapes, table, message):
    samples = {f"v{k}": np.ones(shape) for k, shape in enumerate(shapes)}
    with pytest.warns(UserWarning, match=message):
        assert kq.Empirical(samples).samples.shape == table
    assert len(kq.Empirical({k: v[None] for k, v in samples.items()}).samples) == shapes[0][0]


def test_weights_or_other_shapes_settle_a_dict():
    assert kq.Empirical({"b": TABLE}, np.ones(180)).dim == 3
    assert kq.Empirical({"b": TABLE}, np.ones((180, 3))).dim == 1
    assert kq.Empirical({"a": TABLE[:, :2], "b": TABLE}).dim == 5


def test_two_named_axes_are_read_by_their_names():
    mu, theta = as_dataset(CUBE).mu, az.extract(as_idata(CUBE), var_names="theta")
    for samples, table in ((mu, TABLE[:, :1]), (mu.T, TABLE[:, :1]), (theta, TABLE[:, 1:])):
        assert_array_equal(kq.Empirical(samples).samples, table)
    assert kq.Empirical(mu.rename(chain="row", draw="column")) == kq.Empirical(mu.values)
    assert_array_equal(kq.thin(mu, 9, rng=0), kq.thin(TABLE[:, 0], 9, rng=0))
    assert_array_equal(kq.thin(theta, 9, rng=0), kq.thin(TABLE[:, 1:], 9, rng=0))
    by_name = kq.thin(mu, 9, scores=-mu.to_dataset())
    assert_array_equal(by_name, kq.thin(TABLE[:, 0], 9, scores=-TABLE[:, 0]))
    assert_array_equal(kq.Empirical(theta.T).samples, TABLE[:, 1:])


@pytest.mark.parametrize("title", ["weight", "W", " Weights", ".log_weight", "log(weight)", "lnw"])
def test_a_column_named_like_weights_is_a_coordinate_with_a_warning(title):
    frame = pd.DataFrame(TABLE, columns=["a", title, "b"])
    remedy = r"weights=np\.exp" if "l" in title else "weights=v"
    expected = kq.thin(TABLE, 9, rng=0)
    for samples in (frame, dict(frame), frame.to_xarray()):
        with pytest.warns(UserWarning, match=remedy) as caught:
            assert_array_equal(kq.thin(samples, 9, rng=0), expected)
        assert [each.filename for each in caught] == [__file__]
        with pytest.warns(UserWarning, match=remedy):
            assert kq.Empirical(samples) == kq.Empirical(TABLE)
        assert_array_equal(kq.thin(samples, 9, weights=np.ones(180), rng=0), expected)


def test_other_columns_give_no_warning():
    assert kq.Empirical(TABLE, names=["a", "b", "weight"]).dim == 3
    assert kq.Empirical({"mu": CUBE[..., 0], "w": CUBE}).dim == 4
    assert kq.Empirical(pd.DataFrame(TABLE, columns=["w[0]", "w[1]", "width"])).names == ()
    assert kq.Empirical(pd.DataFrame({"weight": TABLE[:, 0]})).dim == 1


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_faulty_draw_is_named(layout):
    x = CUBE.copy()
    x[1, 20, 2] = np.nan
    entry = r"theta\[1\]" if layout in NAMED else "column 2"
    place = "draw 80" if layout == "flat dict" else "chain 1, draw 20"
    with pytest.raises(ValueError, match=f"samples .* {entry} is NaN or masked at {place};"):
        kq.Empirical(LAYOUTS[layout](x))
    with pytest.raises(ValueError, match=f"scores .* {entry} is NaN or masked at {place};"):
        kq.thin(LAYOUTS[layout](CUBE), 9, scores=LAYOUTS[layout](x))


def test_masks_and_labels_are_kept_for_the_error():
    x = np.ma.array(CUBE.copy())
    x[1, 20, 2] = np.ma.masked
    for samples in (x, list(x), [list(chain) for chain in x], as_dict(x)):
        with pytest.raises(ValueError, match="masked at chain 1, draw 20;"):
            kq.thin(samples, 9)
    with pytest.raises(ValueError, match=r"theta\[1\] is inf at chain 1, draw 20;"):
        kq.thin(as_dataset(x.filled(np.inf)).sel(chain=[1, 2], draw=slice(10, None)), 9)


DATA = as_dataset(CUBE)


@pytest.mark.parametrize(
    ("samples", "settings", "message"),
    [
        ({}, {}, "samples has no variables"),
        ({"a": TABLE, "b": 1.0}, {}, r"a: \(180, 3\), b: \(\)"),
        ({"a": CUBE, "b": CUBE[:2]}, {}, "same numbers of chains and draws"),
        ({"a": ["x", "y"]}, {}, r"samples\['a'\] must be a real number"),
        ({1: CUBE, "1": CUBE}, {}, "keys that read alike"),
        (np.ones((2, 0, 3)), {}, "samples must have shape"),
        ([pd.DataFrame(TABLE, columns=list(k)) for k in ("abc", "acb")], {}, "same order"),
        (xr.DataTree.from_dict({"prior": DATA}), {}, r"no posterior.*samples\['prior'\]"),
        (xr.DataArray(CUBE), {}, "rename those that count the draws"),
        (DATA.assign(y=("k", [1, 2])), {}, r"samples\['y'\] has the dimensions \('k',\)"),
        ({"a": DATA.mu, "b": DATA.mu[::-1]}, {}, "other labels along 'chain'"),
        ({"a": CUBE}, {"weights": [[1], [1, 2]]}, "weights must be a real number"),
        (CUBE, {"weights": MASS.T}, r"weights must have shape \(3, 60\)"),
        (DATA, {"weights": np.log(MASS)}, "chain 0, draw 0 is -0.*exponentiate"),
        (DATA, {"weights": DATA.mu[:, ::-1] ** 2}, "other labels along 'draw'"),
        (DATA, {"weights": DATA.theta}, "weights has the dimensions"),
        (DATA, {"scores": DATA[["mu"]]}, "scores has 'mu', but samples has 'mu', 'theta'"),
        (DATA, {"scores": TABLE}, "scores has one array"),
        (DATA, {"scores": as_dict(CUBE[:2])}, r"scores\['mu'\] has shape \(2, 60\)"),
    ],
)
def test_bad_layouts(samples, settings, message):
    with pytest.raises(ValueError, match=message):
        kq.thin(samples, 2, **settings)
