"""The names under which pickles made by earlier releases look for classes.

A pickle names the module that defined each class. Where that module is now a package, its
``__init__`` imports the class; the others are listed here. Entries are never removed.
"""

import sys

from fastkq import embeddings
from fastkq._support import integrands, limits, specs
from fastkq.methods.fit import refine
from fastkq.methods.paper import fekete, greedy, pwgd
from fastkq.methods.spread import relax
from fastkq.problem import Problem

_METHODS = {
    "pwgd": pwgd,
    "fekete": fekete,
    "sbq": greedy,
    "herding": greedy,
    "relax": relax,
    "relax.method": relax,
    "refine": refine,
    "refine.method": refine,
}


def install() -> None:
    sys.modules.update({f"fastkq.methods.{name}": module for name, module in _METHODS.items()})
    sys.modules["fastkq._integrate"] = integrands  # IntegrandError, with the values that it saved
    sys.modules["fastkq._limits"] = limits
    # An Emukit kernel of 0.1.0 carries a cached problem, which it drops once it is loaded.
    sys.modules["fastkq._specs"] = specs
    vars(embeddings)["Problem"] = Problem
