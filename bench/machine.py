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


def section(run: Run) -> str:
    name = platform.processor()
    with suppress(OSError, TypeError):
        name = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    versions = [f"Python {platform.python_version()}"]
    for package in PACKAGES.split():
        with suppress(PackageNotFoundError):
            versions.append(f"{package} {version(package)}")
    threads = numba.get_num_threads()
    return (
        f"{name} ({binding.get_host_cpu_name()}), {platform.system()}, {threads} threads on "
        f"Numba's {numba.threading_layer()} layer. {', '.join(versions)}."
    )
