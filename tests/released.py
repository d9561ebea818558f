"""What the fixtures in data/released hold, built by whichever fastkq is imported.

Run this file with a release first on PYTHONPATH, and it writes that release's folder.
"""

import inspect
import io
import json
import pickle
import re
from contextlib import redirect_stdout, suppress
from importlib import import_module
from pathlib import Path

import numpy as np
from scipy import stats

import fastkq as kq
from fastkq.cli import main

X = [[0.25, 0.5], [0.75, 0.125], [0.5, 1.0]]


def released_values(version):
    kernels = [kq.Gaussian(0.5), kq.Gaussian([1, 2]), kq.Matern(1.5, [1, 2])]
    measures = [
        *(kq.Uniform(0, 1), kq.Lebesgue([-1, 0], [1, 2]), kq.Empirical(X, [1, 1, 2])),
        *(kq.Normal(0, 2), kq.Normal([0, 1], [[2, 1], [1, 3]])),
    ]
    methods = [
        *(kq.PWGD(), kq.PWGD(kq.TanakaEnergy(0.5, 0.5), 0.3, 1e-3, 9, "slide")),
        *(kq.PWGD(kq.KernelEnergy()), kq.SBQ(), kq.SBQ(X), kq.Herding(), kq.Herding(X)),
        *(kq.Relax(), kq.Refine(), kq.Fekete()),
    ]
    if version != "0.1.0":
        measures += [
            *(kq.Independent([stats.uniform(0, 2), stats.norm(1, 2)]), kq.Independent([0.5, 1])),
            *(kq.Normal([1, 0], [[1, 2], [2, 4]]), kq.Ball(2, 2.0), kq.Simplex(X)),
            *(kq.Polygon([[0, 0], [3, 0], [0, 3]]), kq.Density([[1, 3], [2, 5]], 0, 1)),
        ]
        methods += [kq.PWGD(kq.RieszEnergy(1))]
    report = kq.Report("refine", "stalled", 7, "größe")
    rules = [kq.Rule(X, [0.5, -0.25, 0.1], kernels[0], measure, report) for measure in measures]
    if version != "0.1.0":
        measures += [kq.Sphere(3, 2.0), kq.Surface(np.eye(3), [[0, 1, 2]])]
    return {"kernels": kernels, "measures": measures, "methods": methods, "rules": rules}


def model(x):
    """Its mean under the inputs of `estimates` is MEAN."""
    return np.abs(x[:, 0] - 0.5) + x[:, 1] * x[:, 2]


MEAN = 0.25 + 1.5 * 2


def estimates():
    """Finished ones, and ones that were interrupted in a fitted batch and in replicated sets."""
    inputs = kq.Independent([stats.uniform(), stats.gamma(1.5), stats.poisson(2)])
    rule = kq.quadrature(24, measure=inputs, rng=0)
    found = {
        "estimate": kq.estimate(rule, model(rule.nodes)),
        "integrate": kq.integrate(model, measure=inputs, n=48, rng=0),
    }
    for name, last in (("in a batch", 30), ("in the sets", 1100)):
        calls = iter(range(last))

        def failing(point, calls=calls):
            next(calls)
            return model(point[None])[0]

        try:
            kq.integrate(failing, measure=inputs, atol=1e-9, vectorized=False, rng=0)
        except kq.IntegrandError as error:
            found[name] = error.estimate
    return found


def failed_integration():
    try:
        kq.Rule(X).integrate(lambda x: np.where(x[:, 0] < 0.7, x[:, 1], np.nan))
    except kq.IntegrandError as error:
        return error


def emukit_kernel():
    import GPy
    from emukit.model_wrappers.gpy_quadrature_wrappers import RBFGPy
    from emukit.quadrature.measures import LebesgueMeasure

    measure = LebesgueMeasure.from_bounds([(0, 1), (-1, 2)])
    return kq.interop.emukit.QuadratureKernel(RBFGPy(GPy.kern.RBF(2)), measure)


def _parameters(function):
    """[name, kind, default] of each. A default that is not a plain value is only marked."""
    plain = (type(None), bool, int, float, str)
    return [
        [p.name, p.kind.name, repr(p.default) if isinstance(p.default, plain) else "..."]
        if p.default is not p.empty
        else [p.name, p.kind.name, None]
        for p in inspect.signature(function).parameters.values()
    ]


def public_signatures():
    """The parameters of every public function, class and method; None for other attributes."""
    modules = ["", ".ops", ".bounds", ".plot", *(f".interop.{a}" for a in kq.interop._ADAPTERS)]
    found = {}
    for module in (import_module(f"fastkq{name}") for name in modules):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            builtin = isinstance(item, type) and not inspect.isfunction(item.__init__)
            found[path] = _parameters(item) if callable(item) and not builtin else None
            for base in item.__mro__ if isinstance(item, type) else ():
                names = vars(base) if base.__module__.startswith("fastkq") else ()
                for attribute in (a for a in names if not a.startswith("_")):
                    value = getattr(item, attribute)
                    found[f"{path}.{attribute}"] = _parameters(value) if callable(value) else None
    return found


def command_flags():
    """The flags of each command, and the words in its lists of choices."""
    found = {}
    for command in ("rule", "points", "error", "weights", "plot", "integrate", "thin"):
        with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
            main([command, "--help"])
        flags = re.findall(r"(?<![\w-])--?[a-z]+", text.getvalue())
        choices = ",".join(re.findall(r"\{(.*?)\}", text.getvalue())).split(",")
        found[command] = sorted({*flags, *choices})
    return found


def _lines(table):
    """JSON with an entry on each line."""
    entries = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
    return "{\n" + ",\n".join(entries) + "\n}\n"


def write(folder):
    kernel = emukit_kernel()
    kernel.qK(np.array(X))
    names = {name: item for name in kq.__all__ if callable(item := getattr(kq, name))}
    pickles = {
        "values": released_values(kq.__version__),
        "names": names,
        "integrand_error": failed_integration(),
        "emukit_cache": kernel._last,
        "estimates": estimates(),
    }
    folder.mkdir()
    for name, content in pickles.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(content))
    (folder / "signatures.json").write_text(_lines(public_signatures()))
    (folder / "flags.json").write_text(_lines(command_flags()))


if __name__ == "__main__":
    write(Path(__file__).parent / "data" / "released" / kq.__version__)
