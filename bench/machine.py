"""The hardware and the versions."""

import platform
import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numba
from llvmlite import binding

from bench.common import Run

PACKAGES = (
    "numpy scipy numba pykeops fmm3dpy pyfmmlib finufft scikit-learn emukit otkerneldesign "
    "goodpoints twinning stein-thinning chaospy"
)


def hardware() -> str:
    name = platform.processor()
    with suppress(OSError, TypeError):
        name = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    vectors = "with" if binding.get_host_cpu_features().get("avx512f") else "without"
    return f"{name} {vectors} AVX-512, {numba.config.NUMBA_NUM_THREADS} threads"


def section(run: Run) -> str:
    versions = [f"Python {platform.python_version()}"]
    for package in PACKAGES.split():
        with suppress(PackageNotFoundError):
            versions.append(f"{package} {version(package)}")
    numba.get_num_threads()  # which makes Numba choose its layer
    return f"{platform.system()}, Numba's {numba.threading_layer()} layer. {', '.join(versions)}."
