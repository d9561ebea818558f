"""Measurements that need a fresh interpreter."""

import os
import subprocess
import sys

PRELUDE = """
import re, time
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
"""


def measure(script: str, **environment: str) -> list[float]:
    """The numbers that a script prints. It can call ``peak()`` for its peak memory in MiB."""
    command = [sys.executable, "-c", PRELUDE + script]
    return [
        float(word)
        for word in subprocess.check_output(command, env=os.environ | environment).split()
    ]
