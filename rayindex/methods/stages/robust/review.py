"""Joins the trials and their models: which design leads, and which of its variants must still be tried."""

from collections.abc import Iterator

import numpy as np

from rayindex.core.jit import Floats, Integers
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
        """The row of a design that promises to be clearly better than the confirmed ones.

        One that has been probed stays the leader until it is confirmed or ruled out, or nothing would ever be finished.
        """
        evidence, worst = self.evidence, self.worst
        confirmed = worst.objectives[evidence.is_confirmed & worst.is_feasible]

        def gain(row: int) -> float:
            gains = (confirmed - worst.objectives[row]) / least_gains(evidence.nominal, worst, row)
            return float(gains.max(axis=1).min(initial=np.inf))

        is_open = evidence.tried.is_feasible & ~evidence.is_confirmed
        probed = np.flatnonzero(
            is_open & self._variants.is_probed_by(worst.points, evidence.probes[-1:])[:, :1].any(axis=1)
        )
        fresh = worst.leaders[(is_open & worst.is_feasible)[worst.leaders]]
        for rows in (probed, fresh):
            if len(rows) and gain(row := max(rows.tolist(), key=lambda each: (gain(each), each))) > 1:
                return int(row)
        return None

    def count_probes(self, row: int) -> int:
        return int(self._variants.is_probed_by(self.worst.points[[row]], self.evidence.probes).sum())

    def doubts(self, row: int, is_audit: bool = False) -> list[Floats]:
        """The shares of the variants to try, the likeliest to rule the design out first. With none, it is confirmed.

        The models' word is taken ever more readily as probes are made, so that there are never many. An audit of a
        confirmed design, with trials to spare, goes further.
        """
        count, size = self.worst.objectives.shape[1], len(self._variants.axes)
        left = 1 - self.count_probes(row) / (defaults.most_probes(size, len(self.processes)) * (1 + is_audit))
        patterns = 2 * size if is_audit else defaults.WEAK_PATTERNS
        found = [
            (place < count, -excess, shares)
            for place, process in enumerate(self.processes)
            if process is not None
            for excess, shares in self._doubts(row, place, process, defaults.DOUBT * max(left, 0), patterns)
            if left > 0 or excess > 0
        ]
        return [shares for _, _, shares in sorted(found, key=lambda each: each[:2])]

    def _doubts(
        self, row: int, place: int, process: Process, deviations: float, patterns: int
    ) -> Iterator[tuple[float, Floats]]:
        """Where to look, each with how far past its limit the output is expected to be at its worst, in swings."""
        evidence, variants = self.evidence, self._variants
        design, is_limit = evidence.nominal.points[row], place >= evidence.nominal.objectives.shape[1]
        near = variants.shares_of(design, evidence.nominal.points[self._near(design)])
        known = np.array([each.columns[place][row] for each in (evidence.nominal, evidence.tried)] + [0.0])
        nominal, tried, limit = process.warp(known)
        expected, highest = variants.worst(process, design, 0, near)
        swing = max(highest, tried) - nominal + 1e-300
        excess = (highest - limit) / swing if is_limit else 0.0
        is_near = excess > -defaults.NEAR_LIMIT

        def is_new(shares: Floats) -> bool:
            return bool(abs(near - shares).max(axis=1).min(initial=1) > defaults.SAME_VARIANT)

        if place == len(self.processes) - 1:
            yield from ((0.0, each) for each in self._towards_failures(design))
        if is_near and highest > tried + defaults.LEAST_DOUBT * swing and is_new(expected):
            yield excess, expected
        feared, highest = variants.worst(process, design, deviations, np.vstack([near, expected]))
        if highest > (limit if is_limit else tried + defaults.OBJECTIVE_DOUBT * swing) and is_new(feared):
            yield min(excess, 0), feared
        if is_limit and is_near:
            yield from ((min(excess, 0) - 1, each) for each in self._unexplored(row, place, expected, swing, patterns))

    def _towards_failures(self, design: Floats) -> Iterator[Floats]:
        """The corner up the slope of a plane, since a process on yes and no hardly sees past the trials that worked."""
        nominal = self.evidence.nominal
        shares = self._variants.shares_of(design, nominal.points)
        distances = abs(shares).max(axis=1)
        if (distances[nominal.has_failed] < defaults.NEAR_FAILURE).any():
            weights = 1 / np.maximum(distances, defaults.NEAR_FAILURE) ** 2
            terms = np.column_stack([shares, np.ones(len(shares))]) * weights[:, None]
            corner = np.sign(np.linalg.lstsq(terms, nominal.has_failed * weights, rcond=None)[0][:-1])
            # A trial beside it will not do: a failure gives no warning, as a value near its limit does.
            yield from [corner] * bool(abs(shares - corner).max(axis=1).min() > EDGE)

    def _unexplored(self, row: int, place: int, expected: Floats, swing: float, patterns: int) -> Iterator[Floats]:
        """The worst corner with other signs of the variables that seem not to matter, until so many have been tried.

        The greatest of several stresses jumps where another member takes over, and its model cannot foresee that.
        """
        nominal, variants, process = self.evidence.nominal, self._variants, self.processes[place]
        assert process is not None
        design, values = nominal.points[row], nominal.columns[place]
        is_weak = variants.effects(process, design, expected) < defaults.WEAK_EFFECT * swing / len(expected)
        if (size := int(is_weak.sum())) < defaults.LEAST_WEAK or size == len(expected):
            return
        shares = variants.shares_of(design, nominal.points)
        is_corner = (abs(abs(shares) - 1) < defaults.SAME_VARIANT).all(axis=1)
        if np.count_nonzero(is_corner & (shares * expected > 0)[:, ~is_weak].all(axis=1)) < patterns:
            # Earlier designs' probes count too, so that each design tries other signs.
            is_high = process.warp(np.nan_to_num(values, nan=-np.inf)) > process.warp(values[[row]]) + swing / 2
            signs = np.unique(np.random.default_rng(0).choice([-1.0, 1.0], (defaults.VARIANT_DRAWS, size)), axis=0)
            known = shares[is_high][:, is_weak].clip(-1, 1)
            distances = abs(signs[:, None] - known).sum(axis=2).min(axis=1, initial=2 * size)
            corner = expected.copy()
            corner[is_weak] = signs[distances.argmax()]
            yield from [corner] * bool(
                distances.max() > 1 and abs(shares - corner).max(axis=1).min() > defaults.SAME_VARIANT
            )

    def _near(self, design: Floats) -> Integers:
        """Its tried variants; also those that came back rounded to just outside."""
        return np.flatnonzero(
            self._variants.holds(design[None], self.evidence.nominal.points, defaults.SAME_VARIANT)[0]
        )

    def _worst_table(self) -> Table:
        """Each trial's own values, made worse by as much as the models expect of its variants."""
        evidence = self.evidence
        nominal, worst, has_failed = evidence.nominal.values, evidence.tried.values, evidence.tried.has_failed
        for place, process in enumerate(self.processes[:-1]):
            if process is not None:
                rows = np.flatnonzero(np.isfinite(nominal[:, place]))
                own, rises = nominal[rows, place], self._variants.roughly_worst(process, evidence.nominal.points[rows])
                expected = np.minimum(process.unwarp(process.warp(own) + rises), own + 3 * np.ptp(own))
                found = np.maximum(worst[rows, place], expected)
                margins = evidence.margins[place] * (found - own) * ~evidence.is_confirmed[rows]
                worst[rows, place] = found + margins
        if (failure := self.processes[-1]) is not None:
            points = evidence.nominal.points
            own = failure.moments(self._variants.features.features(points), False)[0]
            highest = own + self._variants.roughly_worst(failure, points) * (1 + evidence.margins[-1])
            has_failed = has_failed | ((highest > failure.warp(np.zeros(1))) & ~evidence.is_confirmed)
        return restricted(evidence.nominal.with_values(worst, has_failed, 0.0), evidence.is_allowed)
