"""How point-wise descent ends, in a box or on a shape, and what its report then says."""

from fastkq._support import specs
from fastkq.rule import Report, Status

_ENDINGS: dict[int, tuple[Status, str]] = {
    specs.CONVERGED: ("converged", "every gradient is below tol"),
    specs.RUNNING: ("max_iterations", "max_sweeps ran out before every gradient was below tol"),
    specs.STUCK: ("stalled", "nodes are stuck on a wall; walls='slide' lets them move along it"),
    specs.SINGULAR: ("stalled", "a gradient overflowed; spread the start, or raise the margin"),
}


def report_of(ending: int, sweeps: int) -> Report:
    status, message = _ENDINGS[ending]
    return Report("pwgd", status, sweeps, message)
