"""Rules on shapes, beside Lebedev's and Xiao and Gimbutas's, and on real integrands."""

import numpy as np

import fastkq as kq
from bench import shape_cases as cases
from bench.common import Run, ratio, table, tables, timed
from fastkq.methods.fit.features import harmonic_sizes

FLOOR = 5e-15
LEVELS = (1e-3, 1e-8, 1e-12)  # about the error of Lebedev's rule, which sets the lengthscale


def _gain(rival: tuple[np.ndarray, np.ndarray], shape: object, kernel: kq.Gaussian | None) -> str:
    rule = kq.quadrature(len(rival[0]), measure=shape, kernel=kernel, rng=0)
    theirs = kq.worst_case_error(*rival, kernel=rule.kernel, measure=shape)
    return "both at the floor" if max(theirs, rule.wce) < FLOOR else ratio((theirs / rule.wce) ** 2)


def _sphere(run: Run) -> str:
    degrees, rows = run.pick((*range(3, 32, 2), 35, 41), (3,)), []
    for degree in degrees:
        rival, lengthscales = cases.lebedev(degree), np.geomspace(10, 0.05, 200)
        sizes = np.array([harmonic_sizes(each, degree + 1)[-1] for each in lengthscales])
        kernels = [kq.Gaussian(lengthscales[(sizes > level).argmax()]) for level in LEVELS]
        rows.append([len(rival[0]), *(_gain(rival, kq.Sphere(), kernel) for kernel in kernels)])
    return table(["Lebedev's n", *(f"e² near {level**2:.0e}" for level in LEVELS)], rows)


def _flat(run: Run) -> str:
    rows, paper = [], kq.Gaussian.from_shape(1)
    shapes = {
        "triangle": (
            kq.Simplex(cases.TRIANGLE),
            cases.TRIANGLE[None],
            (7, 8, 10, 12, 14, 16, 18, 19, 20, 22),
        ),
        "tetrahedron": (kq.Simplex(cases.TETRAHEDRON), cases.TETRAHEDRON[None], range(6, 12)),
        "L, in four triangles": (kq.Polygon(cases.ELL), cases.ELL_PARTS, (4, 7)),
    }
    for name, (shape, parts, degrees) in shapes.items():
        for degree in run.pick(degrees, (1,)):
            rival = cases.xiao_gimbutas(parts, degree)
            rows.append(
                [name, len(rival[0]), _gain(rival, shape, paper), _gain(rival, shape, None)]
            )
    return table(["shape", "n", "a = 1", "default"], rows)


def _waves(run: Run) -> str:
    shapes = {
        "island": kq.Polygon(cases.island()),
        "torus": kq.Surface(*cases.torus()),
        "image": kq.Density(cases.image(), 0, 1),
        "`Ball(3)`": kq.Ball(),
        "`Sphere(5)`": kq.Sphere(5),
        "`Simplex(np.eye(10))`": kq.Simplex(np.eye(10)),
        "`Ball(20)`": kq.Ball(20),
    }
    rows, sizes, rng = [], run.pick((32, 128, 1024), (2,)), np.random.default_rng(0)
    for name, shape in list(shapes.items())[run.pick(slice(None), slice(3, 4))]:
        (origin, width), phases = shape.frame(), rng.uniform(0, 7, 20)
        frequencies = rng.normal(size=(shape.dim, 20)) * 3 / shape.dim**0.5 / width[:, None]

        def waves(
            x: np.ndarray,
            o: np.ndarray = origin,
            a: np.ndarray = frequencies,
            b: np.ndarray = phases,
        ) -> np.ndarray:
            return np.cos((x - o) @ a + b)

        if shape.dim <= 5:
            x, w = shape.grid_rule(30) if shape.dim <= 3 else shape.reference_rule(24)
            exact = w @ waves(x)
        else:
            exact = np.mean([waves(shape.draws(2**18, rng)).mean(axis=0) for _ in range(8)], axis=0)
        rows.append([name])
        for n in sizes:
            rule, seconds = timed(lambda n=n, shape=shape: kq.quadrature(n, measure=shape, rng=0))
            plain = np.median(
                [abs(waves(shape.draws(n, rng)).mean(axis=0) - exact) for _ in range(5)]
            )
            ours = np.median(abs(rule.integrate(waves) - exact))
            rows[-1].append((f"{ours:.0e}", f"{plain:.0e}", f"{seconds:.1f} s"))
    titles = "our error", "error of Sobol' points", "our time"
    return tables(titles, [f"n = {n:,}" for n in sizes], rows)


def section(run: Run) -> str:
    return "\n\n".join([_sphere(run), _flat(run), _waves(run)])
