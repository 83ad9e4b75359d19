"""Whether the model has earned the next trial. It follows from the ledger, so peers agree and a resumed run goes on."""

import bisect
import math
from typing import Final, NamedTuple

import numpy as np

from rayindex.core.trial_order import WORST, rank
from rayindex.methods.stages.model.opening import MODEL_PEERS
from rayindex.methods.stages.robust.corners import least_corners
from rayindex.methods.strategy.ranking import SIGNIFICANT_GAIN
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.trial import GIVEN, LOADED, LOCAL
from rayindex.trials.features import Features


class Patience(NamedTuple):
    """How long the model may go without a gain."""

    for_each_variable: int  # trials
    fixed: int  # trials besides
    least_gain: float  # of the way from the usual value to the record; a descent finds the further digits sooner
    share: float = 0.0  # of credit, for each trial of another stage
    doubling: float = 0.0  # of the patience, each time that those trials have doubled


# With one output a descent soon knows as much, and finishes a valley faster.
ONE_OUTPUT: Final = Patience(for_each_variable=1, fixed=4, least_gain=5e-2)
# With several, a descent pays N trials for each gradient, and the model none.
MANY_OUTPUTS: Final = Patience(for_each_variable=4, fixed=10, least_gain=1e-4, share=0.2)
# Twice that, since only a screened design is a gain. No other stage seeks the worst case, so it never ends.
WORST_CASE: Final = Patience(for_each_variable=8, fixed=22, least_gain=0.0, doubling=0.5)
# A fit's descents need only a trial or two for a step, so a cheaper level leads only while its points gain much.
FIT: Final = Patience(for_each_variable=0, fixed=2, least_gain=0.3)  # the gain is a share of the sum itself
MODEL_TRIALS_A_WORKER: Final = 2  # of further patience: a gain takes two rounds to show in the next choices
LEAST_RESTORING: Final = 0.1  # of a violation, that counts as a gain
MODEL_ROUNDS: Final = 10  # by which each further worker puts off the end, since it makes a round no shorter


def most_model_trials(dimension: int) -> int:
    """After these, the other stages have a long run to themselves, at a tenth of the time for each trial."""
    return min(100 + 20 * dimension, 400)


def model_horizon(dimension: int) -> int:
    """Trials of all stages, of which a fit then sees too small a part to know better."""
    return 200 + 60 * dimension


class Account:
    """Of all the stages that run the loop. Each of their trials at the last level costs one credit, and a gain restores
    it all. Other stages' trials earn a little.
    """

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._samples = workspace, workspace.samples
        self._stages: set[int] = set()
        self._has_levels = False
        self._axes = len(Features(workspace.task.space).ratios)  # a choice with no order has one for each value
        self._has_many_outputs = not (all(self._samples.cube.is_enforced) and self._samples.has_one_aim)
        self._tolerances = int(np.count_nonzero(workspace.task.space.column("tolerance")))
        self._terms = MANY_OUTPUTS if self._has_many_outputs else ONE_OUTPUT
        if self._tolerances:
            self._terms = WORST_CASE
        elif workspace.task.fit is not None:
            self._terms = FIT
        self._begin()

    def open_to(self, stage: int, uses_levels: bool) -> None:
        self._has_levels |= uses_levels and self._workspace.levels is not None
        if stage not in self._stages:
            self._stages.add(stage)
            self._begin()

    def _begin(self) -> None:
        self._read = self._made = self._marks = self._charges = 0
        self._own: list[int] = []  # rows
        self._last_gain = -1
        self._record = WORST
        self._front = np.empty((0, 0))
        self._scattered: list[float] = []  # the objective at trials all over the box

    @property
    def has_credit(self) -> bool:
        if self._samples.is_flat and not self._tolerances:
            return False
        terms, own = self._terms, self._own_since_gain
        others = self._read - self._last_gain - 1 - own
        earned = terms.share * others + terms.doubling * self._patience * math.log2(1 + others / self._patience)
        if self._tolerances:
            earned += least_corners(self._tolerances) + (self._patience if self._last_gain < 0 else 0)
        return self._patience + earned - own - self._charges >= 1

    @property
    def has_stalled(self) -> bool:
        """Whether N + 2 trials and two rounds have brought no gain. Bold choices would then stay in one basin."""
        return self._own_since_gain >= self._samples.dimension + 2 + MODEL_TRIALS_A_WORKER * (self._workers - 1)

    @property
    def is_over(self) -> bool:
        """Whether the other stages do better from here on."""
        if self._workspace.identity.number >= MODEL_PEERS:
            return True
        if self._tolerances:
            return False
        dimension, further = self._samples.dimension, MODEL_ROUNDS * (self._workers - 1)
        if len(self._own) >= most_model_trials(dimension) + further or self._made >= model_horizon(dimension) + further:
            return True
        # One noisy output has a model already in `regression`, which does better from a descent's wide steps.
        return self._workspace.task.is_noisy and not (self._has_many_outputs or self._has_levels)

    @property
    def _own_since_gain(self) -> int:
        return len(self._own) - bisect.bisect_right(self._own, self._last_gain)

    @property
    def _patience(self) -> int:
        """Each further worker's trial is made before the others' results can help it."""
        variables = self._axes if self._terms is ONE_OUTPUT else self._samples.dimension
        alone = self._terms.for_each_variable * variables + self._terms.fixed
        return alone + MODEL_TRIALS_A_WORKER * (self._workers - 1)

    @property
    def _workers(self) -> int:
        return min(self._workspace.workers, MODEL_PEERS)

    def charge(self) -> None:
        """For a fit that gave no point."""
        self._charges += 1

    def update(self) -> None:
        ledger = self._samples.ledger
        rows = ledger.rows[self._read :][["index", "value", "source", "stage"]].tolist()
        for row, (index, value, source, stage) in enumerate(rows, self._read):
            has_gained = not self._tolerances and self._has_gained(row, index, value)
            if source < LOCAL and index == self._samples.objective_index and not math.isnan(value):
                self._scattered.append(value)
            if source != LOADED:
                self._made += 1
            if stage in self._stages and source not in (GIVEN, LOADED):
                self._own.append(row)
                if has_gained:
                    self._last_gain, self._charges = row, 0
        self._read += len(rows)
        if self._tolerances and len(ledger.marks.listed) > self._marks:
            screened = np.flatnonzero(np.isin(ledger.rows["name"], ledger.marks.standing()))
            self._marks, self._last_gain, self._charges = len(screened), int(screened.max(initial=-1)), 0

    def _has_gained(self, row: int, index: int, value: float) -> bool:
        samples, now, before = self._samples, rank(index, value), self._record
        is_feasible = -now[0] == samples.objective_index
        if is_feasible and not samples.has_one_aim:
            values = samples.objectives(np.array([row]))
            front = self._front.reshape(-1, values.shape[1])
            if is_new := not (front <= values).all(axis=1).any():
                self._front = np.vstack([front[~(values <= front).all(axis=1)], values])
            return is_new
        self._record = min(now, before)
        if not now < before or now[0] != before[0]:
            return now < before
        if not is_feasible:
            return now[1] < (1 - LEAST_RESTORING) * before[1]
        scale = before[1] if samples.task.fit else float(np.median(self._scattered or [before[1]]) - now[1])
        return before[1] - now[1] > max(self._terms.least_gain * scale, SIGNIFICANT_GAIN * samples.noise)
