"""Sets the reliability r from the trials so far, so that nobody has to.

A fixed r fails in two ways. Too small, and the search spends everything beside a minimum it already has;
too large, and it ignores the values. Here other stages do the digging, so the index search need only lean
towards low ground. r is set so that an interval at the median height waits until it is longer, by FOCUS
times the usual length, than one in the lowest tenth of the box; within that tenth all count as equally low.
The usual length falls to zero as trials are added, so r grows without bound and the trials become dense:
that is the index method's condition for convergence on any Lipschitz problem.
"""

from typing import Final

import numpy as np

from rayindex.core.database import Database
from rayindex.core.rules import UNKNOWN

FOCUS: Final = 0.7  # usual lengths by which an interval at the median height must be longer than a low one
LOW_GROUND: Final = 0.1  # the lowest share of the box's volume, within which all values count alike
LEAST_RELIABILITY: Final = 2.0  # r is never set lower
SAMPLE: Final = 1000  # nodes that estimate the quantiles


def adapt_reliability(database: Database, is_flat: bool = False) -> None:
    """While the lowest ground `is_flat`, no slope leads to it or from it, and all values count alike."""
    state = database.state[0]
    count, dimension = int(state["count"]), int(state["dimension"])
    nodes = database.nodes[: count : 1 + count // SAMPLE]
    usual_length = count ** (-1 / dimension)
    for index in set(nodes["index"].tolist()):
        level = database.levels[index - UNKNOWN]
        if index < 0 or level["holder"] == 0:
            continue
        own = nodes["index"] == index
        values, lengths = nodes["value"][own], nodes["length"][own]
        order = values.argsort()
        # By volume, not by count: the trials crowd where it is low, and would drag the median after them.
        volume = np.cumsum((lengths[order] / usual_length) ** dimension)
        low, middle = values[order[volume.searchsorted([LOW_GROUND * volume[-1], volume[-1] / 2])]]
        is_top = index == state["top_index"]
        if is_top:
            level["floor"] = level["highest"] if is_flat else low
        else:
            level["floor"] = -np.inf
        spread = middle - (low if is_top else 0.0)
        level["reliability"] = max(4 * spread / (level["holder"] * FOCUS * usual_length), LEAST_RELIABILITY)
    state["stale"] = True
