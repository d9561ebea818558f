"""The scripts' virtual environments, on a tiny project that installs without a network."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name == "nt", reason="rearranges a POSIX environment")

BACKEND = """
import zipfile

def build_editable(folder, *_, **__):
    with zipfile.ZipFile(f"{folder}/t-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("tiny.py", "")
        wheel.writestr("t-1.dist-info/METADATA", "Metadata-Version: 2.1\\nName: t\\nVersion: 1")
        wheel.writestr("t-1.dist-info/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true")
        wheel.writestr("t-1.dist-info/RECORD", "")
    return "t-1-py3-none-any.whl"
"""
PROJECT = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'


@pytest.mark.slow
def test_an_environment_is_found_in_scripts_and_rebuilt_without_its_python(tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "scripts", tmp_path / "scripts")
    (tmp_path / "backend.py").write_text(BACKEND)
    (tmp_path / "pyproject.toml").write_text(PROJECT)
    environment = os.environ | {"PYTHON": sys.executable, "FASTKQ_VENV": "", "PIP_NO_INDEX": "1"}
    line = "source scripts/_env; prepare a extra; python -c 'import tiny'; command -v python"

    def run():
        done = subprocess.run(
            ["bash", "-euc", line], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return Path(done.stdout.strip()).parent.name, "[extra]" in done.stderr

    venv = tmp_path / ".venv-a"
    assert run() == ("bin", True)
    (venv / "bin").rename(venv / "Scripts")
    assert run() == ("Scripts", False)
    (venv / "Scripts" / "python").unlink()
    (venv / "Scripts" / "python").symlink_to(tmp_path / "removed")
    assert run() == ("bin", True)


def test_it_names_each_package_and_stops_if_one_is_missing(tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "scripts", tmp_path / "scripts")
    (tmp_path / "backend.py").write_text(BACKEND)
    (tmp_path / "pyproject.toml").write_text(PROJECT)
    (tmp_path / "wheels").mkdir()
    with zipfile.ZipFile(tmp_path / "wheels" / "small-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr(
            "small-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: small\nVersion: 1"
        )
        wheel.writestr("small-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        wheel.writestr("small-1.dist-info/RECORD", "")
    environment = os.environ | {"PYTHON": sys.executable, "FASTKQ_VENV": "", "PIP_NO_INDEX": "1"}
    line = "source scripts/_env; prepare a extra --find-links wheels 'small>=1' absent"
    done = subprocess.run(
        ["bash", "-euc", line], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode != 0
    assert "  fetching small\n" in done.stderr
    assert "absent" in done.stderr
    assert not (tmp_path / ".venv-a" / "stamp").exists()
