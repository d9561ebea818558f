"""Ten million points, once."""

from bench.common import Run, table
from bench.points import SCALE_HEADER, scale_row


def section(run: Run) -> str:
    return table(SCALE_HEADER, [scale_row(run.pick(10_000_000, 30), 2)[1]])
