"""`--help` explains every choice, and its examples run."""

import re
import shlex
import subprocess

import pytest

from fastkq.cli import main, texts


@pytest.mark.parametrize("command", texts.COMMANDS)
def test_every_choice_is_explained_and_the_examples_run(run, capsys, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    with pytest.raises(SystemExit):
        main([command, "--help"])
    options, examples = capsys.readouterr().out.split("examples:\n")
    choices = ",".join(re.findall(r"\{(.*?)\}", options)).split(",")
    assert all(re.search(rf"\b{choice}:\s", options) for choice in choices)
    assert f"fastkq {command} " in examples
    for line in examples.splitlines():
        program, *args = shlex.split(line)
        if program == "fastkq":
            assert "warning" not in run(shlex.join(args)).err
        else:
            subprocess.run(line, shell=True, check=True)


def test_the_worst_case_error_is_called_that(run):
    for line in ("rule -n 4 --dim 1 -o rule.csv", "error rule.csv", "weights rule.csv -o w.csv"):
        assert re.search(r"^worst-case error +\d", run(line).out, re.MULTILINE)
