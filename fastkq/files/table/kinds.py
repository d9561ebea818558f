"""What a column holds, as its first cells show."""

from collections.abc import Iterable, Sequence

from fastkq.files.table import numbers
from fastkq.files.table.cells import Line
from fastkq.files.table.titles import COUNTER_NAME, INDEX_NAME, R_INDEX_NAME

NUMBERS, DATES, WORDS, EMPTY = "numbers", "dates or times", "words", "no values"
ROW_NUMBERS = "row numbers"
_FEWEST_COUNTED = 3  # rows


def _kind(cells: list[str]) -> str:
    filled = [cell for cell in cells if not numbers.is_blank(cell)]
    if not filled:
        return EMPTY
    if numbers.are_bracketed(filled):
        return WORDS
    if 2 * sum(numbers.is_meant_as_number(c) or numbers.is_missing(c) for c in filled) >= len(
        filled
    ):
        return NUMBERS
    return DATES if 2 * sum(map(numbers.is_date, filled)) > len(filled) else WORDS


def by_cells(rows: Iterable[Line], width: int) -> list[str]:
    columns: list[list[str]] = [[] for _ in range(width)]
    for row in rows:
        for column, cell in zip(columns, row.fields, strict=False):
            column.append(cell)
    return list(map(_kind, columns))


def are_whole(rows: Sequence[Line], k: int) -> bool:
    return all(numbers.is_whole(row.fields[k]) for row in rows)


def are_serial_numbers(rows: Sequence[Line], k: int) -> bool:
    return are_whole(rows, k) and len({row.fields[k] for row in rows}) == len(rows)


def numbers_things(name: str, rows: Sequence[Line], k: int) -> bool:
    """Whether it holds whole numbers under a name such as run or vertex."""
    return COUNTER_NAME.fullmatch(name.lower()) is not None and are_whole(rows, k)


def counts_rows(rows: Sequence[Line], k: int) -> bool:
    """Whether the column is 0, 1, 2, ... or 1, 2, 3, ..."""
    cells = [row.fields[k] for row in rows]
    if len(cells) < _FEWEST_COUNTED or cells[0] not in ("0", "1"):
        return False
    return cells == [str(int(cells[0]) + i) for i in range(len(cells))]


def _paired(names: Sequence[str]) -> set[str]:
    """The names, in lower case, that a partner shows to be coordinates: X, Y and row, column."""
    has_y = "Y" in names or ("y" in names and "x" not in names)
    has_column = any(name.lower() in ("col", "column") for name in names)
    return {*["x"] * has_y, *["row"] * has_column}


def of_columns(
    names: Sequence[str], width: int, rows: Sequence[Line], has_row_names: bool
) -> list[str]:
    """``names`` are empty without a header. With ``has_row_names``, the first column is R's."""
    kinds, paired, is_leading = by_cells(rows, width), _paired(names), True
    for k, name in enumerate(names if kinds.count(NUMBERS) > 1 else ()):
        is_index = (
            (k == 0 and has_row_names)
            or (INDEX_NAME.fullmatch(name.lower()) and are_whole(rows, k))
            or (is_leading and R_INDEX_NAME.fullmatch(name) and are_serial_numbers(rows, k))
        )
        if is_index and kinds[k] == NUMBERS and name.lower() not in paired:
            kinds[k] = ROW_NUMBERS
        is_leading = is_leading and kinds[k] == ROW_NUMBERS
    return kinds
