"""Every public docstring has numpydoc's sections, and its examples run."""

import doctest
import inspect
import re
from importlib import import_module

import pytest

import fastkq as kq
from fastkq.api import METHODS

MODULES = [kq, kq.ops, kq.bounds, kq.plot]
MODULES += [import_module(f"fastkq.interop.{name}") for name in kq.interop._ADAPTERS]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
} | {
    "Rule.integrate": kq.Rule.integrate,
    "Surface.locate": kq.Surface.locate,
    "Surface.normals": kq.Surface.normals,
    "Rule.save": kq.Rule.save,
    **{
        f"Estimate.{name}": getattr(kq.Estimate, name)
        for name in ("predict", "quantile", "probability", "sensitivity")
    },
    "Rule.wce": kq.Rule.wce.func,
    "Gaussian.from_shape": kq.Gaussian.from_shape,
    "Gaussian.__call__": kq.Gaussian.__call__,
}
each_name = pytest.mark.parametrize("name", PUBLIC)


def sections(item):
    parts = re.split(r"^(\w+)\n-+\n", inspect.cleandoc(item.__doc__), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


@each_name
def test_the_sections_match_the_signature(name):
    item = getattr(PUBLIC[name], "py_func", PUBLIC[name])
    found = sections(item)
    assert inspect.isclass(item) or "Returns" in found
    if inspect.isclass(item) and issubclass(
        item, Exception | kq.Estimate | kq.Uncertain | kq.Sensitivity
    ):
        assert "Parameters" not in found  # users receive these, and do not build them
        return
    entries = re.findall(r"^(\w[\w, ]*?) : ", found.get("Parameters", ""), re.MULTILINE)
    listed = [word for entry in entries for word in entry.split(", ")]
    assert listed == [word for word in inspect.signature(item).parameters if word != "self"]


@each_name
@pytest.mark.filterwarnings("ignore::fastkq.WeightsWarning")
def test_the_examples_run(name):
    examples = doctest.DocTestParser().get_doctest(
        sections(PUBLIC[name])["Examples"], {}, name, None, 0
    )
    failed, tried = doctest.DocTestRunner().run(examples)
    assert tried
    assert not failed


def test_quadrature_names_the_methods():
    assert all(f'- "{name}"' in kq.quadrature.__doc__ for name in METHODS)
