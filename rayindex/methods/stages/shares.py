"""The credit that each automatic stage earns for a trial of the index search."""

import math

from rayindex.methods import defaults
from rayindex.methods.stages.descent.basins import Basins
from rayindex.methods.stages.evolution.runs import Restarts
from rayindex.methods.strategy.workspace import Workspace
from rayindex.model.trial import GLOBAL


def descent(workspace: Workspace) -> float:
    return math.sqrt(_decay(workspace)) * (defaults.THIN_SHARE if is_thin(workspace) else 1)


def line_search(workspace: Workspace) -> float:
    return _local_share(workspace) * _decay(workspace) * _useful_part(workspace) * (not is_thin(workspace))


def cmaes(workspace: Workspace) -> float:
    share = max(_local_share(workspace), defaults.KINK_SHARE * workspace.shared(Basins).has_kink)
    return share * workspace.shared(Restarts).factor * _decay(workspace) * (not is_thin(workspace))


def jump(workspace: Workspace) -> float:
    share = max(
        defaults.JUMP_SHARE * _local_share(workspace), defaults.FIT_JUMP_SHARE * (workspace.task.fit is not None)
    )
    return share * _decay(workspace) * _useful_part(workspace)


def polish(workspace: Workspace) -> float:
    if workspace.samples.record in workspace.shared(Basins).rough:
        return defaults.RECORD_POLISH * _decay(workspace)
    return defaults.polish_share(workspace.samples.dimension, workspace.ledger.count) * _decay(workspace)


def is_thin(workspace: Workspace) -> bool:
    """Whether the index search is hardly ever feasible. Then only descents can tell one place from another."""
    if not (objective := workspace.samples.objective_index):
        return False
    reached = workspace.ledger.rows["index"][workspace.ledger.rows["source"] == GLOBAL]
    return len(reached) > 0 and bool((reached == objective).mean() < defaults.THIN)


def _useful_part(workspace: Workspace) -> float:
    """Of the peers, for a stage that each runs around the same record."""
    return min(1.0, defaults.USEFUL_PEERS * workspace.samples.dimension / workspace.workers)


def _local_share(workspace: Workspace) -> float:
    return defaults.local_share(workspace.samples.dimension, len(workspace.shared(Basins).minima))


def _decay(workspace: Workspace) -> float:
    return 0.0 if workspace.samples.is_flat else defaults.decay(workspace.samples.dimension, workspace.spent)
