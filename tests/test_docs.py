"""The examples in the docs run, and the docs match the code."""

import re
import shlex
from importlib import import_module
from pathlib import Path

import pytest

import fastkq as kq
from fastkq.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_examples(page, python, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(code for kind, code in blocks(page) if kind == "sh").splitlines():
        program, *args = shlex.split(line, comments=True)
        if program in ("fastkq", "scripts/run"):
            assert main(args) == 0
        else:  # set-up commands, which .ci/run exercises
            assert program in ("pip", "pytest") or (ROOT / program).is_file()
    if script := "".join(code for kind, code in blocks(page) if kind == "python"):
        python(script)


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_architecture_page_matches_the_tree():
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    listed = set(re.findall(r"`(\w+\.py|\w+/)`", text.split("## Rules")[0]))
    found = {p.name + "/" * p.is_dir() for p in (ROOT / "fastkq").iterdir()}
    assert listed == found - {"__pycache__/", "__init__.py", "__main__.py", "py.typed"}


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    adapters = [import_module(f"fastkq.interop.{name}") for name in kq.interop._ADAPTERS]
    for module in (kq, kq.ops, kq.bounds, kq.plot, *adapters):
        for name in module.__all__:
            assert re.search(rf"`[\w.]*\b{name}\b", manual), name
