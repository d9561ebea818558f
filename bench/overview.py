"""The README's picture of speed beside peers. It measures nothing, and draws the other tables."""

import re
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from bench.common import Run

PAGES = Path(__file__).parent.parent / "docs" / "measurements"


class Job(NamedTuple):
    """Its ratios are in the ``column`` of a section's tables, in the rows that match ``rows``."""

    label: str
    section: str
    column: str
    rows: str = ""
    is_ours_over_theirs: bool = False


JOBS = [
    Job("direct pair sums, beside KeOps", "kernels", "n = 50,000", "KeOps"),
    Job("fast sums, beside FMM3D and pyfmmlib", "multipole", "two threads"),
    Job("fast Gaussian sums, beside finufft", "gauss_transform", "two threads each"),
    Job("splines, beside SciPy", "interpolation", "SciPy's over ours"),
    Job("density estimates, beside SciPy", "densities", "SciPy's time"),
    Job("thinning, beside Compress++", "thinning", "Compress++: time over ours"),
    Job("points, beside blue-sampler", "spectrum", "time over ours", "blue-sampler"),
    Job("points on meshes, beside point-cloud-utils", "shapes", "time", "point-cloud-utils"),
    Job("Latin designs, beside SciPy", "latin", "time over SciPy's", is_ours_over_theirs=True),
]


def ratios(job: Job) -> list[float]:
    """The peer's times over ours."""
    text = "".join(page.read_text("utf-8") for page in PAGES.glob("*.md"))
    block, found = re.search(rf"<!-- bench {job.section} -->(.*?)<!-- end", text, re.S)[1], []
    for table in re.findall(r"(?:^\|.*\n)+", block, re.M):
        header, _, *rows = (line[2:-2].split(" | ") for line in table.splitlines())
        if job.column in header:
            cells = (row[header.index(job.column)] for row in rows if job.rows in " ".join(row))
            found += [float(re.sub(r"[^\d.]", "", cell)) for cell in cells if cell.endswith("×")]
    assert found, job
    return [1 / value for value in found] if job.is_ours_over_theirs else found


def section(run: Run) -> str:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    ax = figure.add_subplot(xscale="log", xlabel="the peer's time over ours; a dot for each case")
    for row, job in enumerate(JOBS):
        found = ratios(job)
        ax.plot([min(found), max(found)], [row, row], color="0.8", zorder=1)
        colours = ["#1f5fa8" if value >= 1 else "#c0392b" for value in found]
        ax.scatter(found, [row] * len(found), c=colours, s=22, linewidths=0, alpha=0.8)
    ax.axvline(1, color="0.3", linewidth=0.8)
    ax.set_yticks(range(len(JOBS)), [job.label for job in JOBS])
    ax.xaxis.set_major_formatter("{x:,g}×")
    ax.invert_yaxis()
    ax.grid(axis="x", alpha=0.3)
    return run.save(figure, "overview", "Speed beside peers, for nine jobs")
