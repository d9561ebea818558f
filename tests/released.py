"""What the fixtures in data/released hold, built by whichever fastkq is imported."""

import inspect
import io
import re
from contextlib import redirect_stdout, suppress
from importlib import import_module

import numpy as np

import fastkq as kq
from fastkq.cli import main

X = [[0.25, 0.5], [0.75, 0.125], [0.5, 1.0]]


def released_values():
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
    report = kq.Report("refine", "stalled", 7, "größe")
    rules = [kq.Rule(X, [0.5, -0.25, 0.1], kernels[0], measure, report) for measure in measures]
    return {"kernels": kernels, "measures": measures, "methods": methods, "rules": rules}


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
    for command in ("rule", "points", "error", "weights", "plot"):
        with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
            main([command, "--help"])
        flags = re.findall(r"(?<![\w-])--?[a-z]+", text.getvalue())
        choices = ",".join(re.findall(r"\{(.*?)\}", text.getvalue())).split(",")
        found[command] = sorted({*flags, *choices})
    return found
