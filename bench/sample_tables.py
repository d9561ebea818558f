"""Reading a table of samples, against `numpy.loadtxt`."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bench.common import Run, best_times, peak_bytes, ratio, table
from fastkq.files.samples.roles import Choice
from fastkq.files.samples.sample import Sample


def section(run: Run) -> str:
    x = np.random.default_rng(0).normal(size=(run.pick(10**6, 100), 4))
    frame, short = pd.DataFrame(x, columns=list("abcd")), {"float_format": "%.4f"}
    # The frame, how pandas writes it, and what loadtxt has to be told.
    cases: dict[str, tuple[pd.DataFrame, dict[str, Any], dict[str, Any]]] = {
        "4 columns of 17 digits": (frame, {}, {}),
        "4 columns of 4 decimals": (frame, short, {}),
        "1 column of 4 decimals": (frame[["a"]], short, {}),
        "4 columns of small integers": ((3 * frame).astype(int), {}, {}),
        "with an index, words and weights": (
            frame.assign(group="north", weight=1.5),
            short | {"index": True},
            {"usecols": [1, 2, 3, 4, 6]},
        ),
        "4 columns of 4 decimals, gzip": (frame, short, {}),
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (content, writing, reading) in cases.items():
            path = Path(folder, "sample.csv" + ".gz" * name.endswith("gzip"))
            content.to_csv(path, **{"index": False} | writing)
            ours = partial(Sample, [path], None, Choice())
            theirs = partial(np.loadtxt, path, delimiter=",", skiprows=1, **reading)
            mine, other = best_times(ours, theirs)
            rows.append([name, ratio(mine / other), ratio(peak_bytes(ours) / path.stat().st_size)])
    return table(["table", "our time over loadtxt's", "memory over the file's size"], rows)
