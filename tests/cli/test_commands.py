import os
import pty
import re
import shlex
import subprocess
import sys
import termios
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_array_equal

import fastkq as kq

COMMAND = [sys.executable, "-m", "fastkq"]


def test_rule(run):
    out = run("rule -n 20 --dim 2 --seed 1 -o rule.csv --plot rule.png").out
    rule = kq.quadrature(20, 2, rng=1)
    for text in (f"{rule.wce:.6e}", "converged", f"{rule.weights.min():.6e}", "time"):
        assert text in out
    assert_array_equal(
        np.loadtxt("rule.csv", delimiter=",", skiprows=1),
        np.column_stack([rule.nodes, rule.weights]),
    )
    assert imread("rule.png").std() > 0
    out, err = run("rule -n 20 --dim 2 --seed 1")
    with open("rule.csv") as stream:
        assert out == stream.read()
    assert "least weight" in err


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        (
            "--lower -1e3 -2 --upper 1,2 --lengthscale 900,1",
            {"measure": kq.Uniform([-1e3, -2], [1, 2]), "kernel": kq.Gaussian([900, 1])},
        ),
        (
            "--dim 2 --measure lebesgue --upper=3 --weights equal",
            {"measure": kq.Lebesgue(0, [3, 3]), "weights": "equal"},
        ),
        ("--mean -1,2 --cov 2,1,1,2", {"measure": kq.Normal([-1, 2], [[2, 1], [1, 2]])}),
        (
            "--dim 1 --measure normal --nu 2.5 --lengthscale 2",
            {"measure": kq.Normal(0, 1), "kernel": kq.Matern(2.5, 2)},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_options_reach_the_library(run, options, problem):
    run(f"rule -n 6 --method sbq --seed 0 {options} -o rule.npz")
    assert kq.load("rule.npz") == kq.quadrature(6, method="sbq", rng=0, **problem)


def test_the_weights_sum_is_printed_and_a_bad_one_is_warned_of(run):
    out, err = run("rule -n 9 --dim 12 --method sbq --seed 0 -o rule.npz")
    assert f"weight sum        {kq.load('rule.npz').weights.sum():.15g}" in out
    assert err.startswith("fastkq: warning: the weights sum to")
    out, err = run("weights rule.npz --weights normalized --noise 0.1 -o fixed.npz")
    expected = kq.optimal_weights(kq.load("rule.npz").nodes, normalized=True, noise=0.1)
    assert_array_equal(kq.load("fixed.npz").weights, expected)
    assert not err


def test_samples_file(run):
    table = np.random.default_rng(0).random((60, 3))
    np.savetxt("samples.txt", table, header="a b weight")
    run("rule -n 5 --samples samples.txt --method herding -o rule.npz")
    assert kq.load("rule.npz").measure == kq.Empirical(table[:, :2], table[:, 2])


@pytest.mark.parametrize("file", ["x.csv", "x.npy"])
def test_points_then_error_weights_and_plot(run, file):
    run(f"points -n 40 --dim 2 --seed 3 --upper 2 -o {file}")
    box = kq.Uniform(0, 2)
    x = kq.points(40, 2, measure=box, rng=3)
    assert_array_equal(kq.load(file).nodes, x)
    assert f"{kq.worst_case_error(x, measure=box):.6e}" in run(f"error --upper 2 {file}").out
    assert "outside the measure's box" in run(f"error {file}").err
    run(f"weights {file} --upper 2 --weights nonnegative -o w.npz")
    saved = kq.load("w.npz")
    assert_array_equal(saved.weights, kq.optimal_weights(x, measure=box, nonnegative=True))
    assert f"{saved.wce:.6e}" in run("error w.npz").out
    run(f"plot {file} --upper 2")
    assert imread("x.png").std() > 0


def test_the_floor_is_labelled(run):
    assert "at most" in run("rule -n 60 --dim 1 --nu 3.5 --lengthscale 5 -o rule.csv").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("rule -n 0 --dim 2", "got 0"),
        ("rule -n 2.5 --dim 2", "'2.5'"),
        ("rule -n 5", "dim"),
        ("rule -n 5 --dim 2 --method best", "sbq"),
        ("rule -n 5 --dim 2 --seed -1", "--seed"),
        ("rule -n 5 --dim 2 --lower 2", "lower=2.0, upper=1.0"),
        ("rule -n 5 --dim 2 --lower -inf", "finite"),
        ("rule -n 5 --dim 2 --upper 1 1 1", "dimension 3"),
        ("rule -n 5 --dim 2 --lengthscale wide", "'wide'"),
        ("rule -n 5 --dim 2 --lower 0 --mean 1", "--mean does not apply"),
        ("rule -n 5 --dim 2 --measure empirical", "--samples"),
        ("rule -n 5 --dim 2 -o nowhere/rule.csv", "folder does not exist"),
        ("rule -n 5 --dim 2 -o rule.csv --plot rule.doc", "png"),
        ("points -n 5 --dim 2 -o x.npz", ".npy"),
        ("points -n 1000000000000 --dim 2", "GiB"),
        ("error missing.csv", "missing.csv"),
        ("error .", "directory"),
    ],
)
def test_bad_input_is_one_line(run, line, message):
    out, err = run(line, status=2)
    assert out == ""
    assert err.count("\n") == 1
    assert message in err
    assert os.listdir() == []


def test_piping_into_head():
    line = shlex.join([*COMMAND, "rule", "-n", "90000", "--dim", "2"]) + " | head -1"
    done = subprocess.run(line, shell=True, capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("x1,x2,weight\n", "")


@pytest.mark.slow
def test_a_terminal_sees_a_bar_for_long_work(tmp_path):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    # All work counts as long, or the test would depend on the machine's speed.
    script = "from fastkq import cli; cli._BAR_AFTER = 0; raise SystemExit(cli.main())"
    words = ["points", "-n", "3000", "--dim", "2", "-o", str(tmp_path / "x.npy")]
    command = [sys.executable, "-c", script, *words]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # raised once the other end has closed
            while part := os.read(ours, 4096):
                shown += part
    os.close(ours)
    assert process.returncode == 0
    assert b"relax:" in shown


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/dev/fd"), reason="needs /dev/fd")
@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "link.csv"])
@pytest.mark.parametrize("mode", ["ab", "r+b"])
def test_output_to_an_open_descriptor_keeps_what_is_there(tmp_path, name, mode):
    log = tmp_path / "log.txt"
    log.write_text("before\n")
    (tmp_path / "link.csv").symlink_to("/dev/stdout")
    command = [*COMMAND, "rule", "-n", "1", "--dim", "1", "-o", name]
    with log.open(mode, buffering=0) as stream:
        stream.seek(0, os.SEEK_END)
        subprocess.run(command, stdout=stream, cwd=tmp_path, check=True)
        stream.write(b"after\n")
    first, header, row, last = log.read_text().splitlines()
    assert (first, header, last) == ("before", "x1,weight", "after")
    assert float(row.split(",")[0]) == pytest.approx(0.5)


@pytest.mark.skipif(not os.path.exists("/dev/fd"), reason="needs /dev/fd")
def test_an_archive_through_a_descriptor(tmp_path):
    rule, path = kq.Rule([0.25, 0.75]), tmp_path / "rule.npz"
    with path.open("ab") as stream:
        rule.save(f"/dev/fd/{stream.fileno()}")
    with path.open("rb") as stream, pytest.raises(OSError, match="not open for writing"):
        kq.Rule([0.5]).save(f"/dev/fd/{stream.fileno()}")
    assert kq.load(path) == rule


def lines_of(summary):
    return dict(re.findall(r"^(\S+(?: \S+)?)  +(.*)", summary, re.M))


def test_a_default_rule_is_described_in_plain_words(run):
    lines = lines_of(run("rule -n 300 --dim 12 --seed 0 -o rule.npz").out)
    assert kq.load("rule.npz").report.status == "max_iterations"
    assert lines["status"].startswith("ready after")
    assert "kernel" not in lines["method"]
    assert list(lines)[-2:] == ["worst-case error", "its kernel"]
    assert "more runs can raise" in lines["its kernel"]


def test_kernels_and_measures_are_named_without_python(run):
    lines = lines_of(run("rule -n 5 --upper 3 1 --nu 1.5 --lengthscale 2 1 -o rule.csv").out)
    assert lines["its kernel"] == "matern (nu 1.5, lengthscale 2 1)"
    Path("runs.csv").write_text("x1,y\n0.2,1\n1.1,2\n1.6,2.2\n2.8,4\n")
    inputs = lines_of(run("integrate runs.csv --upper 3").out)["inputs"]
    assert inputs == "x1 under uniform (lower 0, upper 3)"


def test_idle_nodes_are_counted(run):
    kq.Rule([0.2, 0.5, 0.8], [0.5, 1e-12, 0.5]).save("rule.npz")
    assert lines_of(run("error rule.npz").out)["idle nodes"].startswith("1, with")
