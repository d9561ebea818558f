"""Tables of samples, whose headers hold the user's own names."""

import gzip
import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from fastkq.files.table import encoding, writing

VALUES = np.array([[4.1, 2.5], [3.6, -1.125], [5.8, 4.7], [2.2, 0.9], [0.5, 1e-3]])
FRAME = pd.DataFrame(VALUES, columns=["mu", "Tau"])
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, ROWS = CLEAN.split("\n", 1)


def first(settings=None, **columns):
    return pd.DataFrame(columns, index=range(5)).join(FRAME).to_csv(index=False, **settings or {})


def last(settings=None, **columns):
    return FRAME.assign(**columns).to_csv(index=False, **settings or {})


def savetxt(**settings):
    np.savetxt(stream := io.StringIO(), VALUES, **settings)
    return stream.getvalue()


TIMES = pd.date_range("2024-01-02 10:30", periods=5)
# Each reads as mu and Tau, and passes over what is named.
SAME = {
    "clean": (CLEAN, "none"),
    "gzip": (gzip.compress(CLEAN.encode("utf-16")), "none"),
    "two gzip members": (
        gzip.compress(CLEAN[:20].encode()) + gzip.compress(CLEAN[20:].encode()),
        "none",
    ),
    "windows": (CLEAN.replace("\n", "\r\n").encode("utf-8-sig"), "none"),
    "cr": (CLEAN.replace("\n", "\r"), "none"),
    **{f"decimal commas {s!r}": (last({"sep": s, "decimal": ","}), "none") for s in ";\t ,"},
    "quoted": (last({"quoting": 1}), "none"),
    "trailing delimiter": (CLEAN.replace("\n", ",\n"), "none"),
    "fortran": ("mu Tau\n" + savetxt(fmt="%12.4E").replace("E", "D"), "none"),
    "savetxt": (savetxt(header="made by\nmu Tau"), "none"),
    "title": ("Posterior of run 3\n\n" + CLEAN, "none"),
    "title with a comma": ("Run 3, final\n" + CLEAN, "none"),
    "settings above": ("seed,42\nsteps,5\n" + CLEAN, "none"),
    **{
        f"units {units}": (f"{HEADER}\n{units}\n{ROWS}", "none")
        for units in ("mm,MPa", "1/s,kg/m3", "mm,", "-,-", "[a],[b]", "mm,1", "°C,%", "people,m")
    },
    "title and units": (f"My data,\n{HEADER}\nmm,MPa\n{ROWS}", "none"),
    "pasted chains": (re.sub("(?m)^5.8", f"{HEADER}\n5.8", CLEAN), "none"),
    "stan": (
        "# model = m\n"
        + first(lp__=-np.inf, stepsize__=0.4).replace("u\n", "u\n# 1, 2\n")
        + "# end\n",
        "lp__, stepsize__ (the sampler's own)",
    ),
    "arviz": (first(chain=0.0, draw=[0, 1, 0, 1, 2]), "chain, draw (the sampler's own)"),
    "posterior": (last(**{".chain": 1, ".iteration": 7}), ".chain, .iteration (the sampler's own)"),
    "pandas index": (FRAME.set_axis([3, 9, 4, 7, 20]).to_csv(), "column 1 (row numbers)"),
    "r": (
        '"mu" "Tau"\n' + "".join(f'"{i + 1}" {a} {b}\n' for i, (a, b) in enumerate(VALUES)),
        "column 1 (row numbers)",
    ),
    "a counter": (last(run=range(1, 6)), "run (row numbers)"),
    "words": (first(group=["a b", "12", "x;y", "7 8", "A1"]), "group (words)"),
    "words with marks": (
        last(note=["a, b", 'run #2, "c"', "", "50% off", "1\n2.5,3\n"]),
        "note (words)",
    ),
    "r, filtered": (
        "mu Tau\n" + "".join(f"{7 * i + 7} {a} {b}\n" for i, (a, b) in enumerate(VALUES)),
        "column 1 (row numbers)",
    ),
    "r, resampled": (
        FRAME.set_axis(["7", "7.1", "12", "3", "7.2"]).to_csv(quoting=2),
        "column 1 (row numbers)",
    ),
    "r, read again": (
        first(**{"X.1": [4, 2, 9, 1, 3], "X": [7, 3, 9, 20, 1]}),
        "X.1, X (row numbers)",
    ),
    "readr": (first(**{"...1": [7, 3, 9, 20, 1]}), "...1 (row numbers)"),
    "pymc": (
        last(lp=-1.5, energy=2.5, diverging=False, step_size=0.1),
        "lp, energy, diverging, step_size (the sampler's own)",
    ),
    "comma and space": (
        first(site=["hill", "lake shore", "north field 2", "a", "b"]).replace(",", ", "),
        "site (words)",
    ),
    "words that start as comments do": (
        first(note=["% done", "!", "#3 again", "// x", "#4"][::-1]).replace("#4", "ok"),
        "note (words)",
    ),
    "an unnamed note": (last(**{"": ["", "", "odd", "", ""]}), "column 3 (words)"),
    "names of groups above": ("Run,Parameters,\n" + first(g="a"), "g (words)"),
    "in brackets": (CLEAN.replace("-1.125", "(1.125)"), "none"),
    "minus last": (CLEAN.replace("-1.125", "1.125-"), "none"),
    "errors in brackets": (last(se="(0.25)"), "se (words)"),
    "padded with nul": (last(note="ab\0\0"), "note (words)"),
    "truth": (last(ok=True), "ok (words)"),
    "an empty column": (last(note=""), "note (no values)"),
    **{
        f"dates {form}": (first({"date_format": form}, when=TIMES), "when (dates or times)")
        for form in (None, "%d.%m.%Y", "%m/%d/%y", "%Y-%m", "%H:%M", "%d-%b-%Y")
    },
    "packed dates": (first({"date_format": "%Y%m%d"}, Date=TIMES), "Date (dates or times)"),
}
REFUSED = {
    r"line 3: 'abc' .* column 2 \(Tau\)": CLEAN.replace("-1.125", "abc"),
    r"line 2: 'abc' .* column 1 \(mu\)": CLEAN.replace("4.1", "abc"),
    r"line 2: 'NA' .* column 1 \(mu\)": CLEAN.replace("4.1,2.5", "NA,NA"),
    r"line 1: 'O.1' .* column 1;": ROWS.replace("4.1", "O.1"),
    r"line 5: 'inf' .* column 3 \(Tau\)": "# a\n\n" + first(g="x").replace("-1.125", "inf"),
    r"line 4: a value is missing, in column 1": CLEAN.replace("5.8", ""),
    r"line 6: a value is missing, in column 2": CLEAN[:-7],
    r"line 3: '1e999' is too large .* column 2": CLEAN.replace("-1.125", "1e999"),
    r"line 3: 1e\+90, in column 2 \(Tau\), is over": CLEAN.replace("-1.125", "1e90"),
    r"line 2: '7.5%' .* column 3 \(share\)": last(share="7.5%"),
    r"line 7: 'Total', in column 1 \(g\), marks a summary": first(g="a") + "Total,16.2,6.976\n",
    r"line 4 has 3 values, but line 1 has 2": CLEAN.replace("5.8", "5,8"),
    r"line 1 names 3 columns, but line 2 has 2": "a,b,c\n" + ROWS,
    r"line 1 names 2 columns, but line 2 has 4": CLEAN.replace(".", ","),
    r"line 3: -1.125, in column 2 \(w\), is no weight": CLEAN.replace("Tau", "w"),
    r"'weight', in column 1, .*--columns.*--weight-column": first(weight=2.5),
    r"'W', in column 3, .*--columns.*--weight-column": last(W=2.5, city="Ulm"),
    r"two columns are named 'mu'": CLEAN.replace("Tau", "mu"),
    r"none of lp__, chain is a coordinate": "lp__,chain\n1.5,0\n",
    r"pandas' column numbers": "0,1\n" + ROWS,
    r"needs one row of numbers": HEADER,
    r"needs one row of numbers for": "",
    r"line 2: '#DIV/0!' .* column 1": last({"quoting": 1}).replace("4.1", "#DIV/0!"),
    r"line 3: '#ЗНАЧ!' .* column 1": CLEAN.replace("3.6", "#ЗНАЧ!"),
    r"not a text table": CLEAN.replace("5.8,4.7", "5.\0\0\0\0\0"),
    r"cut or damaged gzip": gzip.compress(CLEAN.encode())[:-9],
}


def written(sample, rows):
    writing.write(stream := io.BytesIO(), "", sample.records(np.array(rows)))
    return stream.getvalue()


@pytest.mark.parametrize("block", [13, encoding._BLOCK])
@pytest.mark.parametrize("name", SAME)
def test_same_as_clean(read, monkeypatch, name, block):
    monkeypatch.setattr(encoding, "_BLOCK", block)
    content, passed_over = SAME[name]
    sample = read(content)
    assert_array_equal(sample.values, VALUES)
    assert (sample.names, sample.weights) == (["mu", "Tau"], None)
    assert sample.summary()["passed over"][0] == passed_over
    again = read(written(sample, [0, 1, 4, 4]), columns=["mu,Tau"])
    assert_array_equal(again.values, VALUES[[0, 1, 4, 4]])


@pytest.mark.parametrize("block", [13, encoding._BLOCK])
@pytest.mark.parametrize("message", REFUSED)
def test_refused_with_the_line_and_the_column(read, monkeypatch, message, block):
    monkeypatch.setattr(encoding, "_BLOCK", block)
    with pytest.raises(ValueError, match=r"chain0\.csv: .*" + message):
        read(REFUSED[message]).measure()


@pytest.mark.parametrize(
    "names",
    [
        ("z", "x"),
        ("x2", "x1"),
        ("x0", "sigma"),
        ("theta.1", "y.2.13"),
        ("theta[1,2]", "θ'"),
        ("M", "m"),
        ("Na", "Cl"),
        ("draw", "no"),
        ("=1+1", "-log p"),
    ],
)
def test_names_and_order_are_kept(read, names):
    sample = read(FRAME.set_axis(names, axis=1).to_csv(index=False))
    assert sample.names == list(names)
    assert_array_equal(sample.values, VALUES)
    assert read(written(sample, [0, 1])).names == list(names)


@pytest.mark.parametrize(
    ("header", "choice", "axes", "weight"),
    [
        ("a,b,c,weight", {}, [0, 1, 2], 3),
        ("x,y,z,W", {}, [0, 1, 2], 3),
        ("u,v,w,weight", {}, [0, 1, 2], 3),
        ("t,u,v,w", {}, [0, 1, 2, 3], None),
        ("lp__,a,b,w", {}, [1, 2, 3], None),
        ("lp__,w,a,b", {}, [1, 2, 3], None),
        ("lp__,a,b,w", {"weight": "w"}, [1, 2], 3),
        ("a,lp,energy,c", {}, [0, 1, 2, 3], None),
        ("a,log_weight,c,weight", {}, [0, 2], 3),
        ("a,b,c,weight", {"columns": ["c,A"]}, [2, 0], 3),
        ("a,b,c,weight", {"columns": ["weight", "2"]}, [3, 1], None),
        ("a,b,c,weight", {"weight": "none"}, [0, 1, 2, 3], None),
        ("a,b,c,weight", {"weight": "a"}, [1, 2, 3], 0),
        ("a,weight,c,d", {"weight": "weight"}, [0, 2, 3], 1),
        ("a,weight,c,d", {"columns": ["a,c"]}, [0, 2], None),
        ('"t[1,1]",lp__,"t[1,2]",d', {"columns": ["t[1,*],lp__"]}, [0, 2, 1], None),
        ("0,1,2,3", {}, [0, 1, 2, 3], None),
        ("# 4 columns", {"columns": ["x3,1"], "weight": "2"}, [2, 0], 1),
    ],
)
def test_roles(read, header, choice, axes, weight):
    table = np.random.default_rng(0).random((6, 4))
    sample = read(f"{header}\n" + pd.DataFrame(table).to_csv(index=False, header=False), **choice)
    assert_array_equal(sample.values, table[:, axes])
    assert_array_equal(sample.weights, None if weight is None else table[:, weight])


def test_a_wrong_choice_lists_the_columns(read):
    with pytest.raises(ValueError, match=r"--columns names 'nu', which is no column; .* mu, Tau"):
        read(CLEAN, columns=["nu"])
    with pytest.raises(ValueError, match="--weight-column 'mu' is one of --columns"):
        read(CLEAN, columns=["mu"], weight="mu")


def test_only_a_column_that_counts_throughout_is_row_numbers(read):
    frame = pd.DataFrame(
        {"state": np.arange(3000) * 10, "k": np.arange(3000), "x": np.arange(3000)}
    )
    frame.loc[2999, "k"] = 5
    assert read(frame.to_csv(index=False)).names == ["k", "x"]
    assert_array_equal(read("age\n1\n2\n3\n").values, [[1], [2], [3]])


def test_one_column_with_decimal_commas(read):
    assert_array_equal(read("mass\n0,25\n1\n").values, [[0.25], [1]])


@pytest.mark.parametrize("fault", ["nan", "1.5,2.5", "1.5 2.5", "many"])
def test_a_long_column(read, fault):
    values = np.random.default_rng(0).normal(size=30_000)
    lines = ["a", *map(repr, values.tolist())]
    lines[9_000:9_000], lines[18_000:18_000] = ["# adapted"], [""]
    assert_array_equal(read("\n".join(lines)).values, values[:, None])
    lines[27_000] = fault
    with pytest.raises(ValueError, match="line 27001"):
        read("\n".join(lines))


def test_a_long_file_keeps_its_bits_and_its_line_numbers(read):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30_000, 2)), columns=["a", "b"])
    lines = frame.assign(note="ok").to_csv(index=False).splitlines()
    lines.insert(12_000, "# adapted")
    sample = read("\n".join(lines))
    assert_array_equal(sample.values, frame)
    kept = written(sample, [29_999, 0, 11_999]).decode().splitlines()
    assert kept == [lines[i] for i in (0, 30_001, 1, 12_001)]
    lines[25_000] = "0.5,nan,ok"
    with pytest.raises(ValueError, match=r"line 25001: 'nan' .* column 2 \(b\)"):
        read("\n".join(lines))


def test_rows_are_written_as_they_came(read):
    content = "µ;Größe;名\r\nmm;m;\r\n1,50;2;東京\r\n+2,0E0; 3;x\r\n"
    legacy = content.replace("µ;Größe", "a;b").encode("shift-jis")
    assert written(read(legacy), [0, 1]) == legacy.replace(b"\r", b"")
    assert written(read(content.encode("utf-16")), [0, 1]) == content.replace("\r", "").encode(
        "utf-8-sig"
    )


def test_formulas_are_written_as_text(read):
    assert (
        written(read("=A1,+b,-c,@d,e\n1.5,2,3,4,-5\n"), [0])
        == b"'=A1,'+b,'-c,'@d,e\n1.5,2,3,4,-5\n"
    )


def test_several_files_are_chains(read):
    other = FRAME.assign(g="b,c")[["g", "Tau", "mu"]].to_csv(index=False, sep=";", decimal=",")
    sample = read(last(g="a"), gzip.compress(other.encode()))
    assert_array_equal(sample.values, np.vstack([VALUES, VALUES]))
    assert written(sample, [4, 5]) == b'mu,Tau,g\n0.5,0.001,a\n4.1,2.5,"b,c"\n'
    with pytest.raises(
        ValueError, match=r"chain1.csv: has the columns mu, nu, but .*chain0.csv has mu, Tau"
    ):
        read(CLEAN, CLEAN.replace("Tau", "nu"))
    with pytest.raises(ValueError, match=r"chain1.csv: line 3: -1.125, in column 2"):
        read(CLEAN.replace("-", ""), CLEAN, weight="Tau").measure()
