"""Error and time against n, with the paper's kernel named."""

import numpy as np
from matplotlib.figure import Figure

import fastkq as kq
from bench.common import Run, ratio, table, timed
from bench.papers_problem import FLOOR, KERNEL, best_gauss


def section(run: Run) -> str:
    sizes = np.unique(
        np.geomspace(1, run.pick(10_000, 3), run.pick(29, 2)).round().astype(int)
    ).tolist()
    figure = Figure(figsize=(10, 4), layout="constrained")
    error_ax, time_ax = figure.subplots(1, 2)
    rise, slowest = 0.0, 0.0
    kq.quadrature(3, 10, kernel=KERNEL, rng=0)
    for dim in run.pick((1, 2, 3, 5, 10), (2,)):
        rules, seconds = zip(
            *(
                timed(lambda n=n, dim=dim: kq.quadrature(n, dim, kernel=KERNEL, rng=0))
                for n in sizes
            ),
            strict=True,
        )
        errors = np.array([rule.wce for rule in rules])
        style = {"marker": "o", "markersize": 3}
        (line,) = error_ax.loglog(sizes, errors**2, label=f"{dim}-D", **style)
        error_ax.loglog(
            sizes, [best_gauss(n, dim) ** 2 for n in sizes], ":", color=line.get_color()
        )
        time_ax.loglog(sizes, seconds, **style)
        steps = (errors[1:] / errors[:-1])[errors[1:] > FLOOR] ** 2
        rise, slowest = max(rise, steps.max()), max(slowest, *seconds)
    error_ax.set(xlabel="nodes n", ylabel="e²", title="solid: fastkq; dotted: tensor Gauss")
    time_ax.set(xlabel="nodes n", ylabel="seconds")
    error_ax.legend()
    for ax in (error_ax, time_ax):
        ax.grid(alpha=0.3)
    rows = [
        ["largest ratio of e² to that of the next smaller rule, above the floor", ratio(rise)],
        ["longest time", f"{slowest:.0f} s"],
    ]
    picture = run.save(figure, "auto", "Error and time against n")
    return f"{picture}\n\n{table(['over these rules', 'measured'], rows)}"
