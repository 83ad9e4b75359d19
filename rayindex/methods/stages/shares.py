"""The credit that each automatic stage earns for a trial of the index search."""

import math
from typing import Final

from rayindex.methods.stages.descent.basins import Basins
from rayindex.methods.stages.evolution.runs import Restarts
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.trial import GLOBAL

KINK_SHARE: Final = 0.5  # at least, for CMA-ES while the record is on a kink, where no other stage can finish
# Peers for each variable; more of them searching lines, or jumping, round one record repeat each other.
USEFUL_PEERS: Final = 2
JUMP_SHARE: Final = 0.5  # of `local_share`, since each jump pays for a whole descent
FIT_JUMP_SHARE: Final = 0.5  # at least, for a fit's jumps: its descents are cheap, and fits of periods have many minima
# For `polish` while the record is a rough ripple: a deeper one is likely, but the run may end on this one.
RECORD_POLISH: Final = 0.2
THIN: Final = 0.05  # with a smaller share feasible, the index search's trials say next to nothing of the objective
THIN_SHARE: Final = 5  # for descents where the feasible set is thin: all that the index search can give up
# Under noise. Results depend little on these two.
REGRESSION_SHARE: Final = 3.0  # the larger, since the regression does most of the work
RACE_SHARE: Final = 0.5


def local_share(dimension: int, minima: int) -> float:
    """The share of the stages that do not cover the box: covering is less use in more variables, and more minima."""
    return min(0.2 * (dimension / 5) ** 2, 2) + 0.5 * minima**2 / (minima**2 + 25**2)


def decay(dimension: int, spent: int) -> float:
    """A factor on all shares: what has not paid in the first thousand trials a variable is ever less likely to."""
    return min(1.0, 1000 * dimension / (spent + 1))


def polish_share(dimension: int, count: int) -> float:
    """Exact minima behind the record are a nicety, and so wait until there are 200 trials a variable."""
    return 0.1 * min(1.0, count / (200 * dimension))


def descent(workspace: Workspace) -> float:
    return math.sqrt(_decay(workspace)) * (THIN_SHARE if is_thin(workspace) else 1)


def line_search(workspace: Workspace) -> float:
    if is_thin(workspace):
        return 0.0
    return _local_share(workspace) * _decay(workspace) * _useful_part(workspace)


def line_search_after_model(workspace: Workspace) -> float:
    """It lives on its records, and the model leaves it none of the easy ones. Under constraints the model goes on."""
    return 0.0 if workspace.task.constraints else _useful_part(workspace)


def cmaes(workspace: Workspace) -> float:
    if is_thin(workspace):
        return 0.0
    share = _local_share(workspace)
    if workspace.shared(Basins).has_kink:
        share = max(share, KINK_SHARE)
    return share * workspace.shared(Restarts).factor * _decay(workspace)


def jump(workspace: Workspace) -> float:
    share = JUMP_SHARE * _local_share(workspace)
    if workspace.task.fit is not None:
        share = max(share, FIT_JUMP_SHARE)
    return share * _decay(workspace) * _useful_part(workspace)


def polish(workspace: Workspace) -> float:
    if workspace.samples.record in workspace.shared(Basins).rough:
        return RECORD_POLISH * _decay(workspace)
    return polish_share(workspace.samples.dimension, workspace.ledger.count) * _decay(workspace)


def is_thin(workspace: Workspace) -> bool:
    """Whether the index search is hardly ever feasible. Then only descents can tell one place from another."""
    if not (objective := workspace.samples.objective_index):
        return False
    reached = workspace.ledger.rows["index"][workspace.ledger.rows["source"] == GLOBAL]
    return len(reached) > 0 and bool((reached == objective).mean() < THIN)


def _useful_part(workspace: Workspace) -> float:
    """Of the peers, for a stage that each runs around the same record."""
    return min(1.0, USEFUL_PEERS * workspace.samples.dimension / workspace.workers)


def _local_share(workspace: Workspace) -> float:
    return local_share(workspace.samples.dimension, len(workspace.shared(Basins).minima))


def _decay(workspace: Workspace) -> float:
    return 0.0 if workspace.samples.is_flat else decay(workspace.samples.dimension, workspace.spent)
