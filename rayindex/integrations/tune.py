"""rayindex as a Ray Tune search algorithm."""

import copy
import pickle
from pathlib import Path
from typing import Any

import numpy as np
from ray import cloudpickle
from ray.tune.result import DEFAULT_METRIC
from ray.tune.search import Searcher, sample
from ray.tune.search.variant_generator import assign_value, generate_variants, parse_spec_vars
from ray.tune.utils import flatten_dict

from rayindex.api.ask_tell import Optimizer
from rayindex.integrations.ranges import Range
from rayindex.problem.errors import InputError

__all__ = ["RayIndexSearch"]


class RayIndexSearch(Searcher):
    """Pass it as `TuneConfig(search_alg=RayIndexSearch())`; it reads the Tuner's `param_space`.

    examples/integrations.py shows a whole run.
    """

    def __init__(self, metric: str | None = None, mode: str | None = None, seed: int | None = 0) -> None:
        super().__init__(metric, mode)
        self._seed = seed
        self._random = np.random.default_rng(seed)
        self._optimizer: Optimizer | None = None
        self._asked: dict[str, dict[str, Any]] = {}

    def set_search_properties(self, metric: str | None, mode: str | None, config: dict[str, Any], **_: Any) -> bool:
        if self._optimizer is not None:
            return False
        self._mode = mode or self._mode
        self._metric = metric or self._metric or DEFAULT_METRIC  # that of a function that returns a bare number
        _resolved, domains, grids = parse_spec_vars(config)
        if grids or not domains or self._mode not in ("min", "max"):
            raise InputError("RayIndexSearch needs a mode, and a param_space with ranges and no grid_search")
        self._config = config
        self._ranges = {repr(path): (path, _range_of(path, domain)) for path, domain in domains}
        bounds = {name: each.variable() for name, (_, each) in self._ranges.items()}
        self._optimizer = Optimizer(bounds, maximize=self._mode == "max", seed=self._seed)
        return True

    def suggest(self, trial_id: str) -> Any:
        if self._optimizer is None:
            raise InputError("RayIndexSearch has no search space; give the Tuner a param_space")
        if (point := self._optimizer.ask()) is None:
            return None if self._asked else Searcher.FINISHED
        self._asked[trial_id] = point
        config = copy.deepcopy(self._config)
        for name, (path, each) in self._ranges.items():
            assign_value(config, path, copy.deepcopy(each.value_of(point[name])))
        if parse_spec_vars(config)[1]:
            # A domain inside a choice exists only under it, and is drawn at random.
            _, config = next(generate_variants(config, random_state=self._random))
        return config

    def on_trial_complete(self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False) -> None:
        if self._optimizer is not None and trial_id in self._asked:
            value = None if error or not result else flatten_dict(result).get(self.metric)
            # After a restore, a point that was outstanding can be handed out a second time.
            if not self._optimizer._knows(point := self._asked.pop(trial_id)):
                self._optimizer.tell(point, value)

    def save(self, checkpoint_path: str) -> None:
        Path(checkpoint_path).write_bytes(cloudpickle.dumps(vars(self)))

    def restore(self, checkpoint_path: str) -> None:
        vars(self).update(pickle.loads(Path(checkpoint_path).read_bytes()))


def _range_of(path: tuple[Any, ...], domain: Any) -> Range:
    if isinstance(domain, sample.Categorical):
        return Range(choices=list(domain.categories))
    sampler, step = domain.get_sampler(), None
    if isinstance(sampler, sample.Quantized):
        sampler, step = sampler.get_sampler(), sampler.q
    if not isinstance(domain, sample.Float | sample.Integer) or isinstance(sampler, sample.Normal):
        raise InputError(f"RayIndexSearch cannot search {'/'.join(map(str, path))}: it needs bounds or choices")
    is_integer = isinstance(domain, sample.Integer)
    low, high = domain.lower, domain.upper
    if is_integer and step in (None, 1):
        high -= 1  # Tune leaves out the upper end, but for quantised ranges
    elif is_integer and step:
        low, high = -(-low // step) * step, high // step * step
    return Range(low, high, step, isinstance(sampler, sample.LogUniform), is_integer)
