"""A sample from one file or from several, which are its chains; and its rows written back."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NoReturn

import numpy as np

from fastkq._support import checks
from fastkq._support.specs import Array, Indices
from fastkq._support.warn import warn
from fastkq.files import formats
from fastkq.files.samples.chain import Chain
from fastkq.files.samples.roles import Choice, Roles, are_log_weights, without_counters
from fastkq.files.table import Source, titles
from fastkq.files.table.kinds import ROW_NUMBERS
from fastkq.files.table.writing import Records
from fastkq.measures import Empirical

_NORMALISED = 1e-3  # how near to 1 the sum or the mean of weights is, if they were scaled so


class Sample:
    """The draws of all chains in turn.

    Attributes
    ----------
    values, weights : the coordinates (rows, dim), and the rows' weights if there are any.
    names : of the coordinates; none without a header.
    roles : those of the first file's columns.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        decimal: str | None,
        choice: Choice,
        content: Source | None = None,
    ) -> None:
        """``content`` is that of a single file, if it has been read."""
        self._chains = [Chain(path, decimal, content) for path in paths]
        first, parts = self._chains[0], []
        with formats.naming(first.path):
            axes, weight, passed_over = first.roles(choice)
        self._is_log = weight is not None and are_log_weights(first.names[weight])
        for chain in self._chains:
            with formats.naming(chain.path):
                places = chain.places(first)
                columns = [places[k] for k in [*axes, weight] if k is not None]
                parts.append(chain.values(columns, self._is_log))
        self._starts = np.cumsum([0, *map(len, parts)])
        self.weights = None if weight is None else np.concatenate([part[:, -1] for part in parts])
        if self.weights is not None and self._is_log:  # shifted, lest they underflow
            self.weights = np.exp(self.weights - np.nan_to_num(self.weights.max()))
        self._is_guessed = choice.weight is None

        # Only the whole of a column shows that it counts the rows.
        kept = list(range(len(axes)))
        if first.table is not None and not choice.columns:
            kept = without_counters([first.names[k] for k in axes], parts)
        passed_over |= {axes[j]: ROW_NUMBERS for j in set(range(len(axes))) - set(kept)}
        for i, part in enumerate(parts):
            parts[i] = part if len(kept) == part.shape[1] else part.take(kept, axis=1)
        self.values: Array = parts[0] if len(parts) == 1 else np.concatenate(parts)
        self.roles = Roles([axes[j] for j in kept], weight, dict(sorted(passed_over.items())))
        self.names = [self._title(k) for k in self.roles.axes] if any(first.names) else []

    @property
    def row_count(self) -> int:
        """Of the files, with any warm-up."""
        return sum(chain.row_count for chain in self._chains)

    def draws_among(self, rows: Array) -> Array:
        """Of an array with a row for each of the files' rows, those that are no warm-up."""
        parts = np.split(rows, np.cumsum([chain.row_count for chain in self._chains])[:-1])
        pairs = zip(self._chains, parts, strict=True)
        return np.concatenate([part if c.draws is None else part[c.draws] for c, part in pairs])

    def _title(self, k: int) -> str:
        return self._chains[0].names[k] or f"column {k + 1}"

    def summary(self) -> dict[str, tuple[str, object]]:
        """How it was read: under each label, a text for people and a value for scripts."""
        axes, weight, passed_over = self.roles
        by_reason: dict[str, list[str]] = {}
        for k, reason in passed_over.items():
            by_reason.setdefault(reason, []).append(self._title(k))
        groups = (f"{checks.brief_list(names)} ({reason})" for reason, names in by_reason.items())
        chains = f" in {len(self._chains)} files" * (len(self._chains) > 1)
        warm_up = self.row_count - len(self.values)
        left_out = f", after {warm_up:,} of warm-up that were left out" * (warm_up > 0)
        counts = {"rows": len(self.values), "files": len(self._chains), "warm_up": warm_up}
        coordinates, logs = [self._title(k) for k in axes], " (log weights)" * self._is_log
        weights = None if weight is None else self._title(weight)
        return {
            "samples": (f"{len(self.values):,} rows{chains}{left_out}", counts),
            "coordinates": (checks.brief_list(coordinates), coordinates),
            "weight column": ("none" if weights is None else weights + logs, weights),
            "passed over": ("; ".join(groups) or "none", by_reason),
        }

    def _refuse(self, row: int, column: int, value: float, fault: str) -> NoReturn:
        c = int(np.searchsorted(self._starts, row, side="right")) - 1
        chain = self._chains[c]
        (label,) = titles.labels(chain.names, [chain.places(self._chains[0])[column]])
        where = chain.line_of(row - self._starts[c])
        raise ValueError(f"{chain.path}: {where}: {value}, in {label}, {fault}")

    def measure(self) -> Empirical:
        """Its faults are named by their line and column."""
        axes, weight, _ = self.roles
        if not checks.within(self.values, checks.LONGEST):
            i, j = np.argwhere(np.abs(self.values) >= checks.LONGEST)[0]
            self._refuse(
                i, axes[j], self.values[i, j], f"is over {checks.LONGEST:g}; rescale that column"
            )
        weights = self.weights
        if weights is not None and weight is not None:
            if weights.min() < 0 or weights.max() == 0:
                fault = "is no weight" if weights.min() < 0 else "is the weight of every row"
                remedy = "give weights that are at least 0 and not all 0, or --weight-column none"
                i = int(np.argmax(weights < 0))
                self._refuse(i, weight, weights[i], f"{fault}; {remedy}")
            if weights.max() > checks.LONGEST:
                weights = weights / weights.max()
            is_scaled = min(abs(weights.sum() - 1), abs(weights.mean() - 1)) < _NORMALISED
            if self._is_guessed and self._title(weight).lower() == "w" and not is_scaled:
                warn(
                    f"the last column, {self._title(weight)}, is taken for the rows' weights; if "
                    "it is a coordinate, give --weight-column none",
                    UserWarning,
                )
        are_codes = self.names == titles.codes(len(axes))
        return Empirical(self.values, weights, names=None if are_codes else self.names or None)

    def records(self, rows: Indices) -> Records:
        """These rows whole, in this order, under the first file's own header."""
        first, (distinct, order), texts = self._chains[0], np.unique(rows, return_inverse=True), []
        for chain, (start, stop) in zip(self._chains, pairwise(self._starts), strict=True):
            texts += chain.texts(distinct[(distinct >= start) & (distinct < stop)] - start, first)
        lines = first.headings() + [texts[i] for i in order]
        has_mark = first.table is not None and first.table.source.has_mark
        return Records(lines, *first.dialect, has_mark=has_mark and not "".join(lines).isascii())
