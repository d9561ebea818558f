"""What samplers write beside their draws: columns of their own, and rows that are no draws."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fastkq.files.table import Table, cells

COUNTERS = re.compile(r"[._]?(?:chain|draw|iter|iteration|walker)_?(?:id|idx|index|no)?")
# ArviZ's groups other than the posterior, as in ('sample_stats', 'lp') and sample_stats.lp.
_STATS_GROUP = re.compile(r"\(?['\"]?(?:warmup_)?sample_stats(?:_prior)?(?:\b|_).*")
_GROUP = re.compile(r"\(['\"](\w+)['\"], .*\)")
# The statistics of PyMC, NumPyro, ArviZ and Turing. Those of the second kind could be parameters
# too, and count only beside several of the first.
_STATISTICS = re.compile(
    r"diverging|step_size(?:_bar)?|nom_step_size|tree_(?:depth|size)|n(?:um)?_steps|is_accept"
    r"|acceptance_rate|(?:mean_)?accept_prob|mean_tree_accept|reached_max_treedepth"
    r"|(?:max_)?(?:hamiltonian_)?energy_error|(?:hamiltonian|potential)_energy|numerical_error"
    r"|perf_counter_(?:diff|start)|process_time_diff|index_in_trajectory|(?:larg|small)est_eigval"
)
_PERHAPS_STATISTICS = re.compile(r"lp|energy|log_density|model_logp|divergences|tune|log_?prior")
_FEWEST_STATISTICS = 2
_SETTING = re.compile(r"\"?#\s*(\w++)\s*=\s*(\w+)")
_END_OF_WARM_UP = re.compile(r"\"?#\s*Adaptation terminated")


def own_columns(names: Sequence[str]) -> set[int]:
    """Those that are a sampler's own, by their names alone."""
    groups = {k: found[1] for k, name in enumerate(names) if (found := _GROUP.fullmatch(name))}
    own = {k for k, name in enumerate(names) if name.endswith("__") or _STATS_GROUP.fullmatch(name)}
    if "posterior" in groups.values():
        own |= {k for k, group in groups.items() if group != "posterior"}
    statistics = {k for k, name in enumerate(names) if _STATISTICS.fullmatch(name)}
    if len(statistics) >= _FEWEST_STATISTICS and "lp__" not in names:
        own |= statistics | {k for k, n in enumerate(names) if _PERHAPS_STATISTICS.fullmatch(n)}
    return own


def is_a_samplers(names: Sequence[str]) -> bool:
    return bool(own_columns(names)) or any(COUNTERS.fullmatch(name.lower()) for name in names)


def _rows_before_the_draws(table: Table) -> int:
    """In each chain, by the settings that CmdStan and RStan write above it."""
    above = (line for number, line in table.source.head[1] if number < table.layout.start)
    settings = {found[1]: found[2] for line in above if (found := _SETTING.match(line))}
    if settings.get("method") == "variational":
        return 1  # the mean of the approximation
    count, step = settings.get("num_warmup", settings.get("warmup", "")), settings.get("thin", "1")
    is_saved = settings.get("save_warmup", "").lower() in ("1", "true")
    is_saved = is_saved and settings.get("algorithm", "").lower() != "fixed_param"
    if is_saved and re.fullmatch(r"[0-9]{1,12} [1-9][0-9]{0,12}", f"{count} {step}"):
        return math.ceil(int(count) / int(step))
    return 0


def warm_up(table: Table, count: int) -> NDArray[np.bool_]:
    """Which of the ``count`` rows that have been read come before Stan's draws. A comment marks
    their end; without adaptation there is none, and the settings give their number.
    """
    found = np.zeros(count, bool)
    ends = [row for row, line in table.remarks if _END_OF_WARM_UP.match(line)]
    starts = sorted({0, *(row for row, line in table.remarks if not cells.is_comment(line))})
    for end in ends:
        found[starts[np.searchsorted(starts, end, side="right") - 1] : end] = True
    if not ends and "lp__" in table.names:
        length = _rows_before_the_draws(table)
        for start in starts:
            found[start : start + length] = True
    return found
