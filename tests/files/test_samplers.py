"""What samplers write beside their draws."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastkq.files.table import encoding

DRAWS = np.random.default_rng(0).normal(size=(40, 2))
MARK = "# Adaptation terminated\n# Step size = 0.7\n# 1.1, 0.9\n"
SAVED = "# method = sample (Default)\n#   num_warmup = 25\n#   save_warmup = true\n#   thin = 2\n"


def rows(values):
    return "".join(f"-1.5,{a!r},{b!r}\n" for a, b in values.tolist())


def stan(settings=SAVED, warm_up=13, mark=MARK):
    early = rows(50 + DRAWS[:warm_up])
    return f"{settings}lp__,mu,w\n{early}{mark}{rows(DRAWS)}# \n#  Elapsed Time: 0.1 seconds\n"


@pytest.mark.parametrize("block", [50, encoding._BLOCK])
@pytest.mark.parametrize(
    ("content", "left_out"),
    [
        (stan(), 13),
        (stan(settings=""), 13),
        (stan(mark=""), 13),
        (stan(SAVED.replace("true", "0"), 0), 0),
        (stan(SAVED.replace("true", "false (Default)"), 0, ""), 0),
        (stan(SAVED + "#   algorithm = fixed_param\n", 0, ""), 0),
        (stan("# warmup=7\n# save_warmup=1\n", 7, ""), 7),
        (stan("# method = variational\n", 1, ""), 1),
    ],
)
def test_warm_up_is_left_out(read, monkeypatch, block, content, left_out):
    monkeypatch.setattr(encoding, "_BLOCK", block)
    monkeypatch.setattr(encoding, "_FIRST_BLOCK", block)
    for files in ([content], [content, content], [content + content]):
        chains = "".join(files).count("lp__")
        sample = read(*files)
        assert_array_equal(sample.values, np.tile(DRAWS, (chains, 1)))
        assert (f"{chains * left_out} of warm-up" in sample.summary()["samples"][0]) == (
            left_out > 0
        )
        kept = sample.records(np.array([0, 40 * chains - 1])).lines
        assert kept == ["lp__,mu,w", *rows(DRAWS[[0, -1]]).split()]


def test_a_file_that_ends_in_the_warm_up(read):
    with pytest.raises(ValueError, match="all its 9 rows are warm-up"):
        read(f"{SAVED}lp__,mu,w\n{rows(DRAWS[:9])}")


def test_scores_for_every_row_lose_their_warm_up_too(read):
    numbered = np.arange(106)
    assert_array_equal(read(stan(), stan()).draws_among(numbered), np.r_[13:53, 66:106])


@pytest.mark.parametrize("name", [".log_weight", "log_weight", "LogWt"])
@pytest.mark.parametrize("place", [0, 2])
@pytest.mark.parametrize("shift", [-5000, 5000])
def test_log_weights(read, name, place, shift):
    weights = np.linspace(0, 1, 40)
    frame = pd.DataFrame(DRAWS, columns=["a", "w"])
    with np.errstate(divide="ignore"):
        frame.insert(place, name, np.log(weights) + shift)
    sample = read(frame.to_csv(index=False).replace("-inf", "-Inf"))
    assert_array_equal(sample.values, DRAWS)
    assert_allclose(sample.measure().weights, weights / weights.sum(), rtol=1e-11)


@pytest.mark.parametrize(
    ("cells", "message"),
    [("-inf -inf", "is the weight of every row"), ("0.5 inf", "line 3: 'inf' is not")],
)
def test_log_weights_that_are_none(read, cells, message):
    with pytest.raises(ValueError, match=message):
        read("a,log_weight\n0.5,{}\n1.5,{}\n".format(*cells.split())).measure()


def test_a_table_from_arviz(read):
    with warnings.catch_warnings(action="ignore"):
        az = pytest.importorskip("arviz")
        mu, tau = DRAWS.T.reshape(2, 2, 20)
        groups = {
            "posterior": {"mu": mu, "tau": tau},
            "sample_stats": {"lp": -(mu**2), "energy": tau**2},
            "log_likelihood": {"y": np.stack([mu, tau], axis=2)},
        }
        frame = az.from_dict(**groups).to_dataframe()
    assert frame.shape[1] == 8
    assert_array_equal(read(frame.to_csv()).values, DRAWS)


def test_a_last_w_that_may_be_a_coordinate(read):
    frame = pd.DataFrame(np.abs(DRAWS), columns=["a", "w"])
    with pytest.warns(UserWarning, match="--weight-column none"):
        assert read(frame.to_csv()).measure().dim == 1
    with warnings.catch_warnings(action="error"):
        read(frame.to_csv(), weight="w").measure()
        read(frame.assign(w=frame.w / frame.w.sum()).to_csv()).measure()


def test_a_row_that_is_commented_out_is_mentioned(read):
    with pytest.warns(UserWarning, match="line 3 starts with #"):
        sample = read('site,a\nhill,0.5\n#lake,1.5\n"#field",2.5\n')
    assert_array_equal(sample.values, [[0.5], [2.5]])
