"""Designs after a spreadsheet or R has had them, and as they are written back."""

import codecs
import io
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import fastkq as kq
from fastkq.files import designs, inputs, rules
from fastkq.files.table import writing

TITLE = "weight [F=uniform(1 2) k=poisson(600)]"
NODES = np.array([[1.25, 639], [1.5, 570], [2.75, 601], [2, 590]])


def table(header="F,k,{},stress", *added):
    cells = zip(["1.25,639", "1.5,570", "2.75,601", "2,590"], ["0.25"] * 4, *added, strict=True)
    return "\n".join([header.format(TITLE), *map(",".join, cells), ""])


def extended(found, suffix=""):
    found.write(stream := io.BytesIO(), suffix, np.vstack([NODES, [3, 612]]), np.full(5, 0.2))
    return stream.getvalue()


@pytest.mark.parametrize("title", ["F (N)", "f [kN]", "F in N", "F / N", '"F, N"', "F..N."])
def test_a_unit_in_a_title(design, title):
    found = design(table(title + ",k,{},stress", "1234"))
    assert_array_equal(found.parsed(found.axes), NODES)
    assert found.result_columns() == [3]


@pytest.mark.parametrize(
    "word", ["FAILED", "Err:502", "exit code 137", "did not converge", "#NUM!", "n/a", "OOM", ""]
)
def test_a_failed_run(design, word):
    found = design(table("F,k,{},stress", [word, "1.5", "2", "3"]))
    assert found.result_columns() == [3]
    assert_array_equal(found.results(3), [np.nan, 1.5, 2, 3])
    assert not found.not_yet_run(3).any()


def test_a_column_of_mostly_failed_runs_is_a_result(design):
    found = design(table("F,k,{},a,b,c,d", *[["FAILED", "FAILED", "FAILED", "3"]] * 4))
    assert found.result_columns() == [3, 4, 5, 6]
    assert len(found.rows) == 4


@pytest.mark.parametrize("cell", ["1.5 MPa", "1.O5", ">100", "inf", "-Infinity"])
def test_a_faulty_number_is_no_failed_run(design, cell):
    with pytest.raises(ValueError, match=f"line 3: stress is '{re.escape(cell)}'"):
        design(table("F,k,{},stress", ["1", cell, "2", "3"])).results(3)


def test_rows_that_are_not_yet_run(design):
    found = design(table("F,k,{},a,b", ["", "1", "", ""], ["pending", "1", "2", "FAILED"]))
    assert found.not_yet_run(3).tolist() == [False, False, True, True]
    assert found.not_yet_run(4).tolist() == [True, False, False, False]


def test_what_is_no_result(design):
    dates, truths = ["02.01.2024"] * 4, ["TRUE", "false", "", "WAHR"]
    found = design(table("F,k,{},Run,when,date,broke,f", "4213", dates, "5555", truths, "1234"))
    assert (found.result_columns(), found.truth_columns()) == ([7], [6])
    assert_array_equal(found.results(6), [1, 0, np.nan, 1])


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("code", ["cp1251", "utf-8", "utf-8-sig", "shift-jis"])
def test_the_users_cells_come_back_byte_for_byte(design, code, ending):
    notes = ["'=1+1", '"Привет, ""мир""\nдва"', " see # 3 ", "=A1*2"]
    results = ["1.50", "FAILED", '"007"', "1E-3"]
    content = table("F (N),k,{},Итог,note", results, notes).replace("\n", ending)
    content = content.replace(f"{ending}два", "\nдва")
    expected = content.replace(",0.25,", ",0.2,") + "3,612,0.2,," + ending
    assert extended(design(content.encode(code))) == expected.encode(code)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            "Title\nx1;x2;=f\nmm;-;N\n1,25;639;1,0 # hm\n1,5;570\n# gone\n2,75;601;2\n2;590;3\n",
            "x1;x2;'=f;weight\nmm;-;N;\n1,25;639;1,0;0,2\n1,5;570;;0,2\n2,75;601;2;0,2\n"
            "2;590;3;0,2\n3;612;;0,2\n",
        ),
        (
            '"x1" "x2" "a,b"\n"1" 1.25 639 u,v\n"2" 1.5 570 ""\n"3" 2.75 601 4\n"4" 2 590 5\n',
            '"",x1,x2,"a,b",weight\n"1",1.25,639,"u,v",0.2\n"2",1.5,570,"",0.2\n'
            '"3",2.75,601,4,0.2\n"4",2,590,5,0.2\n"",3,612,"",0.2\n',
        ),
    ],
)
def test_other_dialects_come_back(design, content, expected):
    assert extended(design(content)).decode() == expected


def test_utf16_comes_back_as_marked_utf8(design):
    content = table("F,k,{},größe", "1234")
    assert extended(design(content.encode("utf-16"))) == codecs.BOM_UTF8 + extended(design(content))


def test_whole_numbers_are_written_whole():
    values = np.array([[639, -0.0, 1e16], [10.05, 1e-10, 100]])
    writing.write(stream := io.BytesIO(), "", rules.records(values, None))
    assert stream.getvalue() == b"x1,x2,x3\n639,-0,1e+16\n10.05,1e-10,100\n"


def after_r(texts, n):
    """As read.csv and write.csv leave a design: make.names puts a dot for what it disallows."""
    named = inputs.parse(texts)
    measure = inputs.measure_of(named)
    x = measure.from_cube((np.arange(n)[:, None] + np.full(measure.dim, 0.5)) / n)
    header = ["", *(each.name for each in named), designs.weight_title(named, []), "f"]
    lines = [",".join('"' + re.sub(r"[^\w.]", ".", title) + '"' for title in header)]
    lines += [",".join([f'"{i}"', *(f"{v:.15g}" for v in [*x[i], 1 / n, i / 7])]) for i in range(n)]
    return "\n".join(lines), measure


@pytest.mark.parametrize(
    "texts",
    [
        ["F=uniform(0.7, 0.1)", "c=3.141592653589793"],
        ["a=uniform(1, 2.5)", "s=uniform(1.2, 5)", "g=-9.81", "e=1e-05"],
        ["r-0=lognorm(s=0.5, scale=2e-3)", "scale=norm(-1.5, .25)", "k=binom(10, 0.3)"],
        ["t=truncnorm(-inf, 2, loc=5, scale=0.5)", "u=norm()"],
    ],
)
def test_a_title_that_r_has_rewritten(design, texts):
    content, measure = after_r(texts, 24)
    with pytest.warns(UserWarning, match="rewritten.* taken to have said"):
        assert inputs.measure_of((found := design(content)).inputs) == measure
    assert [found.table.names[k] for k in found.result_columns()] == ["f"]


def test_a_rewritten_title_in_doubt_is_refused(saved):
    path = saved(after_r(["a=norm(0, 1)"], 4)[0])
    with pytest.raises(ValueError, match=r"may have said .*norm\(0 1\).*norm\(0\.1\).*--input"):
        kq.load(path)
    assert len(kq.load(path, measure=[stats.norm()]).nodes) == 4
