"""Random tables in random dialects, written by the csv module; and damaged ones."""

import csv
import gzip
import io
import warnings

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import fastkq as kq
from fastkq.files import shapes

MANY = settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
NAMES = ["mu", "Tau", "größe", "a b", "theta[1,2]", "load (kN)", 'the "best"', "Na", "p;q", "R²"]
NOTES = ["ok", "", "see log", "a, b; c", "run #2", 'say "no"', "two\nlines", "'=1+1", "50% off"]


@st.composite
def dialects(draw):
    """A function from rows of cells to a file."""
    delimiter, decimal = draw(st.sampled_from(",;\t| ")), draw(st.sampled_from("..,"))
    form = {
        "delimiter": delimiter,
        "lineterminator": draw(st.sampled_from(["\n", "\r\n"])),
        "quoting": draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    }
    above = draw(st.sampled_from(["", "# made by a program\n", "Results\n\n"]))
    code = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    pack = draw(st.sampled_from([bytes, gzip.compress]))

    def cell(value):
        if isinstance(value, str):
            return value or "-" * (delimiter == " ")  # spaces cannot show an empty cell
        return f"{value:.16e}".replace(".", decimal)

    def write(rows):
        csv.writer(stream := io.StringIO(), **form).writerows([map(cell, row) for row in rows])
        return pack((above + stream.getvalue()).encode(code))

    return write


@st.composite
def tables(draw):
    """Numbers on many scales, and a function that adds a column of notes to the rows."""
    n, dim = draw(st.integers(2, 12)), draw(st.integers(2, 4))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    values = rng.normal(size=(n, dim)) * 10.0 ** rng.integers(-9, 9, dim)
    notes = ["note", *draw(st.lists(st.sampled_from(NOTES), min_size=n, max_size=n))]
    place = draw(st.none() | st.integers(0, dim))

    def with_notes(rows):
        pairs = zip(rows, notes, strict=True)
        return rows if place is None else [[*row[:place], x, *row[place:]] for row, x in pairs]

    return values, with_notes


@MANY
@given(tables(), dialects(), st.permutations(NAMES))
def test_a_sample(read, table, write, names):
    values, with_notes = table
    names = names[: values.shape[1]]
    sample = read(write(with_notes([names, *values.tolist()])))
    assert sample.names == names
    assert_array_equal(sample.values, values)


@MANY
@given(tables(), dialects(), st.randoms())
def test_a_rule(saved, table, write, random):
    values, with_notes = table
    titles = [*(f"x{k}" for k in range(1, values.shape[1])), "weight"]
    order = random.sample(range(len(titles)), len(titles))
    content = write(with_notes([[titles[k] for k in order], *values[:, order].tolist()]))
    assert kq.load(saved(content)) == kq.Rule(values[:, :-1], values[:, -1])


@MANY
@given(
    tables(), dialects(), st.sampled_from(["", "FAILED", "#N/A"]), st.sampled_from(["", ".xlsx"])
)
def test_a_design_and_its_extension(design, table, write, failure, suffix):
    values, with_notes = table
    nodes, results = values[:, :-1], values[:, -1].copy()
    names = "abc"[: nodes.shape[1]]
    title = f"weight [{' '.join(f'{name}=norm(0 1e9)' for name in names)}]"
    rows = [[*row[:-1], 0.5, row[-1]] for row in values.tolist()]
    rows[0][-1], results[0] = failure, np.nan
    first = design(write(with_notes([[*names, title, "f"], *rows])))
    more = np.vstack([nodes, nodes[:1] / 3])
    with warnings.catch_warnings(action="ignore"):  # of a code page in a workbook
        first.write(stream := io.BytesIO(), suffix, more, np.full(len(more), 0.5))
    second = design(stream.getvalue())
    assert_array_equal(second.parsed(second.axes), more)
    assert_array_equal(second.results(second.position("f")), [*results, np.nan])
    kept = [
        [
            [row.fields[k] for k in found.others if found.table.names[k] == "note"]
            for row in found.rows
        ]
        for found in (first, second)
    ]
    assert kept[0] == kept[1][:-1]


@MANY
@given(
    st.lists(
        st.sampled_from([*'0123.,;|\t "#-e()[]=\n\n\n\r\0', "x1", "weight", "1.5,2\n", "nan", "é"]),
        max_size=40,
    )
)
def test_any_text_gives_numbers_or_one_line(saved, read, design, parts):
    content = "".join(parts)
    readers = (
        lambda: kq.load(saved(content)).nodes,
        lambda: read(content).measure().samples,
        lambda: (found := design(content)).parsed(found.axes),
        lambda: shapes.polygon(saved(content), None),
    )
    for reader in readers:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            try:
                result = reader()
            except ValueError as error:
                result = str(error)
        assert "\n" not in result if isinstance(result, str) else np.isfinite(result).all()
