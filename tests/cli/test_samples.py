"""Samples on the command line, from the file that goes in to the one that comes out."""

import gzip
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastkq as kq

X = np.random.default_rng(0).normal([100, 0], [5, 1], (120, 2))


@pytest.fixture
def chain(run):
    frame = pd.DataFrame({"lp__": -1.5, "y": X[:, 0], "x": X[:, 1], "group": "a b"})
    frame.to_csv("chain.csv", index=False)
    return frame


def read(path):
    return pd.read_csv(path, float_precision="round_trip")


def test_thin_writes_whole_rows(run, chain):
    out, err = run("thin chain.csv -n 9 --seed 4")
    lines = Path("chain.csv").read_text().splitlines()
    assert out.splitlines() == [lines[i] for i in [0, *kq.thin(X, 9, rng=4) + 1]]
    assert re.search("coordinates +y, x\nweight column +none\npassed over +lp__ .*; group", err)
    assert "coordinates" in run("thin chain.csv -n 9 --seed 4 -o kept.csv.gz").out
    assert gzip.decompress(Path("kept.csv.gz").read_bytes()).decode() == out


def test_thin_options_reach_the_library(run, chain):
    run("thin --columns x y chain.csv chain.csv -n 9 --seed 0 --nu 1.5 --lengthscale 1 3 -o a.npy")
    both = np.vstack([X, X])[:, ::-1]
    assert_array_equal(
        np.load("a.npy"), both[kq.thin(both, 9, kernel=kq.Matern(1.5, [1, 3]), rng=0)]
    )
    scores = (X.mean(axis=0) - X) / [25, 1]
    pd.DataFrame({"x": scores[:, 1], "y": scores[:, 0]}).to_csv("scores.csv")
    run("thin chain.csv -n 9 --scores scores.csv -o b.csv")
    assert_array_equal(read("b.csv")[["y", "x"]], X[kq.thin(X, 9, scores=scores)])
    err = run("thin chain.csv -n 9 --seed 0 --weight-column y -o -").err
    assert "count equally" in err
    np.save("x.npy", X)
    run("thin x.npy -n 9 --seed 0 -o c.csv")
    assert_array_equal(read("c.csv")[["x1", "x2"]], X[kq.thin(X, 9, rng=0)])
    run("thin x.npy -n 9 --seed 0 --columns 2 -o d.csv")
    assert_array_equal(read("d.csv"), X[kq.thin(X[:, 1], 9, rng=0)])


def test_a_boundary_is_one_line_of_warning(run):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"mu": rng.normal(size=2000), "tau": rng.exponential(size=2000)})
    frame.to_csv("chain.csv", index=False)
    frame.assign(mu=-frame.mu, tau=-1.0).to_csv("scores.csv", index=False)
    err = run("thin chain.csv -n 9 --scores scores.csv -o kept.csv").err
    assert err.count("\n") == 1
    assert "warning: the samples end at a boundary in column 'tau'," in err
    assert len(read("kept.csv")) == 9


def test_names_and_order_go_round(run, chain):
    assert "y, x" in run("rule -n 12 --samples chain.csv --seed 0 -o rule.csv").out
    rule = kq.quadrature(12, measure=kq.Empirical(X, names=["y", "x"]), rng=0)
    table = read("rule.csv")
    assert list(table) == ["y", "x", "weight"]
    assert_array_equal(table[["y", "x"]], rule.nodes)
    assert kq.load("rule.csv", measure=rule.measure).wce == rule.wce
    for line in ("rule.csv --samples chain.csv", "--samples chain.csv chain.csv rule.csv"):
        out, err = run(f"error {line}")
        assert float(re.search(r"worst-case error +(\S+)", out)[1]) == pytest.approx(rule.wce, 1e-4)
        assert "passed over" in out
        assert not err
    table.assign(f=table.y - 2 * table.x)[["x", "f", "y", "weight"]].to_csv("done.csv", index=False)
    mean = re.search(r"f mean +(\S+)", run("integrate done.csv --samples chain.csv").out)[1]
    assert_allclose(float(mean), (X @ [1, -2]).mean(), rtol=1e-4)
    run("rule --start done.csv --samples chain.csv -n 14 --seed 0 -o more.csv")
    assert read("more.csv").y.min() > 80
    run("points -n 12 --samples chain.csv -o points.csv")
    assert list(read("points.csv")) == ["y", "x"]


def test_weights_for_thinned_rows(run, chain):
    run("thin chain.csv -n 9 --seed 0 -o kept.csv")
    run("weights kept.csv --samples chain.csv --weights nonnegative -o weighted.csv")
    table = read("weighted.csv")
    assert list(table) == [*chain, "weight"]
    expected = kq.optimal_weights(table[["y", "x"]], measure=kq.Empirical(X), nonnegative=True)
    assert_array_equal(table.weight, expected)


@pytest.mark.parametrize("names", [["height", "weight"], ["=a,b", "$x_$"], ["x0", "theta.1"]])
def test_awkward_names_in_files_and_pictures(run, names):
    pd.DataFrame(X, columns=names).to_csv("s.csv", index=False)
    options = "-n 8 --samples s.csv --weight-column none --seed 0"
    run(f"rule {options} -o rule.csv --plot direct.svg")
    run(f"rule {options} -o rule.npz")
    saved = kq.load("rule.npz")
    assert saved.measure.names == tuple(names)
    assert_array_equal(kq.load("rule.csv").nodes, saved.nodes)
    assert_array_equal(kq.load("rule.csv").weights, saved.weights)
    assert not any(name.startswith("=") for name in read("rule.csv"))
    assert not run("plot rule.csv -o table.svg").err
    run("plot rule.npz -o saved.svg")
    for picture in ("direct.svg", "table.svg", "saved.svg"):
        labels = re.findall("<!-- (.*) -->", Path(picture).read_text())
        assert [label for label in labels if label in names] == names


def test_plot_reads_a_sample(run, chain):
    out = run("plot chain.csv -o chain.svg").out
    assert "lp__" in out
    assert "lp__" not in Path("chain.svg").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("thin chain.csv -n 121", "-n 121 is more than the sample's 120 rows"),
        ("thin chain.csv -n 2 --columns group", "line 2: 'a b' is not a finite number"),
        ("thin chain.csv -n 2 --columns x --scores chain.csv", "--scores has 120 rows of 2"),
        ("thin chain.csv missing.csv -n 2", "missing.csv"),
        ("thin chain.csv -n 2 -o kept.parquet", "end its name in .csv, .npy, "),
        ("rule -n 2 --dim 2 --columns x", "--samples, which is missing"),
        ("error --samples chain.csv", "required: file"),
    ],
)
def test_bad_input_is_one_line(run, chain, line, message):
    out, err = run(line, status=2)
    assert out == ""
    assert err.count("\n") == 1
    assert message in err
    assert os.listdir() == ["chain.csv"]
