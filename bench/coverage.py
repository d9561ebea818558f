"""How often qmc_quad's standard error covers the true error."""

import numpy as np
from scipy import stats
from scipy.integrate import qmc_quad

from bench.common import Run, tables
from bench.integrands import genz
from fastkq.interop.scipy import EnergyEngine

ENGINES = {
    "`EnergyEngine`": lambda seed: EnergyEngine(2, rng=seed),
    "with `shift=False`": lambda seed: EnergyEngine(2, rng=seed, shift=False),
    "`qmc.Sobol`": lambda seed: stats.qmc.Sobol(2, rng=seed),
}
INTEGRANDS = {
    "Genz product peak": lambda rng: genz("product peak", 2, rng),
    "Genz oscillatory": lambda rng: genz("oscillatory", 2, rng),
    "Genz with kinks": lambda rng: genz("kinks", 2, rng),
    "a disc's indicator": lambda rng: (lambda x: 1.0 * ((x**2).sum(axis=1) < 1), np.pi / 4),
    "√x₁ + √x₂": lambda rng: (lambda x: np.sqrt(x).sum(axis=1), 4 / 3),
}


def section(run: Run) -> str:
    trials, n = run.pick((60, 1024), (1, 32))
    width, rows = stats.t.ppf(0.975, 7), []
    for name, draw in INTEGRANDS.items():
        cells = []
        for engine in ENGINES.values():
            errors, covered = [], 0
            for seed in range(trials):
                f, exact = draw(np.random.default_rng(seed))
                value, spread = qmc_quad(
                    lambda x, f=f: f(np.atleast_2d(x.T)),
                    [0, 0],
                    [1, 1],
                    n_points=n,
                    qrng=engine(seed),
                )
                errors.append(abs(value - exact))
                covered += errors[-1] <= width * spread
            cells.append((f"{covered / trials:.0%}", f"{np.median(errors):.0e}"))
        rows.append([name, *cells])
    return tables(["the interval holds", "median error"], [*ENGINES], rows)
