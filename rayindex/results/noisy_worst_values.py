"""The view under both tolerances and noise: each worst value is the mean of the trials at one variant."""

from typing import NamedTuple

import numpy as np

from rayindex.core.jit import Integers
from rayindex.methods.stages.robust.corners import least_corners
from rayindex.methods.stages.robust.noisy_variants import WorstMean, worst_mean
from rayindex.results.design import COMPUTED, PREDICTED, Worst
from rayindex.results.worst_values import Examined, WorstValues, values_by_function
from rayindex.trials.observations import Evidence, Observations
from rayindex.trials.repeats import Estimate
from rayindex.trials.views import View


class _Group(NamedTuple):
    """Of a constraint's residuals, or of the objectives."""

    means: list[WorstMean]
    rows: Integers  # of the single trials that the means' places refer to


class NoisyWorstValues(WorstValues):
    """Its table has the mean of each point's trials."""

    def __init__(self, table: Observations, tolerance: float) -> None:
        super().__init__(table, tolerance)
        self._singles = table.source if isinstance(table, View) and table.joined else table
        self._single_values = values_by_function(self._singles)
        self._single_points = self._singles.units(np.arange(len(self._singles)))
        self._groups: list[_Group] = []  # of the design that is being examined

    def of(self, row: int, is_confirmed: bool, modelled: Integers | None = None) -> Examined:
        """A design that has been tested, as `is_confirmed` says, is confirmed only if the means bear that out."""
        self._groups = []
        joined, case = super().of(row, is_confirmed, modelled)
        task, limits = self._table.task, self._groups[: len(case.residual_evidence)]
        objectives = [each for group in self._groups[len(limits) :] for each in group.means]

        def evidence_of(found: WorstMean, otherwise: Evidence) -> Evidence:
            if otherwise in (PREDICTED, COMPUTED) or found.mean.size < 2:
                return otherwise
            return Evidence(f"{otherwise}, mean of {{}}", found.mean.size)

        evidence = [
            list(map(evidence_of, group.means, own)) for group, own in zip(limits, case.residual_evidence, strict=True)
        ]
        is_sure = all(
            each.is_surely_met
            for constraint, group in zip(task.constraints, limits, strict=False)
            for each in group.means
            if constraint.matrix is None
        )
        is_measured = bool(objectives) and all(each.mean.size > 1 for each in objectives)
        is_confirmed &= is_sure and is_measured and case.corners_run >= least_corners(len(self.variants.axes))
        if objectives and joined.evidence != PREDICTED:
            fewest = min(objectives, key=lambda each: each.mean.size)
            estimate = self._estimate(row, self._groups[-1].rows[fewest.trials].tolist(), objectives, limits)
            joined = joined._replace(evidence=evidence_of(fewest, joined.evidence), estimate=estimate)
        return Examined(joined, case._replace(residual_evidence=evidence, is_confirmed=is_confirmed))

    def _estimate(self, row: int, rows: list[int], objectives: list[WorstMean], limits: list[_Group]) -> Estimate:
        constraints = []
        for (means, _), (_, inequalities) in zip(limits, self._table.residuals(row), strict=True):
            values, errors = np.array([each.mean.value for each in means]), np.array([each.error for each in means])
            constraints.append((values, np.nan_to_num(errors), inequalities))
        counts = [min((each.mean.size for each in means), default=1) for means, _ in limits]
        return Estimate(rows, [each.mean for each in objectives], constraints, counts)

    def _worst_tried(self, index: int, tried: Integers) -> list[Worst]:
        design = self.samples.points[tried[0]]
        rows = np.flatnonzero(self.variants.holds(design[None], self._single_points)[0])
        shares, points = self.variants.shares_of(design, self._single_points[rows]), self._singles.batch.points
        means = [worst_mean(shares, column) for column in self._single_values[index][rows].T]
        self._groups.append(group := _Group([each for each in means if each is not None], rows))
        return [
            Worst(float(nominal), each.mean.value, True, points[rows[each.trials[0]]].copy())
            for nominal, each in zip(self._values[index][tried[0]], group.means, strict=True)
        ]


def worst_values_of(table: Observations, tolerance: float) -> WorstValues:
    return NoisyWorstValues(table, tolerance) if table.task.is_noisy else WorstValues(table, tolerance)
