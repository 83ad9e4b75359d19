"""Whether the model has earned the next trial. It follows from the ledger, so peers agree and a resumed run goes on."""

import math
from typing import Final, NamedTuple

import numpy as np

from rayindex.core.trial_order import WORST, rank
from rayindex.methods.stages.model.opening import MODEL_PEERS
from rayindex.methods.strategy.ranking import SIGNIFICANT_GAIN
from rayindex.methods.strategy.search import Search
from rayindex.problem.trial import GIVEN, LOADED, LOCAL


class Patience(NamedTuple):
    """How long the model may go without a gain."""

    for_each_variable: int  # trials
    fixed: int  # trials besides
    least_gain: float  # of the way from the usual value to the record; a descent finds the further digits sooner
    share: float  # of credit, for each trial of another stage


# With one output a descent soon knows as much, and finishes a valley faster.
ONE_OUTPUT: Final = Patience(for_each_variable=2, fixed=4, least_gain=2e-2, share=0.0)
# With several, a descent pays N trials for each gradient, and the model none.
MANY_OUTPUTS: Final = Patience(for_each_variable=4, fixed=10, least_gain=1e-4, share=0.2)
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
    """Each of the model's trials costs one credit, and a gain restores it all. Other stages' trials earn a little."""

    def __init__(self, search: Search) -> None:
        self._workspace, self._samples = search.workspace, search.samples
        self._stage, self._peer = search.stage_number, search.peer
        self._has_many_outputs = not (all(self._samples.cube.is_enforced) and self._samples.has_one_aim)
        self._terms = MANY_OUTPUTS if self._has_many_outputs else ONE_OUTPUT
        self._debt = 0.0
        self._read = self._spent = self._made = 0
        self._record = WORST
        self._front = np.empty((0, 0))
        self._scattered: list[float] = []  # the objective at trials all over the box

    @property
    def credit(self) -> float:
        """Each further worker's trial is made before the others' results can help it."""
        patience = self._terms.for_each_variable * self._samples.dimension + self._terms.fixed
        return patience + MODEL_TRIALS_A_WORKER * (self._workers - 1) - self._debt

    @property
    def is_over(self) -> bool:
        """Whether the other stages do better from here on."""
        dimension, further = self._samples.dimension, MODEL_ROUNDS * (self._workers - 1)
        if self._spent >= most_model_trials(dimension) + further or self._made >= model_horizon(dimension) + further:
            return True
        # One noisy output has a model already in `regression`, which does better from a descent's wide steps.
        return self._peer >= MODEL_PEERS or (self._workspace.task.is_noisy and not self._has_many_outputs)

    @property
    def _workers(self) -> int:
        return min(self._workspace.workers, MODEL_PEERS)

    def charge(self) -> None:
        """For a fit that gave no point."""
        self._debt += 1

    def update(self) -> None:
        rows = self._samples.ledger.rows[self._read :][["index", "value", "source", "stage"]].tolist()
        for row, (index, value, source, stage) in enumerate(rows, self._read):
            has_gained = self._has_gained(row, index, value)
            if source < LOCAL and index == self._samples.objective_index and not math.isnan(value):
                self._scattered.append(value)
            if source != LOADED:
                self._made += 1
            if stage == self._stage and source not in (GIVEN, LOADED):
                self._spent += 1
                self._debt = 0.0 if has_gained else self._debt + 1
            else:
                self._debt = max(self._debt - self._terms.share, 0)
        self._read += len(rows)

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
        least = self._terms.least_gain * float(np.median(self._scattered or [before[1]]) - now[1])
        return before[1] - now[1] > max(least, SIGNIFICANT_GAIN * samples.noise)
