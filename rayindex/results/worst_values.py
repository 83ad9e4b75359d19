"""One design's worst value of each objective and constraint: simulated, or predicted where no trial has been."""

from typing import NamedTuple

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.methods import defaults
from rayindex.methods.stages.model.chooser import guarded
from rayindex.methods.stages.robust.variants import Variants
from rayindex.methods.strategy.ranking import Samples
from rayindex.model.constraints import Constraint, Residuals
from rayindex.model.judge import Judge
from rayindex.model.trial import Details, Outcome
from rayindex.results.design import objective_names
from rayindex.surrogates.process import Process
from rayindex.trials.history import History

MOST_MODELLED = 4  # residuals of one constraint, those nearest their limits
MOST_TRIED = 2000  # variants that are read, the latest


class Worst(NamedTuple):
    nominal: float  # always simulated
    value: float
    is_simulated: bool  # or else predicted
    x: Floats  # the variant that gives it


class WorstValues:
    def __init__(self, samples: Samples, variants: Variants, modelled: Integers) -> None:
        self._samples, self._variants, self._modelled = samples, variants, modelled
        self._processes: dict[tuple[int, int], Process | None] = {}
        self._has_failed = samples.reached(np.arange(samples.ledger.count)) < samples.ledger.rows["index"]
        self._failures = samples.points[np.flatnonzero(self._has_failed)]

    def of(self, row: int) -> tuple[Outcome, dict[str, Worst]]:
        """The design as one trial with its worst values; and those by name, in the user's signs."""
        samples, task, groups, named = self._samples, self._samples.task, list[Residuals](), dict[str, Worst]()
        tried = np.flatnonzero(self._variants.holds(samples.points[[row]], samples.points[: samples.ledger.count])[0])
        tried = np.append(row, tried[-MOST_TRIED:])
        for index, (own, inequalities) in enumerate(samples.residuals(row)):
            constraint, found = task.constraints[index], self._group(index, tried)
            groups.append(Residuals(np.array([each.value for each in found]), inequalities))
            named |= _named(constraint, found, own)
        objectives = None
        if samples.objectives_of(row) is not None:
            found = self._group(len(task.constraints), tried)
            objectives = np.array([each.value for each in found])
            names = objective_names(History(samples.batch, task), len(found), has_units=False)
            signs = np.broadcast_to(task.signs, len(found)).tolist()
            own_values = {
                name: each._replace(nominal=sign * each.nominal, value=sign * each.value)
                for name, sign, each in zip(names, signs, found, strict=True)
            }
            named = own_values | {name: each for name, each in named.items() if name not in own_values}
        details = samples.batch.details_of(row)
        if self._variants.are_ruled_out(samples.points[[row]], self._failures)[0]:
            return (0, np.nan, np.empty(0), Details({}, "a variant within the tolerances failed")), named
        return Judge(task, samples.tolerance).outcome(groups, objectives, details), named

    def is_near_failure(self, row: int) -> bool:
        return bool(self._variants.holds(self._samples.points[[row]], self._failures, defaults.NEAR_FAILURE - 1).any())

    def _values(self, index: int, rows: Integers) -> Floats:
        """A constraint's residuals, or after the last the objectives; NaN where a trial did not get so far."""
        samples = self._samples
        if index == samples.objective_index:
            found = list(map(samples.objectives_of, rows.tolist()))
        else:
            groups = map(samples.residuals, rows.tolist())
            found = [each[index].values if index < len(each) else None for each in groups]
        size = max((len(each) for each in found if each is not None), default=0)
        return np.reshape([np.full(size, np.nan) if each is None else each for each in found], (len(rows), size))

    def _group(self, index: int, tried: Integers) -> list[Worst]:
        values, points = self._values(index, tried), self._samples.ledger.points
        found = [
            Worst(float(column[0]), float(column[place]), True, points[tried[place]].copy())
            for column, place in zip(values.T, np.nanargmax(values, axis=0).tolist(), strict=True)
        ]
        if index < self._samples.objective_index and self._samples.task.constraints[index].matrix is not None:
            return self._linear(self._samples.task.constraints[index], found, points[tried[0]])
        rises = np.array([each.value / (each.value - each.nominal + 1e-300) for each in found])
        for place in (
            (-rises).argsort()[: len(found) if index == self._samples.objective_index else MOST_MODELLED].tolist()
        ):
            found[place] = guarded(lambda: self._predicted(index, place, tried, found[place])) or found[place]  # noqa: B023
        return found

    def _linear(self, constraint: Constraint, found: list[Worst], design: Floats) -> list[Worst]:
        matrix, widths = constraint.coefficients[0], self._samples.task.space.column("tolerance")
        layout = constraint.layout(len(matrix))
        slopes = matrix[layout.places] * layout.signs[:, None]
        # The design was checked against these very limits, so only rounding could take it past them.
        values = [
            min(each.nominal + float(abs(row) @ widths), max(each.value, 0))
            for each, row in zip(found, slopes, strict=True)
        ]
        return [
            Worst(each.nominal, value, False, design + np.sign(row) * widths)
            for each, value, row in zip(found, values, slopes, strict=True)
        ]

    def _predicted(self, index: int, place: int, tried: Integers, simulated: Worst) -> Worst:
        samples, variants = self._samples, self._variants
        if (process := self._process(index, place)) is None:
            return simulated
        design, near = samples.points[tried[0]], variants.shares_of(samples.points[tried[0]], samples.points[tried])
        shares, highest = variants.worst(process, design, 0, near[-defaults.VARIANT_DRAWS :])
        value, swing = float(process.unwarp(np.array([highest]))[0]), simulated.value - simulated.nominal
        is_tried = abs(near - shares).max(axis=1).min() <= defaults.SAME_VARIANT
        if is_tried or (swing and value <= simulated.value + defaults.LEAST_DOUBT * swing):
            return simulated
        variant = variants.in_user_units(samples.ledger.points[tried[0]], shares)
        return Worst(simulated.nominal, max(value, simulated.value), False, variant)

    def _process(self, index: int, place: int) -> Process | None:
        if (index, place) not in self._processes:
            values, features = self._values(index, self._modelled)[:, place], self._variants.features
            is_known = np.isfinite(values) & ~self._has_failed[self._modelled]
            data = (
                features.features(self._samples.points[self._modelled[is_known]]),
                values[is_known].clip(-1e100, 1e100),
            )
            process = Process(features.ratios, has_limit=index < self._samples.objective_index)
            self._processes[index, place] = process.tune(*data).fit(*data) if np.ptp(data[1]) else None
        return self._processes[index, place]


def _named(constraint: Constraint, found: list[Worst], own: Floats) -> dict[str, Worst]:
    """The side, and for a vector the entry, that comes nearest to its limit."""
    if not found:
        return {}
    layout, worst = constraint.layout_of(own), max(range(len(found)), key=lambda place: found[place].value)
    nominal, value = (each * layout.signs[worst] + layout.limits[worst] for each in found[worst][:2])
    name = (constraint.name or constraint.column) + f"[{layout.places[worst]}]" * bool(layout.places.max())
    return {name: found[worst]._replace(nominal=float(nominal), value=float(value))}
