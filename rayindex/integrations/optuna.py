"""rayindex as an Optuna sampler."""

import contextlib
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, Final

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from rayindex.api.ask_tell import Optimizer
from rayindex.integrations.ranges import Range
from rayindex.problem.errors import InputError

__all__ = ["RayIndexSampler"]

ENDED: Final = (TrialState.COMPLETE, TrialState.FAIL, TrialState.PRUNED)
CONSTRAINTS: Final = "constraints"
IS_MET_IF_MISSING: Final = hasattr(FrozenTrial, "constraints")  # before Optuna 5, such a trial ranks last


class RayIndexSampler(BaseSampler):
    """Searches the parameters that all completed trials share; any other is drawn at random.

    A failed or pruned trial counts as failed. `constraints_func` is as for Optuna's own samplers.

    >>> import optuna
    >>> from rayindex.integrations.optuna import RayIndexSampler
    >>> study = optuna.create_study(sampler=RayIndexSampler())
    >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, n_trials=20)
    >>> round(study.best_params["x"], 3)
    2.0
    """

    def __init__(
        self, seed: int | None = 0, *, constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None
    ) -> None:
        self._seed = seed
        self._constraints_func = constraints_func
        self._lock = threading.Lock()
        self._begin(None)

    def _begin(self, study: str | None) -> None:
        self._study = study
        self._count = self._told = 0
        self._slack: dict[str, float] = {}  # each constraint's least value
        self._ended: list[FrozenTrial] = []
        self._running: list[FrozenTrial] = []
        self._shared: dict[str, BaseDistribution] | None = None
        self._searched: tuple[dict[str, BaseDistribution], list[str]] | None = None
        self._asked: dict[int, dict[str, Any]] = {}

    def __getstate__(self) -> tuple[Any, ...]:
        return self._seed, self._constraints_func  # all else is in the study

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        RayIndexSampler.__init__(self, state[0], constraints_func=state[1] if len(state) > 1 else None)

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        if len(study.directions) > 1:
            raise InputError("RayIndexSampler takes one objective; for several, use rayindex.pareto")
        with self._lock:
            self._read(study)
            return {name: each for name, each in sorted((self._shared or {}).items()) if not each.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        ranges = {name: _range_of(each) for name, each in search_space.items()}
        with self._lock:
            if self._searched != (search_space, list(self._slack)):
                self._searched, self._told, self._asked = (search_space, list(self._slack)), 0, {}
                self._optimizer = Optimizer(
                    {name: each.variable() for name, each in ranges.items()},
                    constraints=len(self._slack),
                    maximize=study.direction == StudyDirection.MAXIMIZE,
                    seed=self._seed_for(trial, ""),
                )
            for ended in self._ended[self._told :]:
                self._tell(ended, ranges)
            self._told = len(self._ended)
            # Processes that share a study start their descents from the same trials.
            running = [self._point_of(each, ranges) for each in self._running if each.number not in self._asked]
            while (point := self._optimizer.ask()) is not None and point in running:
                pass  # it stays outstanding, until the other's result is read
            if point is None:
                return {}
            self._asked[trial.number] = point
        return {name: ranges[name].value_of(number) for name, number in point.items()}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        sampler = RandomSampler(self._seed_for(trial, param_name))
        return sampler.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None) -> None:
        if self._constraints_func is None or state not in (TrialState.COMPLETE, TrialState.PRUNED):
            return
        constraints = None
        try:
            found = tuple(map(float, self._constraints_func(trial)))
            if any(map(math.isnan, found)):
                raise ValueError(f"constraints_func gave NaN for trial {trial.number}: {found}")
            constraints = found
        finally:  # where Optuna's own samplers put them, and `best_trial` looks
            study._storage.set_trial_system_attr(trial._trial_id, CONSTRAINTS, constraints)

    def _seed_for(self, trial: FrozenTrial, name: str) -> int | None:
        """From the trial's number, so that no two processes or pickled copies draw alike."""
        if self._seed is None:
            return None
        return int(np.random.SeedSequence([self._seed, trial.number, *name.encode()]).generate_state(1)[0])

    def _read(self, study: Study) -> None:
        """Look only at the trials that had not ended the last time."""
        if self._study != study.study_name:
            self._begin(study.study_name)
        trials = study._get_trials(deepcopy=False)  # under Hyperband, `get_trials` gives only one bracket's
        unread = [*(trials[each.number] for each in self._running), *trials[self._count :]]
        self._count, self._running = len(trials), [each for each in unread if each.state not in ENDED]
        self._ended += [each for each in unread if each.state in ENDED]
        for trial in (each for each in unread if each.state == TrialState.COMPLETE):
            shared = trial.distributions if self._shared is None else self._shared
            self._shared = {name: each for name, each in shared.items() if trial.distributions.get(name) == each}
            for name, value in _constraints_of(trial).items():
                self._slack[name] = min(self._slack.get(name, 0.0), value if math.isfinite(value) else 0.0)

    @staticmethod
    def _point_of(trial: FrozenTrial, ranges: dict[str, Range]) -> dict[str, Any] | None:
        with contextlib.suppress(KeyError, ValueError):
            return {name: each.number_of(trial.params[name]) for name, each in ranges.items()}
        return None

    def _tell(self, trial: FrozenTrial, ranges: dict[str, Range]) -> None:
        asked = self._asked.pop(trial.number, None)
        point = self._point_of(trial, ranges) or asked
        given = _constraints_of(trial)
        # Where Optuna takes a missing value as met, it is told as well inside, so as not to pass for the limit.
        constraints = [given.get(name, least) for name, least in self._slack.items()]
        is_whole = IS_MET_IF_MISSING or len(given) == len(constraints)
        has_values = trial.state == TrialState.COMPLETE and is_whole and not any(map(math.isnan, constraints))
        with contextlib.suppress(ValueError):  # a repeat, or a trial enqueued outside the space, teaches nothing
            if asked is not None and asked != point:
                self._optimizer.cancel(asked)
            if point is not None and not self._optimizer._knows(point):
                self._optimizer.tell(point, trial.value if has_values else None, constraints if has_values else ())


def _constraints_of(trial: FrozenTrial) -> dict[str, float]:
    """Newer releases of Optuna also let a trial set them by name."""
    listed = {str(place): each for place, each in enumerate(trial.system_attrs.get(CONSTRAINTS) or ())}
    return dict(getattr(trial, "constraints", listed))


def _range_of(distribution: BaseDistribution) -> Range:
    if isinstance(distribution, CategoricalDistribution):
        return Range(choices=list(distribution.choices))
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    is_integer = isinstance(distribution, IntDistribution)
    return Range(distribution.low, distribution.high, distribution.step, distribution.log, is_integer)
