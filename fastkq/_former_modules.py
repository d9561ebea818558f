"""The names under which pickles made by earlier releases look for classes.

A pickle names the module that defined each class. Where that module is now a package, its
``__init__`` imports the class; the others are listed here. Entries are never removed.
"""

import sys

from fastkq import embeddings
from fastkq._support import integrands, limits, specs
from fastkq.problem import Problem


def install() -> None:
    sys.modules["fastkq._integrate"] = integrands  # IntegrandError, with the values that it saved
    sys.modules["fastkq._limits"] = limits
    # An Emukit kernel of 0.1.0 carries a cached problem, which it drops once it is loaded.
    sys.modules["fastkq._specs"] = specs
    vars(embeddings)["Problem"] = Problem
