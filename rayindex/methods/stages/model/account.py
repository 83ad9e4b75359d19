"""Whether the model has earned the next trial. It follows from the ledger, so peers agree and a resumed run goes on."""

import numpy as np

from rayindex.core.trial_order import WORST, rank
from rayindex.methods import defaults
from rayindex.methods.strategy.workspace import Workspace
from rayindex.model.trial import GIVEN, LOADED, LOCAL


class Account:
    """Each of the model's trials costs one credit, and a gain restores it all. Other stages' trials earn a little."""

    def __init__(self, workspace: Workspace, stage: int) -> None:
        self._workspace, self._samples, self._stage = workspace, workspace.samples, stage
        has_many_outputs = not (all(self._samples.cube.is_enforced) and self._samples.has_one_aim)
        self._terms = defaults.MODEL_TERMS_FOR_MANY if has_many_outputs else defaults.MODEL_TERMS
        # One noisy output has a model already in `regression`, which does better from a descent's wide steps.
        is_large = self._samples.dimension > defaults.MOST_VARIABLES_FOR_ONE_OUTPUT
        self._is_needless = (workspace.task.is_noisy or is_large) and not has_many_outputs
        self._debt = 0.0
        self._read = self._spent = self._made = 0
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
        dimension = self._samples.dimension
        is_long = self._spent >= defaults.most_model_trials(dimension) or self._made >= defaults.model_horizon(
            dimension
        )
        return is_long or self._is_needless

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
