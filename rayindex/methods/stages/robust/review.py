"""Joins the trials and their models: which design leads, and which of its variants must still be tried."""

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods import defaults
from rayindex.methods.stages.model.outputs import Models
from rayindex.methods.stages.model.table import Table
from rayindex.methods.stages.robust.evidence import Evidence, least_gains, restricted
from rayindex.methods.stages.robust.variants import EDGE, Variants
from rayindex.surrogates.process import Process


class Review:
    def __init__(self, evidence: Evidence, variants: Variants, models: Models) -> None:
        self.evidence, self._variants = evidence, variants
        nominal = evidence.nominal
        self.processes = models.fit(nominal, evidence.earlier, nominal.points[:0])
        self.worst = self._worst_table()

    def leader(self) -> int | None:
        """The row of a design that promises to be clearly better than the confirmed ones; first one that is begun."""
        evidence, worst = self.evidence, self.worst
        confirmed, best = worst.objectives[evidence.is_confirmed & worst.is_feasible], None
        for row in worst.leaders.tolist():
            if worst.is_feasible[row] and not evidence.is_confirmed[row]:
                gains = (confirmed - worst.objectives[row]) / least_gains(evidence.nominal, worst, row)
                key = self.count_probes(row) > 0, gains.max(axis=1).min(initial=np.inf), row
                best = max(best or key, key) if key[1] > 1 else best
        return best and best[2]

    def count_probes(self, row: int) -> int:
        design, probes = self.worst.points[row], self.evidence.probes
        shares = self._variants.shares_of(design, probes[self._variants.holds(design[None], probes)[0]])
        return int(np.count_nonzero((abs(abs(shares) - 1) < EDGE).mean(axis=1) > 0.5))

    def doubts(self, row: int) -> list[Floats]:
        """The shares of the variants to try, the likeliest to rule the design out first. With none, it is confirmed.

        The models' word is taken ever more readily as probes are made, so that there are never many.
        """
        count, size = self.worst.objectives.shape[1], len(self._variants.axes)
        most = defaults.most_probes(size, len(self.processes))
        deviations, found = defaults.DOUBT * (1 - self.count_probes(row) / most), []
        for place, process in enumerate(self.processes):
            if process is not None and (doubt := self._doubt(row, place, process, max(deviations, 0))) is not None:
                found.append((place < count, -doubt[0], place, doubt[1]))
        return [each[-1] for each in sorted(found) if deviations > 0 or (not each[0] and each[1] < 0)]

    def _doubt(self, row: int, place: int, process: Process, deviations: float) -> tuple[float, Floats] | None:
        """How far past its limit an output is expected to be at its worst, in swings; and where to look."""
        evidence, variants = self.evidence, self._variants
        design, is_limit = evidence.nominal.points[row], place >= evidence.nominal.objectives.shape[1]
        near = variants.shares_of(design, evidence.nominal.points[self._near(design)])
        known = np.array([each.columns[place][row] for each in (evidence.nominal, evidence.tried)] + [0.0])
        nominal, tried, limit = process.warp(known)
        expected, highest = variants.worst(process, design, 0, near)
        swing = max(highest, tried) - nominal + 1e-300
        excess = (highest - limit) / swing if is_limit else 0.0

        def is_new(shares: Floats) -> bool:
            return bool(abs(near - shares).max(axis=1).min(initial=1) > defaults.SAME_VARIANT)

        if excess > -defaults.NEAR_LIMIT and highest > tried + defaults.LEAST_DOUBT * swing and is_new(expected):
            return excess, expected
        feared, highest = variants.worst(process, design, deviations, np.vstack([near, expected]))
        is_open = highest > (limit if is_limit else tried + defaults.OBJECTIVE_DOUBT * swing)
        return (excess, feared) if is_open and is_new(feared) else None

    def _near(self, design: Floats) -> Floats:
        """Its tried variants; also those that came back rounded to just outside."""
        points, variants = self.evidence.nominal.points, self._variants
        is_near = abs(variants.shares_of(design, points)).max(axis=1) <= 1 + defaults.SAME_VARIANT
        return np.flatnonzero(is_near & (np.delete(points - design, variants.axes, axis=1) == 0).all(axis=1))

    def _worst_table(self) -> Table:
        """Each trial's own values, made worse by as much as the models expect of its variants."""
        evidence, count = self.evidence, self.evidence.nominal.objectives.shape[1]
        nominal, worst, has_failed = evidence.nominal.values, evidence.tried.values, evidence.tried.has_failed
        for place, process in enumerate(self.processes[:-1]):
            if process is not None:
                rows = np.flatnonzero(np.isfinite(nominal[:, place]))
                own, rises = nominal[rows, place], self._variants.roughly_worst(process, evidence.nominal.points[rows])
                expected = np.minimum(process.unwarp(process.warp(own) + rises), own + 3 * np.ptp(own))
                found = np.maximum(worst[rows, place], expected)
                margins = defaults.ROBUST_MARGIN * (found - own) * (place >= count) * ~evidence.is_confirmed[rows]
                worst[rows, place] = found + margins
        return restricted(evidence.nominal.with_values(worst, has_failed, 0.0), evidence.is_allowed)
