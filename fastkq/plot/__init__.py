"""Pictures of rules, errors and estimates. They need the extra ``fastkq[plot]``.

Without ``ax`` a picture is drawn on a new figure that pyplot does not know; save it with
``ax.figure.savefig``.

`rules` draws nodes and worst-case errors, `history` an estimate's convergence, and `answers` what
else its runs tell. `canvas` has what they share.
"""

from fastkq.plot.answers import distribution, effects, sensitivity, summary
from fastkq.plot.history import convergence
from fastkq.plot.rules import errors, nodes

__all__ = ["convergence", "distribution", "effects", "errors", "nodes", "sensitivity", "summary"]
