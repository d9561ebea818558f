"""From a design to results, an answer and the next runs, as for a simulator outside Python."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import fastkq as kq

INPUTS = "--input 'r=lognorm(0.5, scale=2)' --input 'w = uniform(1,2)' --input R=-3"
MEASURE = kq.Independent([stats.lognorm(0.5, scale=2), stats.uniform(1, 2), -3])
TITLE = "weight [r=lognorm(0.5 scale=2) w=uniform(1 2) R=-3]"
MEAN = 4 * np.exp(0.125) - 3


def stress(frame):
    return frame["r"] * frame["w"] + frame["R"]


def read(path, **options):
    return pd.read_csv(path, float_precision="round_trip", **options)


def answer(out, name="stress"):
    (line,) = (line for line in out.splitlines() if line.startswith(f"{name} mean"))
    value, _, error = line.split()[2:5]
    return float(value), float(error)


@pytest.fixture
def results(run, data):
    """The design is one that was saved, so it also shows that such files stay readable."""
    frame = read(data / "format2" / "design.csv")
    return frame.assign(note="run #3, fine", stress=stress(frame))


def test_the_whole_round_trip(run):
    run(f"rule -n 12 --seed 0 {INPUTS} -o design.csv")
    frame = read("design.csv")
    assert list(frame) == ["r", "w", "R", TITLE]
    rule = kq.quadrature(12, measure=MEASURE, rng=0)
    assert_array_equal(np.loadtxt("design.csv", delimiter=",", skiprows=1)[:, :3], rule.nodes)
    frame.assign(stress=stress(frame), note="a, b").to_csv("results.csv", index=False)

    out = run("integrate results.csv --values stress").out
    found = kq.estimate(rule, stress(frame))
    assert str(found) in out
    assert f"{found.std:.4g}" in out
    assert "stress mean" in run("integrate results.csv").out

    assert "the last 12 rows" in run("rule --start results.csv --seed 0 -o results.csv").out
    more = read("results.csv")
    assert (
        more[:12]
        .drop(columns=TITLE)
        .equals(frame.drop(columns=TITLE).assign(stress=stress(frame), note="a, b"))
    )
    assert more["stress"][12:].isna().all()
    assert more[TITLE].min() > 0
    assert "lines 14, 15" in run("integrate results.csv").err
    more.assign(stress=stress(more)).to_csv("results.csv", index=False)
    value, error = answer(run("integrate results.csv").out)
    assert abs(value - MEAN) <= error < found.error / 3


@pytest.mark.parametrize(
    "options",
    [
        {},
        {
            "index": False,
            "sep": ";",
            "decimal": ",",
            "encoding": "utf-8-sig",
            "lineterminator": "\r\n",
        },
        {"index": False, "sep": "\t", "encoding": "utf-16"},
        {"index": False, "float_format": "%.9g", "quoting": 1},
    ],
)
def test_results_as_people_save_them(run, results, options):
    shuffled = results.sample(frac=1, random_state=0)[["stress", "note", TITLE, "R", "w", "r"]]
    shuffled.to_csv("results.csv", **options)
    value, error = answer(run("integrate results.csv").out)
    assert abs(value - MEAN) <= error < 1e-2
    assert kq.load("results.csv").measure == MEASURE
    run("rule -n 30 --start results.csv -o next.csv")
    more = read("next.csv", sep=options.get("sep", ","), decimal=options.get("decimal", "."))
    assert more["stress"][:24].tolist() == pytest.approx(shuffled["stress"].tolist())
    assert more[TITLE].sum() == pytest.approx(1)


def test_nodes_of_ones_own_and_failed_runs(run, results):
    frame = results[["r", "w", "R", "stress"]].astype(object)
    frame.loc[[2, 5, 6], "stress"] = ["", "NaN", "#N/A"]
    frame.to_csv("results.csv", index=False)
    assert "--input 'r=" in run("integrate results.csv --values stress", status=2).err
    out, err = run(f"integrate results.csv --values STRESS {INPUTS}")
    assert "lines 4, 7, 8" in err
    value, error = answer(out)
    assert abs(value - MEAN) <= error < 0.05


def test_a_plain_rule_with_a_column_of_results(run):
    run("rule -n 20 --lower 0 0 --upper 0.4 1 --seed 0 -o rule.csv")
    frame = read("rule.csv")
    frame.assign(y=frame["x1"] * frame["x2"]).to_csv("results.csv", index=False)
    assert kq.load("results.csv") == kq.load("rule.csv")
    run("weights results.csv --upper 0.4 1 --weights equal -o equal.csv")
    assert read("equal.csv").equals(read("results.csv").assign(weight=1 / 20))
    out, err = run("integrate results.csv --upper 0.4 1")
    assert answer(out, "y") == pytest.approx((0.1, 0), abs=1e-7)
    assert not err
    assert "x1 do not follow the measure" in run("integrate results.csv").err
    assert "outside [0.0, 0.1]" in run("integrate results.csv --upper 0.1", status=2).err


def test_other_commands_take_named_inputs(run, results):
    results.to_csv("results.csv", index=False)
    assert "24 in 3-D" in run("error results.csv").out
    run("weights results.csv --weights equal -o equal.csv")
    assert read("equal.csv").equals(results.assign(**{TITLE: 1 / 24}))
    assert run(f"points -n 5 {INPUTS}").out.startswith("r,w,R\n")
    run(f"rule -n 5 {INPUTS} -o rule.npz")
    run("rule --start rule.npz -o more.npz")
    assert_array_equal(kq.load("more.npz").nodes[:5], kq.load("rule.npz").nodes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r=open('made', 'w')", "names no distribution"),
        ("r=__import__('os').mkdir('made')", "cannot read"),
        ("r=norm(open('made', 'w'))", "cannot read"),
        ("r=norm(1/2)", "no plain number"),
        ("r=lognormal(1)", "try lognorm"),
        ("r=lognorm()", "write lognorm(s, loc=0, scale=1)"),
        ("r=norm(scale=1, 2)", "wrong arguments"),
        ("r=norm(loc=1, loc=2)", "wrong arguments"),
        ("r=norm(0, -1)", "the input r is norm(0.0, -1.0)"),
        ("norm(0, 1)", "NAME=DISTRIBUTION"),
        ("=1+1=2", "cannot read"),
        ("r=1 r=2", "two inputs are named 'r'"),
        ("", "cannot read"),
    ],
)
def test_an_input_is_parsed_and_never_run(run, text, message):
    assert message in run(f'rule -n 5 --input "{text}"', status=2).err
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("line", "change", "message"),
    [
        ("integrate r.csv --values strain", {}, "no columns are named 'strain', in r, w, R"),
        ("integrate r.csv --values note", {}, "line 2: note is 'run #3, fine'"),
        ("integrate r.csv --values stress", {"stress": np.inf}, "line 2: stress is 'inf'"),
        ("integrate r.csv --values stress", {"stress": np.nan}, "'stress' is empty"),
        ("integrate r.csv", {"stress": "soon"}, "has no results"),
        ("integrate r.csv", {"w": np.nan}, "line 2: a value is missing"),
        ("integrate r.csv --input a=1 --lower 0", {}, "leave one of them out"),
        ("rule --start r.csv -n 24", {}, "counts the 24 rows"),
        ("rule --start r.csv --method relax -o r.csv", {}, "moves the nodes"),
        ("rule --dim 2", {}, "-n is required"),
    ],
)
def test_bad_input_loses_nothing(run, results, line, change, message):
    results.assign(**change).to_csv("r.csv", index=False)
    before = Path("r.csv").read_bytes()
    assert message in run(line, status=2).err
    assert Path("r.csv").read_bytes() == before


def test_a_terminal_that_knows_only_ascii(python, results, tmp_path):
    results.rename(columns={"stress": "größe"}).to_csv(tmp_path / "r.csv")
    script = "from fastkq.cli import main; exit(main(['integrate', 'r.csv']))"
    assert " +/- " in python(script, PYTHONIOENCODING="ascii")
