"""Workbooks, as openpyxl and XlsxWriter write and read them."""

import datetime
import gzip
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from numpy.testing import assert_array_equal

import fastkq as kq
from fastkq._support import limits
from fastkq.files.table import writing

NODES = [["x1", "x2", "weight"], [0.125, 2, 0.25], [1e-7, -3.5, 0.75]]
RULE = kq.Rule([[0.125, 2], [1e-7, -3.5]], [0.25, 0.75])
TITLE = "weight [F=uniform(1 2)]"


def book(corner=(0, 0), **sheets):
    with xlsxwriter.Workbook(stream := io.BytesIO(), {"default_date_format": "d.m.yy"}) as made:
        for name, rows in sheets.items():
            sheet = made.add_worksheet(name)
            for i, row in enumerate(rows, corner[0]):
                sheet.write_row(i, corner[1], row)
    return stream.getvalue()


def values(content, **options):
    return list(openpyxl.load_workbook(io.BytesIO(content), **options).worksheets[0].values)


@pytest.mark.parametrize(
    "content",
    [
        book(a=NODES),
        book((3, 2), a=[["Rule of 2 nodes"], [], *NODES]),
        book(notes=[["made by", "me"], ["version", 3]], a=[*NODES]),
        book(a=[NODES[0], ["0,125", "2", "0,25"], NODES[2]]),
        book(a=[[*row, note] for row, note in zip(NODES, [None, "a,\n1.5", "#"], strict=True)]),
        book(a=[["day", *NODES[0]], *([datetime.date(2024, 1, 2), *row] for row in NODES[1:])]),
    ],
    ids=["plain", "moved", "notes first", "numbers as text", "notes", "dates"],
)
def test_same_as_plain(saved, content):
    with warnings.catch_warnings(action="error"):
        assert kq.load(saved(content, "rule.XLSX")) == RULE


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (book(a=[[*NODES[0], "note"], [1, 2, 0.5, "a\nb"], [1, "abc", 0.5]]), "line 3: 'abc'"),
        (book(a=[*NODES, ["#DIV/0!", 1, 1]]), "line 4: '#DIV/0!'"),
        (book(a=[*NODES, ["1,234", 1, 1]]), "line 4: '1,234' may have a decimal mark"),
        (book(a=[]), "needs one row"),
        (book(a=NODES)[:-200], "cut or damaged workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as .xlsx or CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refused(saved, content, message):
    with pytest.raises(ValueError, match=r"rule\.xlsx.*" + message):
        kq.load(saved(content, "rule.xlsx"))


def test_several_sheets(saved):
    path = saved(book(first=NODES, second=[["x1"], [1], [2], [3], [4]]), "rule.xlsx")
    with pytest.warns(UserWarning, match=r"'first' is read.*#second"):
        assert kq.load(path) == RULE
    assert kq.load(f"{path}#second").nodes.shape == (4, 1)
    with pytest.raises(ValueError, match="has no sheet 'third'; choose from first, second"):
        kq.load(f"{path}#third")


def test_formulas_that_were_never_computed(saved):
    with pytest.warns(UserWarning, match="1 formulas, as in B4, seem not to have been computed"):
        kq.load(saved(book(a=[*NODES, [1, "=A4*2", 1]])))
    (made := openpyxl.Workbook()).active.append(["x1", "f"])
    made.active.append([0.5, "=A2*2"])
    made.save(stream := io.BytesIO())
    with pytest.warns(UserWarning, match="as in B2"):
        kq.load(saved(stream.getvalue()))


def test_a_saved_rule_keeps_every_bit(tmp_path):
    rng = np.random.default_rng(0)
    rule = kq.Rule(
        rng.normal(size=(50, 2)) * 10.0 ** rng.integers(-30, 30, (50, 1)), rng.random(50)
    )
    rule.save(path := tmp_path / "rule.xlsx")
    assert kq.load(path) == rule
    assert_array_equal(values(path.read_bytes())[1:], np.column_stack([rule.nodes, rule.weights]))


def test_text_stays_text():
    lines = ["'=a;b;c;d;e", "'=1+1;007;1,5;TRUE;12345678901234567890"]
    writing.write(stream := io.BytesIO(), ".xlsx", writing.Records(lines, ";", ","))
    assert values(stream.getvalue(), data_only=True) == [
        ("=a", "b", "c", "d", "e"),
        ("=1+1", "007", 1.5, True, "12345678901234567890"),
    ]


@pytest.fixture
def worked_on():
    """A design with formulas, text that looks like one, a chart and a second sheet."""
    with xlsxwriter.Workbook(stream := io.BytesIO()) as made:
        sheet = made.add_worksheet("runs")
        sheet.write_row("B2", ["F", TITLE, "stress", "note"])
        for i, force in enumerate([1.25, 2.5], 3):
            sheet.write_row(f"B{i}", [force, 0.5])
            sheet.write_formula(f"D{i}", f"=B{i}*2", None, 2 * force)
            sheet.write_string(f"E{i}", "=1+1")
        (chart := made.add_chart({"type": "line"})).add_series({"values": "=runs!$D$3:$D$4"})
        sheet.insert_chart("G2", chart)
        made.add_worksheet("raw").write_row(0, 0, range(50))
    return stream.getvalue()


def extended(found, suffix):
    nodes = np.array([[1.25], [2.5], [0.1 + 1.1]])
    found.write(stream := io.BytesIO(), suffix, nodes, np.array([0.25, 0.5, 0.25]))
    return stream.getvalue()


def test_a_workbook_is_extended_with_all_that_it_holds(design, worked_on):
    after = extended(design(worked_on), ".xlsx")
    assert [row[1:] for row in values(after)[2:]] == [
        (1.25, 0.25, "=B3*2", "=1+1"),
        (2.5, 0.5, "=B4*2", "=1+1"),
        (0.1 + 1.1, 0.25, None, None),
    ]
    assert_array_equal(design(after).results(3), [2.5, 5, np.nan])
    old, new = (zipfile.ZipFile(io.BytesIO(content)) for content in (worked_on, after))
    changed = [name for name in old.namelist() if old.read(name) != new.read(name)]
    assert changed == ["xl/worksheets/sheet1.xml"]


def test_a_workbook_as_csv_has_no_formulas(design, worked_on):
    assert extended(design(worked_on), ".csv").splitlines()[1] == b",1.25,0.25,2.5,'=1+1"


def test_a_column_of_weights_is_added(design):
    after = extended(design(book(a=[["x1", "f"], [1.25, 7], [2.5]])), ".xlsx")
    assert values(after)[:3] == [("x1", "f", "weight"), (1.25, 7, 0.25), (2.5, None, 0.5)]


def test_a_formula_is_never_overwritten(design):
    with pytest.warns(UserWarning, match="computed"):
        found = design(book(a=[["x1", "weight"], [1.25, 0.5], [2.5, "=1-B2"]]))
    with pytest.raises(ValueError, match="B3 holds a formula"):
        extended(found, ".xlsx")


@pytest.mark.parametrize("kind", ["workbook", "gzip", "gzip members"])
def test_what_unpacks_past_free_memory_is_refused(saved, monkeypatch, kind):
    monkeypatch.setattr(limits, "free_memory", lambda: 2**26)
    rows = b"1.5,2\n" * 2**20
    if kind == "workbook":
        with zipfile.ZipFile(
            stream := io.BytesIO(book(a=NODES)), "a", zipfile.ZIP_DEFLATED
        ) as parts:
            parts.writestr("xl/large.xml", rows * 8)
        content = stream.getvalue()
    else:
        content = gzip.compress(rows * 8, 1) if kind == "gzip" else gzip.compress(rows, 1) * 999
    with pytest.raises(kq.LimitError, match=r"table\.csv.* GiB is free"):
        kq.load(saved(content))
