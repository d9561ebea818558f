"""Timing, tables, and what a benchmark is told about its run."""

import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numba

T = TypeVar("T")
MOST_RATIO = 10_000


@dataclass(frozen=True)
class Run:
    """A tiny run only shows that a benchmark still works: small sizes, and no peers."""

    tiny: bool
    images: Path

    def pick(self, full: T, tiny: T) -> T:
        return tiny if self.tiny else full

    def save(self, figure: Any, name: str, caption: str) -> str:
        """Write a picture, and return the Markdown that shows it."""
        self.images.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.images / f"{name}.png", dpi=100)
        return f"![{caption}](../img/{name}.png)"


def timed(call: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start


def best_times(*calls: Callable[[], object], rounds: int = 7, budget: float = 4.0) -> list[float]:
    """The least time of each call. They take turns, so that drift hits all alike.

    A call drops out once it has used ``budget`` seconds. The caller has already compiled them.
    """
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(rounds):
        for call, seen in zip(calls, times, strict=True):
            if sum(seen) < budget:
                seen.append(timed(call)[1])
    return [min(seen) for seen in times]


def peak_bytes(call: Callable[[], object]) -> int:
    """The most that Python and NumPy hold at once, beyond what they held before."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def on_one_thread(call: Callable[[], T]) -> Callable[[], T]:
    def limited() -> T:
        most = numba.get_num_threads()
        numba.set_num_threads(1)
        try:
            return call()
        finally:
            numba.set_num_threads(most)

    return limited


def ratio(value: float) -> str:
    """To two digits. Beyond `MOST_RATIO` either way, the figure itself tells nothing more."""
    if value > MOST_RATIO:
        return f"over {MOST_RATIO:,}×"
    if 0 < value < 1 / MOST_RATIO:
        return f"under {1 / MOST_RATIO:g}×"
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}×" if rounded >= 10 else f"{rounded:#.2g}×"


def table(header: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    head = list(header)
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def tables(titles: Sequence[str], header: Sequence[object], rows: Sequence[Sequence[Any]]) -> str:
    """One for each title, which heads its first column. A tuple has a cell for each of them."""
    return "\n\n".join(
        table(
            [title, *header], [[c[k] if isinstance(c, tuple) else c for c in row] for row in rows]
        )
        for k, title in enumerate(titles)
    )
