"""Refusing, before it starts, work that cannot fit in memory or would take hours."""

from fastkq._support.memory import free_memory

MOST_SECONDS = 3600.0


class LimitError(MemoryError, ValueError):
    """A request is too large. The message gives the estimate and an alternative.

    Examples
    --------
    >>> import fastkq as kq
    >>> try:
    ...     kq.points(10**14, dim=3)
    ... except kq.LimitError as error:
    ...     print("lower n" in str(error))
    True
    """


def fits(size: float) -> bool:
    return size < 2**25 or size <= free_memory()


def need_memory(size: float, what: str, instead: str) -> None:
    if not fits(size):
        raise LimitError(
            f"{what} needs about {size / 2**30:,.2f} GiB of memory, and "
            f"{free_memory() / 2**30:,.2f} GiB is free; {instead}"
        )


def need_time(seconds: float, what: str, instead: str) -> None:
    if seconds > MOST_SECONDS:
        raise LimitError(f"{what} would take about {seconds / 3600:,.1f} hours; {instead}")
