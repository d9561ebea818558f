"""Threads that share tasks of uneven cost, each with room of its own to work in.

A worker takes the next task when it is free. No two tasks write one number, so the result does not
depend on who took which.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from fastkq._numba.runtime.launch import thread_count
from fastkq._support.aligned import aligned_zeros
from fastkq._support.specs import Array, Indices


def rooms(*shape: int) -> Array:
    """An array of this shape for each worker."""
    return aligned_zeros(thread_count(), *shape)


def queue(start: int, stop: int) -> Indices:
    """The tasks from start to stop, for the workers to `take`."""
    return np.array([start, stop])


@intrinsic
def take(_: Any, tasks: Any) -> Any:
    """The next task of a `queue`, or -1."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(tasks)(context, builder, args[0]).data
        one = context.get_constant(types.int64, 1)
        task = builder.atomic_rmw("add", data, one, "monotonic")
        is_left = builder.icmp_signed("<", task, builder.load(builder.gep(data, [one])))
        return builder.select(is_left, task, builder.neg(one))

    return types.int64(tasks), emit
