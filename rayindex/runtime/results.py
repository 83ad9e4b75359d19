"""Turns one problem's trials into the result that the user gets."""

import numpy as np
from scipy.optimize import OptimizeResult

from rayindex.model.history import History
from rayindex.model.problem import Optimum, Task
from rayindex.model.status import MESSAGES, Status
from rayindex.runtime.tally import Tally
from rayindex.search.ledger import Ledger


class Result(OptimizeResult):  # type: ignore[misc]
    """A `scipy.optimize.OptimizeResult`; docs/reference.md lists the fields."""


class Results:
    def __init__(self, task: Task, ledger: Ledger) -> None:
        self.task = task
        self.tally = Tally(len(task.constraints))
        self._ledger = ledger

    def build(self, status: Status, detail: str = "", last_failure: str = "") -> Result:
        batch, tally = self._ledger.all(), self.tally
        tally.update(batch.rows)
        constraints = self.task.constraints
        message = f"{MESSAGES[status]} {detail}".strip()
        x, value, index = np.full(len(self.task.space), np.nan), np.nan, None
        if tally.best is not None:
            x = batch.points[tally.best].copy()
            value, index = float(batch.rows[tally.best]["value"]), int(batch.rows[tally.best]["index"])
        feasible = index == len(constraints)
        if index is not None and not feasible:
            message += f" No feasible point was found: {constraints[index].label} is violated by {value:.6g}."
        elif index is None and tally.count:
            message += " Every trial failed."
        if not feasible and last_failure:
            message += f" The last failure: {last_failure}"
        return Result(
            x=x,
            fun=value if feasible else np.inf,
            success=feasible and status < Status.INTERRUPTED,
            status=int(status),
            message=message,
            nfev=tally.calls,
            ntrials=tally.count,
            nit=max(tally.by_peer.values(), default=0),
            nfailed=tally.failed,
            feasible=feasible,
            maxcv=0.0 if feasible else value,
            violated=None if feasible else index,
            minima=[Optimum(x.copy(), value)] if feasible else [],
            trials=History(batch, len(constraints)),
        )
