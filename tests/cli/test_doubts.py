"""What `fastkq integrate` says beside a bar."""

import re

import numpy as np
import pandas as pd
import pytest

T = np.random.default_rng(0).random(20)


def test_warnings_name_the_input_and_the_result(run):
    pd.DataFrame({"a": T, "b": 0.5, "y": np.exp(T), "fails": 0}).to_csv("runs.csv", index=False)
    lines = run("integrate runs.csv --input 'a=uniform(0, 1)' --input 'b=uniform(0, 1)'").err
    assert "warning: y: the runs all have input 'b' at 0.5" in lines
    assert "warning: fails: all 20 values are 0.0" in lines


def test_a_sample_has_a_standard_error_of_its_own(run):
    samples = np.random.default_rng(1).normal(3, 2, 400)
    pd.DataFrame({"x1": samples}).to_csv("samples.csv", index=False)
    pd.DataFrame({"x1": samples[:30], "y": 5 * samples[:30]}).to_csv("runs.csv", index=False)
    out = run("integrate runs.csv --samples samples.csv").out
    assert re.search("y mean .* the sample's own mean", out.replace("(", " "))
    found = float(re.search(r"y sampling error\s+(\S+)", out)[1])
    assert found == pytest.approx(5 * samples.std() / 20, rel=0.02)
