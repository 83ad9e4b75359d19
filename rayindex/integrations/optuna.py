"""rayindex as an Optuna sampler."""

import threading
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.search_space import intersection_search_space
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from rayindex.api.ask_tell import Optimizer
from rayindex.integrations.ranges import Range
from rayindex.model.errors import InputError

__all__ = ["RayIndexSampler"]

ENDED = (TrialState.COMPLETE, TrialState.FAIL, TrialState.PRUNED)


class RayIndexSampler(BaseSampler):
    """Searches the parameters that all completed trials share; any other is drawn at random.

    A failed or pruned trial counts as failed.

    >>> import optuna
    >>> from rayindex.integrations.optuna import RayIndexSampler
    >>> study = optuna.create_study(sampler=RayIndexSampler())
    >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, n_trials=20)
    >>> round(study.best_params["x"], 3)
    2.0
    """

    def __init__(self, seed: int | None = 0) -> None:
        self._seed = seed
        self._random = RandomSampler(seed)
        self._lock = threading.Lock()
        self._searched: tuple[str, dict[str, BaseDistribution]] | None = None
        self._told: set[int] = set()
        self._asked: dict[int, dict[str, Any]] = {}

    def __getstate__(self) -> tuple[int | None]:
        return (self._seed,)  # all else is in the study

    def __setstate__(self, state: tuple[int | None]) -> None:
        RayIndexSampler.__init__(self, *state)

    def reseed_rng(self) -> None:
        self._random.reseed_rng()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        if len(study.directions) > 1:
            raise InputError("RayIndexSampler takes one objective; for several, use rayindex.pareto")
        shared = intersection_search_space(study.get_trials(deepcopy=False))
        return {name: each for name, each in shared.items() if not each.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        ranges = {name: _range_of(each) for name, each in search_space.items()}
        with self._lock:
            if self._searched != (study.study_name, search_space):
                self._searched, self._told, self._asked = (study.study_name, search_space), set(), {}
                # By the trial's number, so that processes which share a study do not choose alike.
                self._optimizer = Optimizer(
                    {name: each.variable() for name, each in ranges.items()},
                    maximize=study.direction == StudyDirection.MAXIMIZE,
                    seed=None if self._seed is None else self._seed + trial.number,
                )
            for ended in study.get_trials(deepcopy=False, states=ENDED):
                if ended.number not in self._told:
                    self._tell(ended, ranges)
            if (point := self._optimizer.ask()) is None:
                return {}
            self._asked[trial.number] = point
        return {name: ranges[name].value_of(number) for name, number in point.items()}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def _tell(self, trial: FrozenTrial, ranges: dict[str, Range]) -> None:
        self._told.add(trial.number)
        point = asked = self._asked.pop(trial.number, None)
        try:
            if ranges.keys() <= trial.params.keys():
                point = {name: each.number_of(trial.params[name]) for name, each in ranges.items()}
            if asked is not None and asked != point:
                self._optimizer.cancel(asked)
            if point is not None:
                self._optimizer.tell(point, trial.value if trial.state == TrialState.COMPLETE else None)
        except ValueError:
            pass  # a repeat, or a trial enqueued outside the space, teaches nothing


def _range_of(distribution: BaseDistribution) -> Range:
    if isinstance(distribution, CategoricalDistribution):
        return Range(choices=list(distribution.choices))
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    is_integer = isinstance(distribution, IntDistribution)
    return Range(distribution.low, distribution.high, distribution.step, distribution.log, is_integer)
