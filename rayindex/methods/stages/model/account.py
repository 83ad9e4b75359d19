"""Whether the model has earned the next trial. It follows from the ledger, so peers agree and a resumed run goes on."""

import numpy as np

from rayindex.core.trial_order import WORST, rank
from rayindex.methods import defaults
from rayindex.methods.strategy.search import Search
from rayindex.model.trial import GIVEN, LOADED, LOCAL


class Account:
    """Each of the model's trials costs one credit, and a gain restores it all. Other stages' trials earn a little."""

    def __init__(self, search: Search) -> None:
        self._workspace, self._samples = search.workspace, search.samples
        self._stage, self._peer = search.stage_number, search.peer
        self._has_many_outputs = not (all(self._samples.cube.is_enforced) and self._samples.has_one_aim)
        self._terms = defaults.MODEL_TERMS_FOR_MANY if self._has_many_outputs else defaults.MODEL_TERMS
        self._debt = 0.0
        self._read = self._spent = self._made = 0
        self._objectives = 0  # until a trial has given them
        self._record = WORST
        self._front = np.empty((0, 0))
        self._scattered: list[float] = []  # the objective at trials all over the box

    @property
    def credit(self) -> float:
        """Each further worker's trial is made before the others' results can help it."""
        patience = self._terms.for_each_variable * self._samples.dimension + self._terms.fixed
        return patience + defaults.MODEL_TRIALS_A_WORKER * (self._workers - 1) - self._debt

    @property
    def is_over(self) -> bool:
        """Whether the other stages do better from here on."""
        dimension = self._samples.dimension
        if self._spent >= defaults.most_model_trials(dimension) or self._made >= defaults.model_horizon(dimension):
            return True
        if self._peer >= defaults.model_peers(dimension):
            return True
        if self._has_many_outputs:
            return dimension > defaults.MOST_MODELLED_VARIABLES or self._objectives > defaults.MOST_MODELLED_OBJECTIVES
        # One noisy output has a model already in `regression`, which does better from a descent's wide steps.
        return self._workspace.task.is_noisy or dimension > defaults.MOST_VARIABLES_FOR_ONE_OUTPUT

    @property
    def _workers(self) -> int:
        return min(self._workspace.workers, defaults.model_peers(self._samples.dimension))

    def charge(self) -> None:
        """For a fit that gave no point."""
        self._debt += 1

    def update(self) -> None:
        rows = self._samples.ledger.rows[self._read :].tolist()
        for row, (_, value, _, _, index, _, source, stage) in enumerate(rows, self._read):
            has_gained, is_own = (
                self._has_gained(row, index, value),
                stage == self._stage and source not in (GIVEN, LOADED),
            )
            if source < LOCAL and index == self._samples.objective_index and value == value:
                self._scattered.append(value)
            if not self._objectives and (objectives := self._samples.objectives_of(row)) is not None:
                self._objectives = len(objectives)
            self._made += source != LOADED
            self._spent += is_own
            self._debt = (self._debt + 1) * (not has_gained) if is_own else max(self._debt - self._terms.share, 0)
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
            return now[1] < (1 - defaults.LEAST_RESTORING) * before[1]
        least = self._terms.least_gain * float(np.median(self._scattered or [before[1]]) - now[1])
        return before[1] - now[1] > max(least, defaults.SIGNIFICANT_GAIN * samples.noise)
