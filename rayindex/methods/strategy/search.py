"""What a stage is given, and what it gets back for its points."""

import zlib
from collections.abc import Callable, Generator
from functools import cached_property
from typing import Any

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import Rank
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.errors import InputError
from rayindex.trials.history import History, Trial

# Yields a point or a batch, and is sent the trial or a list of them.
StageRun = Generator[Any, Any, Any]


class TrialView:
    """A trial with the fields of one in `result.trials`, and `params`. They are read only when asked for."""

    __slots__ = ("_trial", "_workspace", "row")

    def __init__(self, workspace: Workspace, row: int) -> None:
        self.row = row
        self._workspace = workspace
        self._trial: Trial | None = None

    @property
    def x(self) -> Floats:
        return np.array(self._workspace.ledger.store.points[self.row])

    @property
    def params(self) -> dict[str, Any]:
        return self._workspace.task.space.values(self.x)

    def __getattr__(self, name: str) -> Any:
        if name not in (*Trial._fields, "stage"):
            raise AttributeError(f"a trial has no {name!r}; it has {', '.join(Trial._fields)}, stage and params")
        if self._trial is None:
            self._trial = _history(self._workspace)[self.row]
        return getattr(self._trial, name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TrialView) and other.row == self.row

    def __hash__(self) -> int:
        return self.row

    def __repr__(self) -> str:
        return f"<trial at {self.x}: {self.fun}>"


class Search:
    """One run of a stage on one peer. Its public members are those that docs/strategies.md lists."""

    def __init__(
        self, workspace: Workspace, stage: str, start: int, place: tuple[int, int], hand_on: Callable[[int], None]
    ) -> None:
        self.workspace = workspace
        self.samples = workspace.samples
        self.start_row = start
        self.peer, self.peers = place  # among those that the stage is placed on
        self.dimension = len(workspace.task.space)
        self.stage_number = workspace.ledger.stage_number(stage)
        self._stage = stage
        self._hand_on = hand_on

    @property
    def start(self) -> Any:
        """The trial that was handed to the stage; None if the stage is a start of the graph."""
        return self.trial(self.start_row)

    @property
    def best(self) -> Any:
        """The best trial of the run that this peer knows of; None until one has a value."""
        return self.trial(self.samples.record)

    @property
    def trials(self) -> History:
        return _history(self.workspace)

    @property
    def bounds(self) -> Floats:
        space = self.workspace.task.space
        return np.column_stack([space.column("low"), space.column("high")])

    @cached_property
    def random(self) -> np.random.Generator:
        # The same again after a resume, so the stage retraces its trials at no cost and goes on from the last.
        origin = self.peer if self.start_row == ABSENT else self.samples.name(self.start_row)
        key = zlib.crc32(self._stage.encode(errors="replace")), int(self.start_row != ABSENT), origin
        return np.random.default_rng([self.workspace.identity.seed, *key])

    def rank(self, trial: Any) -> Rank:
        """A sort key: lower is better, with constraints, failures and `maximize` taken into account."""
        return self.samples.standing(self.row_of(trial))

    def hand_on(self, trial: Any) -> None:
        """Give a trial to the stages after this one, without ending."""
        self._hand_on(self.row_of(trial))

    def list_minimum(self, trial: Any) -> None:
        """Put a trial among `result.minima`, if it is feasible."""
        row = self.row_of(trial)
        if -self.samples.standing(row)[0] == self.samples.objective_index:
            self.workspace.mark(self.samples.name(row))

    def trial(self, row: int) -> TrialView | None:
        return None if row == ABSENT else TrialView(self.workspace, row)

    def row_of(self, trial: object) -> int:
        if isinstance(trial, TrialView):
            return trial.row
        if isinstance(trial, Trial) and trial.x.shape == (self.dimension,):
            row = self.workspace.ledger.find(np.array(trial.x, float))
            if row is not None:
                return row
        raise InputError(f"stage {self._stage!r} gave {trial!r:.200} where a trial of this run is needed")


def _history(workspace: Workspace) -> History:
    return History(workspace.ledger.all(), workspace.task, workspace.ledger.stages)
