"""Further questions, correlations, pictures of results, and --json."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastkq as kq
from fastkq.cli import options
from fastkq.files.table.titles import as_in_r

INPUTS = "--input 'a=norm(1, 2)' --input 'b=norm(0, 1)' --input 'c=uniform(1.9, 2.1)'"
PAIRS = "--rank-correlation a,b=0.5"
MARGINALS = [stats.norm(1, 2), stats.norm(), stats.uniform(1.9, 2.1)]
JOINED = kq.Dependent(MARGINALS, rank_correlation={(0, 1): 0.5})
VARIANCE = 5 + 8 * np.sin(np.pi / 12)  # of a + b


@pytest.fixture
def results(run, data):
    table = pd.read_csv(data / "format3" / "design.csv")
    table.assign(y=table.a + table.b).to_csv("results.csv", index=False)
    return pd.read_csv("results.csv")


def std_in(run, line):
    return json.loads(run(f"integrate {line} --json").out)["y std"]


def test_a_design_remembers_its_correlations(run, data):
    out = run(f"rule -n 8 {INPUTS} {PAIRS} -o design.csv").out
    assert re.search(r"c range +1.9 to 4\n", out)
    assert re.search(r"a range +-inf to inf, and 95% of it -2.92 to 4.92\n", out)
    run("rule --start design.csv -n 10 -o more.csv")
    run("weights more.csv --weights equal -o equal.csv")
    for name in ("design.csv", "more.csv", "equal.csv", data / "format3" / "design.csv"):
        assert kq.load(name).measure == JOINED
    assert kq.load("more.csv").measure.names == ("a", "b", "c")


@pytest.mark.parametrize(
    "given",
    [
        "b:a=0.5 a,c=0",
        "'a b=0.5' --rank-correlation c,b=0",
        "0.5 0 0",
        "1,.5,0 .5,1,0 0,0,1",
        "named.csv",
        "plain.txt",
    ],
)
def test_ways_to_give_correlations(run, given):
    pd.DataFrame([[0.5, 1], [1, 0.5]], ["A", "B"], ["B", "A"]).to_csv("named.csv")
    Path("plain.txt").write_text("1 0.5 0\n0.5 1 0\n0 0 1\n")
    Path("nodes.csv").write_text("a,b,c\n0,0,2\n1,1,3\n")
    run(f"weights nodes.csv --weights equal {INPUTS} --rank-correlation {given} -o rule.csv")
    assert kq.load("rule.csv").measure == JOINED


def test_the_options_replace_only_what_they_give(run, results):
    assert std_in(run, f"results.csv {INPUTS}") == pytest.approx(VARIANCE**0.5, rel=1e-3)
    assert std_in(run, "results.csv --correlation a,b=-0.25") == pytest.approx(2, rel=1e-3)
    assert std_in(run, "results.csv --correlation a,b=0") == pytest.approx(5**0.5, rel=1e-3)


def test_correlations_survive_r(run, results):
    results.rename(columns=as_in_r).to_csv("r.csv", index=False)
    assert std_in(run, f"r.csv {INPUTS}") == pytest.approx(VARIANCE**0.5, rel=1e-3)
    title = as_in_r("weight [a=expon() b=norm() correlation(a b)=-0.25]")
    Path("minus.csv").write_text(f"a,b,{title}\n1,0,1\n")
    with pytest.warns(UserWarning, match=r"correlation\(a b\)=-0.25"):
        measure = kq.load("minus.csv").measure
    assert measure == kq.Dependent([stats.expon(), stats.norm()], correlation=-0.25)


def test_the_questions_in_text_and_in_json(run, results):
    line = "integrate results.csv --quantile 0.05 0.95 --above -1 --below 2 --sensitivity"
    text, found, law = (
        run(line).out,
        json.loads(run(f"{line} --json").out),
        stats.norm(1, VARIANCE**0.5),
    )
    labels = [each.split("  ")[0] for each in text.splitlines() if each[0] != " "]
    assert [*labels, "warnings"] == [*found]
    truths = {
        "y mean": 1,
        "y quantile 0.05": law.ppf(0.05),
        "y quantile 0.95": law.ppf(0.95),
        "y above -1": law.sf(-1),
        "y below 2": law.cdf(2),
        "y between -1 and 2": law.cdf(2) - law.cdf(-1),
    }
    for label, truth in truths.items():
        assert abs(found[label]["value"] - truth) <= found[label]["error"] < 0.1
    totals = [found["y sensitivity"][name]["total"]["value"] for name in "abc"]
    assert_allclose(totals, np.array([4, 1, 0]) * (3**0.5 - 1) / VARIANCE, atol=0.005)
    assert found["a range"]["lower"] is None


def test_a_results_file_is_drawn_as_results(run, results):
    def words(line):
        run(f"plot {line} -o picture.svg")
        return Path("picture.svg").read_text()

    assert "share of the variance of y" in words("results.csv")
    assert "24 nodes" in words("results.csv --nodes")
    results.drop(columns="y").to_csv("design.csv", index=False)
    assert "24 nodes" in words("design.csv")


COMMANDS = {
    "rule": ("-n 4 --dim 2 -o out.csv", "nodes", {"count": 4, "dim": 2}),
    "points": ("-n 4 --dim 2 -o out.csv", "points", {"count": 4, "dim": 2}),
    "thin": ("table.csv -n 2 -o out.csv", "coordinates", ["x1", "x2"]),
    "integrate": ("table.csv --values x2", "runs", 4),
    "error": ("table.csv", "weight sum", 1),
    "weights": ("table.csv --weights equal -o out.csv", "least weight", 0.25),
    "plot": ("table.csv", "picture", "table.png"),
    "interpolate": ("table.csv --values x2 -o out.csv", "readings", 4),
    "compile": ("--only direct --kernel gaussian --dim 2", "warnings", []),
}


@pytest.mark.parametrize("command", options._OWN_OPTIONS)
def test_every_command_has_json(run, command):
    Path("table.csv").write_text("x1,x2\n0.1,0.3\n0.4,0.9\n0.6,0.2\n0.9,0.7\n")
    line, label, value = COMMANDS[command]
    assert json.loads(run(f"{command} {line} --json").out)[label] == value


def test_beside_a_table_standard_error_holds_only_the_json(run):
    Path("far.csv").write_text("x1\n0.5\n7\n")
    out, err = run("weights far.csv --weights equal --json")
    assert out.startswith("x1,weight")
    assert json.loads(err)["warnings"] == [
        "1 nodes lie outside the measure's box; check --lower and --upper"
    ]


BAD = {
    "rule -n 4 --dim 2 --correlation 0.5": "give each an --input",
    f"rule -n 4 {INPUTS} --correlation a,z=0.5": "names 'z', which is no input",
    f"rule -n 4 {INPUTS} --correlation 0.5": "1 numbers for 3 inputs",
    f"rule -n 4 {INPUTS} --correlation a,b=0.5 b,a=0.4": "give each pair once",
    f"rule -n 4 {INPUTS} --correlation a,c=0.99": "of 'a' and 'c' is 0.99, but their",
    f"rule -n 4 {INPUTS} --correlation lost.csv": "no number and no file",
    f"rule -n 4 {INPUTS} --correlation a,b=0.1 {PAIRS}": "not allowed with",
    "integrate design.csv --quantile 95": "--quantile must be above 0 and below 1",
    "integrate design.csv --above nan": "--above has nan",
    "plot design.csv --values y --nodes": "leave out --values",
}


@pytest.mark.parametrize("line", BAD)
def test_bad_options(run, data, line):
    shutil.copy(data / "format3" / "design.csv", ".")
    assert BAD[line] in run(line, 2).err
