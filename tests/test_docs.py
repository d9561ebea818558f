"""The examples in the docs run, and the docs match the code."""

import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import pytest

import fastkq as kq
from fastkq.cli import main
from fastkq.methods import auto
from tests import guides

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
REFERENCE = [page for page in PAGES if page not in guides.GUIDES]
NUMBER = re.compile(r"(± )?(-?\d+(?:\.\d+)?)(e[-+]\d+)?")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda p: f"{p.parent.name}/{p.name}")


def blocks(page):
    return [(kind, code) for kind, code, _ in guides.BLOCK.findall(page.read_text("utf-8"))]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in REFERENCE if blocks(page)], ids=lambda p: p.name)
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


def assert_alike(printed, shown):
    """Another processor or library may find another rule. So errors and error bars need only be of
    the same order, and times and reports may differ.
    """
    for ours, theirs in zip(printed.splitlines(), shown.splitlines(), strict=True):
        if theirs.startswith(("time ", "status ", "method ", "least weight")):
            assert ours.split()[0] == theirs.split()[0]
            continue
        assert NUMBER.sub("0", ours).split() == NUMBER.sub("0", theirs).split()
        for one, other in zip(NUMBER.findall(ours), NUMBER.findall(theirs), strict=True):
            found, expected = (float(digits + power) for _, digits, power in (one, other))
            if other[0] or other[2]:
                assert expected / 30 <= found <= expected * 30, ours
            else:
                last_digit = 10.0 ** -len(other[1].partition(".")[2]) * ("." in other[1])
                assert found == pytest.approx(expected, rel=0.02, abs=3 * last_digit), ours


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("awk"), reason="a guide's simulator is written in awk")
@pytest.mark.parametrize("page", guides.GUIDES, ids=lambda page: page.name)
def test_a_guide_prints_and_draws_what_it_shows(page, tmp_path):
    shown = [text for _, _, text in guides.BLOCK.findall(page.read_text("utf-8"))]
    for printed, text in zip(guides.outputs(page, tmp_path), shown, strict=True):
        assert_alike(printed, text)
    assert any(shown)
    assert {path.name for path in tmp_path.glob("*.png")} == set(guides.pictures(page)) != set()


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
    listed = set(re.findall(r"`(\w+\.py|\w+/)`", text.split("Each package")[0]))
    found = {p.name + "/" * p.is_dir() for p in (ROOT / "fastkq").iterdir()}
    assert listed == found - {"__pycache__/", "__init__.py", "__main__.py", "py.typed"}


def test_the_manual_repeats_the_table_of_cases():
    text = (ROOT / "docs/reference/rules.md").read_text("utf-8")
    rows = re.findall(r"^\| (.*) \| (.*) \| (.*) \| (.*) \|$", text, re.M)
    listed = [row for row in rows if row[0] in auto._MEASURES]
    assert listed == [case[:4] for case in (*auto.FOR_REAL_MODELS, *auto.FOR_A_KERNEL)]


def test_benchmarks_stand_among_the_measurements_alone():
    homes = {page.parent.name for page in PAGES if "<!-- bench" in page.read_text("utf-8")}
    assert homes == {"measurements"}


def test_every_public_name_is_in_the_reference():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs/reference").iterdir())
    adapters = [import_module(f"fastkq.interop.{name}") for name in kq.interop._ADAPTERS]
    for module in (kq, kq.ops, kq.bounds, kq.plot, *adapters):
        for name in module.__all__:
            assert re.search(rf"`[\w.]*\b{name}\b", manual), name
