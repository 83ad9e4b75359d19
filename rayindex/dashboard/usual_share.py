"""What a stage's share is on a problem, if the user gives it none."""

from collections.abc import Callable
from typing import Any

from rayindex.methods.method import PeerIdentity
from rayindex.methods.strategy.traits import NEEDS, traits_of
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.options import IndexOptions
from rayindex.problem.problem import Task
from rayindex.trials.ledger import Ledger


def usual_share(function: Callable[..., Any], workspace: Workspace) -> dict[str, Any]:
    """In a few words; and whether a share that is typed would count."""
    traits = traits_of(function)
    if traits.covering is not None:
        return {"usual": "sets the pace", "takesShare": False}
    if traits.keeps_own_account:
        return {"usual": "runs while it gains", "takesShare": False}
    if traits.is_urgent:
        return {"usual": "runs when it is needed", "takesShare": False}
    if not callable(traits.share):
        return {"usual": f"share {traits.share:g}", "takesShare": True}
    if not all(NEEDS[need](workspace.task) for need in traits.needs):
        return {"usual": "", "takesShare": True}
    share = traits.share(workspace)
    return {"usual": f"share {share:.2g} at first" if share else "share 0, and more later", "takesShare": True}


def before_any_trial(task: Task) -> Workspace:
    task = task.at_last_level
    return Workspace(task, IndexOptions(), PeerIdentity(0, 0, 1, 0), Ledger(len(task.space)))
