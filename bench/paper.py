"""The paper's experiments: its node plots, its error curves, and a verdict on each claim."""

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import fastkq as kq
from bench.common import Run, ratio, table
from bench.papers_problem import best_gauss
from bench.points import sobol

SETTINGS = {2: [(0.5, 0.5), (0.6, 0.35)], 3: [(1.0, 0.3), (1.25, 0.12)]}
SIZES = {2: range(10, 51, 5), 3: range(10, 101, 10)}
M1, M2 = "M1 (SBQ)", "M2 (kernel energy)"


def _methods(dim: int) -> dict[str, kq.PWGD | kq.SBQ]:
    proposed = {f"(P, M) = {pair}": kq.PWGD(kq.TanakaEnergy(*pair)) for pair in SETTINGS[dim]}
    return {M1: kq.SBQ(), M2: kq.PWGD(kq.KernelEnergy()), **proposed}


def _node_plots(run: Run, dim: int, rules: dict[str, kq.Rule]) -> str:
    figure = Figure(figsize=(13, 3.8), layout="constrained")
    for i, (name, rule) in enumerate(rules.items(), 1):
        ax = figure.add_subplot(1, 4, i, projection="3d" if dim == 3 else None)
        kq.plot.nodes(rule, ax=ax).set_title("", loc="left")
        ax.set_title(name, fontsize="medium")
        if dim == 3:
            ticks = [0, 0.5, 1]
            ax.set(xlim=(0, 1), ylim=(0, 1), zlim=(0, 1), xticks=ticks, zticks=ticks)
            ax.set_yticks(ticks[1:])  # its 0 would touch the 1 of the first axis
            ax.tick_params(labelsize="small")
        if legend := ax.get_legend():
            legend.remove()
    figure.supxlabel("Areas follow the weights. Red rings are negative weights.", fontsize="medium")
    return run.save(figure, f"paper_nodes_{dim}d", f"{len(rule.nodes)} nodes in {dim}-D")


def _verdict(wins: int, count: int) -> str:
    return "held" if wins > 0.75 * count else "held in part" if wins else "did not hold"


def _claims(dim: int, rules: dict[str, list[list[kq.Rule]]]) -> list[list[str]]:
    error = {
        name: np.median([[r.wce**2 for r in row] for row in rows], axis=1)
        for name, rows in rules.items()
    }
    gap = {
        name: np.median([pdist(r.nodes).min() for r in rows[-1]]) for name, rows in rules.items()
    }
    proposed = [name for name in rules if name not in (M1, M2)]
    best, count = np.minimum(*(error[name] for name in proposed)), len(error[M1])
    wins = {name: int((best < error[name]).sum()) for name in (M1, M2)}
    apart = sum(gap[name] > max(gap[M1], gap[M2]) for name in proposed)
    wider = min(gap[name] for name in proposed) / max(gap[M1], gap[M2])
    claims = [
        [
            "its nodes keep apart, unlike those of M1 and M2",
            _verdict(apart, 2),
            f"its least distance is at least {ratio(wider)} theirs",
        ]
    ]
    if dim == 2:
        for name in (M1, M2):
            evidence = f"the better (P, M) wins at {wins[name]} of {count} sizes"
            claims.append(
                [f"with a good (P, M) it beats {name[:2]}", _verdict(wins[name], count), evidence]
            )
    else:
        often = "held" if wins[M2] >= count / 2 else _verdict(wins[M2], count)
        claims.append(
            ["it often beats M2", often, f"the better (P, M) wins at {wins[M2]} of {count} sizes"]
        )
        behind = np.median(best / error[M1])
        evidence = f"its e² is a median {ratio(behind)} M1's"
        claims.append(["it is slightly behind M1", _verdict(1 < behind < 10, 1), evidence])
        evidence = f"the better (P, M) wins at {wins[M1]} of {count} sizes"
        claims.append(["it is sometimes ahead of M1", _verdict(wins[M1] > 0, 1), evidence])
    return [[f"{dim}-D: {claim}", *rest] for claim, *rest in claims]


def section(run: Run) -> str:
    pictures, claims, seeds = [], [], range(run.pick(20, 1))
    for dim in (2, 3):
        sizes = list(run.pick(SIZES[dim], [4, 6]))
        rules = {
            name: [
                [kq.quadrature(n, dim, method=method, rng=seed) for seed in seeds] for n in sizes
            ]
            for name, method in _methods(dim).items()
        }
        curves = {
            name: (sizes, [[r.wce for r in row] for row in rows]) for name, rows in rules.items()
        }
        sets = [[sobol(n, dim, seed) for seed in seeds] for n in sizes]
        curves["Sobol', optimal weights"] = (
            sizes,
            [[kq.worst_case_error(x, kq.optimal_weights(x)) for x in row] for row in sets],
        )
        curves["tensor Gauss, at most N nodes"] = sizes, [best_gauss(n, dim) for n in sizes]
        defaults = [[kq.quadrature(n, dim, rng=seed).wce for seed in seeds[:5]] for n in sizes]
        curves["fastkq's default rule"] = sizes, defaults
        ax = kq.plot.errors(curves, squared=True)
        ax.set(title=f"{dim}-D", xlabel="nodes N")
        pictures.append(_node_plots(run, dim, {name: rows[-1][0] for name, rows in rules.items()}))
        pictures.append(
            run.save(ax.figure, f"paper_errors_{dim}d", f"Squared error against N in {dim}-D")
        )
        claims += _claims(dim, rules)
    return "\n\n".join(
        [table(["the paper's claim for its method", "verdict", "medians"], claims), *pictures]
    )
