"""Tables as people really save them."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fastkq as kq

VALUES = np.array(
    [[0.125, 0.5, 0.25], [0.75, 0.001, 0.3], [0.5, 1.0, -0.05], [0.0, 0.25, 0.2], [0.9, 0.7, 0.3]]
)
FRAME = pd.DataFrame(VALUES, columns=["x1", "x2", "weight"])
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, ROWS = CLEAN.split("\n", 1)


def savetxt(**settings):
    np.savetxt(stream := io.StringIO(), VALUES, **settings)
    return stream.getvalue()


SAME = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "cp1252": ("Stützstellen für µ\n" + CLEAN).encode("cp1252"),
    "shift-jis": ("# 積分点\n" + CLEAN).encode("shift-jis"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";"),
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "empty first column": re.sub("(?m)^(?=.)", ",", CLEAN),
    **{f"decimal commas {s!r}": FRAME.to_csv(index=False, sep=s, decimal=",") for s in ";\t ,"},
    "quoted": FRAME.to_csv(index=False, quoting=1),
    "upper case": CLEAN.upper(),
    "reordered": FRAME[["weight", "x2", "x1"]].to_csv(index=False),
    "other names": "radius (m),angle,Weights\n" + ROWS,
    "no header": ROWS,
    "title": "Rule with 5 nodes, made 2024-01-02\n\n" + CLEAN,
    "title and no header": "My rule\n" + ROWS,
    "padded title": "My rule,,\n,,\n" + CLEAN,
    "units row": HEADER + "\nm,m,m2\n" + ROWS,
    "units with a dash": HEADER + "\nm,-,-\n" + ROWS,
    "a column of words": FRAME.assign(note="checked").to_csv(),
    "fenced": "```csv\n" + CLEAN + "```\n",
    "comments": "# one\n% two\n" + CLEAN.replace("0.3\n", "0.3  # three\n// four\n"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "pandas index": FRAME.to_csv(),
    "pandas index, twice": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "pandas index, filtered": FRAME.set_axis([3, 9, 4, 7, 20]).to_csv(),
    "pandas index, no names": pd.DataFrame(VALUES).to_csv(),
    "pandas print": FRAME.to_string(),
    "r": '"x1" "x2" "weight"\n'
    + "".join(f'"{i}" {row}\n' for i, row in enumerate(ROWS.replace(",", " ").splitlines(), 1)),
    "savetxt": savetxt(),
    "savetxt header": savetxt(header="x1 x2 weight"),
    "fortran": savetxt(fmt="%12.4E").replace("E", "D"),
    "units in watts": HEADER + "\nW,W,m\n" + ROWS,
    "r, read again": FRAME.set_axis([3, 9, 4, 7, 20]).to_csv(index_label="X"),
    "numbered nodes": FRAME.set_axis([3, 9, 4, 7, 20]).to_csv(index_label="node"),
    "comma and space": FRAME.assign(note="see the log").to_csv(index=False).replace(",", ", "),
    "settings above": "seed,42\n" + CLEAN,
    "a title with a number, over tabs": "Run 3\n"
    + FRAME.to_csv(sep="\t", index_label="Unnamed: 0"),
    "full-width digits": CLEAN.replace("0.125", "０．１２５"),
    "typographic minus": CLEAN.replace("-", "−"),
}
REFUSED = {
    "line 3: 'abc' is not": CLEAN.replace("0.75", "abc"),
    "line 1: '0.1.25' is not": ROWS.replace("0.125", "0.1.25"),
    "line 1: 'O.125' is not": ROWS.replace("0.125", "O.125"),
    "line 2: 'nan' is not": CLEAN.replace("0.125", "nan"),
    "line 3: '#N/A' is not": CLEAN.replace("0.75", "#N/A"),
    "line 3: '1e999' is too large": CLEAN.replace("0.75", "1e999"),
    "line 3: '75%' is not": CLEAN.replace("0.75", "75%"),
    "line 3: a value is missing": CLEAN.replace("0.75", ""),
    "line 2 has 2 values": "x1\nabout 0.5\n0.25\n",
    "line 3: a value is missing, in column 1 .x1.": 'x1\n0.5\n""\n0.25\n',
    "line 6: a value is missing, in column 3": CLEAN[:-5],
    "line 7: 'x1' is not": CLEAN + CLEAN,
    "line 1 names 3 columns, but line 2 has 6": CLEAN.replace(".", ","),
    "line 3: '0,75' is not": CLEAN.replace(",", ";").replace("0.75", "0,75"),
    "line 2: '1,234' may have": "x1;x2\n1,234;2\n3;5,678\n",
    "line 1: in '0,25' a comma may be": "0,25\n0,75\n",
    "line 1: .* pandas' column numbers": pd.DataFrame(VALUES).to_csv(index=False),
    "line 1: the first column counts": FRAME.to_csv(header=False),
    "line 1: the last column may be": ROWS.replace("0.25\n", "0.35\n"),
    "line 1: the column 'mass'": CLEAN.replace("weight", "mass"),
    "line 1: the header .* at most one": CLEAN.replace("x2", "weight"),
    "line 7: 'Total', in column 1": FRAME.set_axis([*"abcde"]).to_csv() + "Total,2.3,2.4,1\n",
    "one row of numbers": HEADER,
    "needs one row": "",
    "not a text table": bytes(range(256)),
    "cut short": CLEAN.encode("utf-16")[:-1],
}


@pytest.fixture
def load(tmp_path):
    def read(content, **settings):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return kq.load(path, **settings)

    return read


@pytest.mark.parametrize("name", SAME)
def test_same_as_clean(load, name):
    assert load(SAME[name]) == kq.Rule(VALUES[:, :2], VALUES[:, 2])


@pytest.mark.parametrize("message", REFUSED)
def test_refused_with_the_cause_and_the_line(load, message):
    with pytest.raises(ValueError, match=r"table\.csv: .*" + message):
        load(REFUSED[message])


@pytest.mark.parametrize(
    ("content", "settings", "nodes"),
    [
        ("0,25\n0,75\n", {"decimal": ","}, [[0.25], [0.75]]),
        ("0,25\n0,75\n", {"decimal": ".", "dim": 2}, [[0, 25], [0, 75]]),
        ("x1\n0,25\n1\n", {}, [[0.25], [1]]),
        ("x1;x2\n" + "1;2\n" * 900 + "0,5;3\n", {}, [[1, 2]] * 900 + [[0.5, 3]]),
        ("a, b\n19.058, 29.788\n", {}, [[19.058, 29.788]]),
        ("Nodes\nr (m)\n2,5e+01\n1,5e+01\n", {}, [[25], [15]]),
        ("X,Y\n1,5\n2,7\n3,4\n", {}, [[1, 5], [2, 7], [3, 4]]),
        ("row,col\n1,5\n2,7\n3,4\n", {}, [[1, 5], [2, 7], [3, 4]]),
        ("x1;x2\n1,234;2\n", {"decimal": ","}, [[1.234, 2]]),
        ("x1;x2\n1.234,5;2\n", {}, [[1234.5, 2]]),
        ('x1,x2\n"1,234.5",2\n', {}, [[1234.5, 2]]),
        ("1.0-100 .5\n2.5d+3 5.\n", {}, [[1e-100, 0.5], [2500, 5]]),
        (ROWS, {"dim": 3}, VALUES),
        (ROWS.replace("0.25\n", "0.35\n"), {"dim": 2}, VALUES[:, :2]),
        (
            savetxt().replace("-5.0", "9.0").replace("e-02", "e-01"),
            {},
            np.where(VALUES < 0, 0.9, VALUES),
        ),
        (
            "x,y,z,w\n0.1,0.2,0.3,0.9\n0.5,0.6,0.7,0.8\n",
            {},
            [[0.1, 0.2, 0.3, 0.9], [0.5, 0.6, 0.7, 0.8]],
        ),
    ],
)
def test_the_right_values(load, content, settings, nodes):
    assert_array_equal(load(content, **settings).nodes, nodes)
