"""Joins the trials and their models: which design leads, and which of its variants must still be tried."""

from collections.abc import Iterator
from typing import Final

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats, Integers
from rayindex.methods.stages.model.outputs import fit_outputs
from rayindex.methods.stages.model.region import Region
from rayindex.methods.stages.model.training_data import TrainingData
from rayindex.methods.stages.robust.corners import LEAST_DOUBT, NEAR_LIMIT
from rayindex.methods.stages.robust.smoothing import smoothed
from rayindex.methods.stages.robust.tried_designs import TriedDesigns, least_gains, restricted
from rayindex.methods.stages.robust.variants import SAME_VARIANT, VARIANT_DRAWS, Variants
from rayindex.surrogates.process import Process

DOUBT: Final = 3.0  # deviations, at first; one design has hundreds of corners that could be the worst
# Tolerances from a design: an edge that cuts off a corner usually has a known failure so near.
NEAR_FAILURE: Final = 3.0
OBJECTIVE_DOUBT: Final = 0.02  # of the swing, by which an objective may be worse than tried; it has no limit to break
WEAK_EFFECT: Final = 0.5  # of an even share of the swing; a variable with less seems not to matter
LEAST_WEAK: Final = 3  # such variables; with fewer, the models try them anyway


def most_probes(size: int, outputs: int, is_audit: bool) -> int:
    """For one design: a corner for each output. In an audit, also second guesses and each variable's signs."""
    return 2 * size + 4 * outputs if is_audit else outputs


class Review:
    def __init__(
        self, designs: TriedDesigns, variants: Variants, region: Region, noise_margin: float | None = None
    ) -> None:
        """Under noise, `noise_margin` is how far inside a limit a design should be, in that one's noise."""
        if noise_margin is None:
            nominal = designs.nominal
            self.processes = fit_outputs(nominal, designs.earlier, nominal.points[:0], region, is_noisy=False)
        else:
            designs, self.processes = smoothed(designs, variants, region, noise_margin)
        self.designs, self._variants = designs, variants
        self.worst = self._worst_table()

    @property
    def objective_models(self) -> list[Process]:
        return [each for each in self.processes[: self.worst.objectives.shape[1]] if each is not None]

    @property
    def limit_models(self) -> list[Process]:
        """With that of failure."""
        return [each for each in self.processes[self.worst.objectives.shape[1] :] if each is not None]

    def leader(self) -> int | None:
        """The row of a design that promises to be clearly better than the screened ones.

        One that has been probed stays the leader until it is screened or ruled out, or nothing would ever be finished.
        """
        designs, worst = self.designs, self.worst
        screened = worst.objectives[designs.is_screened & worst.is_feasible]

        def gain(row: int) -> float:
            gains = (screened - worst.objectives[row]) / least_gains(designs.nominal, worst, row)
            return float(gains.max(axis=1).min(initial=np.inf))

        is_open = designs.tried.is_feasible & ~designs.is_screened
        probed = np.flatnonzero(
            is_open & self._variants.is_probed_by(worst.points, designs.probes[-1:])[:, :1].any(axis=1)
        )
        fresh = worst.leaders[(is_open & worst.is_feasible)[worst.leaders]]
        for rows in (probed, fresh):
            if len(rows) and gain(row := max(rows.tolist(), key=lambda each: (gain(each), each))) > 1:
                return int(row)
        return None

    def feared(self, row: int, turn: int) -> Floats | None:
        """The shares of a design's variant in which one output may be worst; the outputs take turns."""
        processes = [each for each in self.processes[:-1] if each is not None]
        if not processes:
            return None
        design, hints = self.designs.nominal.points[row], np.empty((0, len(self._variants.axes)))
        return self._variants.worst(processes[turn % len(processes)], design, 1, hints)[0]

    def count_probes(self, row: int) -> int:
        return int(self._variants.is_probed_by(self.worst.points[[row]], self.designs.probes).sum())

    def doubts(self, row: int, is_audit: bool = False) -> list[Floats]:
        """The shares of the variants to try, the likeliest to rule the design out first. With none, it is screened.

        The models' word is taken ever more readily as probes are made, so that there are never many. An audit of a
        screened design, with trials to spare, goes further.
        """
        count, size = self.worst.objectives.shape[1], len(self._variants.axes)
        most, patterns = most_probes(size, len(self.processes), is_audit), 2 * size if is_audit else 0
        left = 1 - self.count_probes(row) / most
        found = [
            (place < count, -excess, shares)
            for place, process in enumerate(self.processes)
            if process is not None
            for excess, shares in self._doubts(row, place, process, DOUBT * max(left, 0), patterns)
            if left > 0 or excess > 0
        ]
        return [shares for _, _, shares in sorted(found, key=lambda each: each[:2])]

    def _doubts(
        self, row: int, place: int, process: Process, deviations: float, patterns: int
    ) -> Iterator[tuple[float, Floats]]:
        """Where to look, each with how far past its limit the output is expected to be at its worst, in swings."""
        designs, variants = self.designs, self._variants
        design, is_limit = designs.nominal.points[row], place >= designs.nominal.objectives.shape[1]
        near = variants.shares_of(design, designs.nominal.points[self._near(design)])
        known = np.array([each.columns[place][row] for each in (designs.nominal, designs.tried)] + [0.0])
        nominal, tried, limit = process.warp(known)
        expected, highest = variants.worst(process, design, 0, near)
        swing = max(highest, tried) - nominal + 1e-300
        excess = (highest - limit) / swing if is_limit else 0.0
        is_near = excess > -NEAR_LIMIT

        def is_new(shares: Floats) -> bool:
            return bool(abs(near - shares).max(axis=1).min(initial=1) > SAME_VARIANT)

        if place == len(self.processes) - 1:
            yield from ((0.0, each) for each in self._towards(design, designs.nominal.has_failed, NEAR_FAILURE))
        elif is_limit and self._is_flat(row, place):
            is_higher = designs.nominal.columns[place] > known[0]
            yield from ((0.0, each) for each in self._towards(design, is_higher, np.inf))
        if is_near and highest > tried + LEAST_DOUBT * swing and is_new(expected):
            yield excess, expected
        feared, highest = variants.worst(process, design, deviations, np.vstack([near, expected]))
        if highest > (limit if is_limit else tried + OBJECTIVE_DOUBT * swing) and is_new(feared):
            yield min(excess, 0), feared
        if is_limit and is_near:
            yield from ((min(excess, 0) - 1, each) for each in self._unexplored(row, place, expected, swing, patterns))

    def _is_flat(self, row: int, place: int) -> bool:
        """As an overflow is until it begins. Its slope then gives no warning."""
        values = self.designs.nominal.columns[place]
        return bool(np.count_nonzero(values == values[row]) > 1)

    def hidden_slopes(self, row: int) -> list[Floats]:
        """For each limit that is the same in all tried variants: which way it rises, by the trials where it is higher.

        Their side of the design gives one guess, and their values another, if they are enough for a plane.
        """
        nominal, found = self.designs.nominal, []
        shares, near = self._variants.shares_of(nominal.points[row], nominal.points), self._near(nominal.points[row])
        for values in nominal.limits.T:
            is_higher = values > values[row]
            if len(near) > 1 and (values[near] == values[row]).all() and is_higher.any():
                if is_higher.sum() > shares.shape[1]:
                    found.append(_near_slopes(shares[is_higher], values[is_higher], NEAR_FAILURE))
                found.append(_near_slopes(shares, is_higher, abs(shares[is_higher]).max(axis=1).min()))
        return found

    def _towards(self, design: Floats, is_bad: NDArray[np.bool_], reach: float) -> Iterator[Floats]:
        """The corner on the side of some trials, if one is within so many tolerances.

        It goes by a plane, since a process on yes and no hardly sees past the trials that were good.
        """
        points = self.designs.nominal.points
        shares = self._variants.shares_of(design, points)
        distances = abs(shares).max(axis=1)
        if (nearest := distances[is_bad].min(initial=np.inf)) < reach:
            corner = np.where(_near_slopes(shares, is_bad, nearest) > 0, 1.0, -1.0)
            # A trial beside it will not do, as it would for a value near its limit.
            if not (self._variants.corners_among(design, points) == corner).all(axis=1).any():
                yield corner

    def _unexplored(self, row: int, place: int, expected: Floats, swing: float, patterns: int) -> Iterator[Floats]:
        """The worst corner with other signs of the variables that seem not to matter, until so many have been tried.

        The greatest of several stresses jumps where another member takes over, and its model cannot foresee that.
        """
        nominal, variants, process = self.designs.nominal, self._variants, self.processes[place]
        assert process is not None
        design, values = nominal.points[row], nominal.columns[place]
        is_weak = variants.effects(process, design, expected) < WEAK_EFFECT * swing / len(expected)
        if (size := int(is_weak.sum())) < LEAST_WEAK or size == len(expected):
            return
        shares = variants.shares_of(design, nominal.points)
        is_corner = (abs(abs(shares) - 1) < SAME_VARIANT).all(axis=1)
        if np.count_nonzero(is_corner & (shares * expected > 0)[:, ~is_weak].all(axis=1)) < patterns:
            # Earlier designs' probes count too, so that each design tries other signs.
            is_high = process.warp(np.nan_to_num(values, nan=-np.inf)) > process.warp(values[[row]]) + swing / 2
            signs = np.unique(np.random.default_rng(0).choice([-1.0, 1.0], (VARIANT_DRAWS, size)), axis=0)
            known = shares[is_high][:, is_weak].clip(-1, 1)
            distances = abs(signs[:, None] - known).sum(axis=2).min(axis=1, initial=2 * size)
            corner = expected.copy()
            corner[is_weak] = signs[distances.argmax()]
            if distances.max() > 1 and abs(shares - corner).max(axis=1).min() > SAME_VARIANT:
                yield corner

    def _near(self, design: Floats) -> Integers:
        """Its tried variants; also those that came back rounded to just outside."""
        return np.flatnonzero(self._variants.holds(design[None], self.designs.nominal.points, SAME_VARIANT)[0])

    def _worst_table(self) -> TrainingData:
        """Each trial's own values, made worse by as much as the models expect of its variants."""
        designs = self.designs
        nominal, worst, has_failed = designs.nominal.values, designs.tried.values, designs.tried.has_failed
        for place, process in enumerate(self.processes[:-1]):
            if process is not None:
                rows = np.flatnonzero(np.isfinite(nominal[:, place]))
                own, rises = nominal[rows, place], self._variants.roughly_worst(process, designs.nominal.points[rows])
                expected = np.minimum(process.unwarp(process.warp(own) + rises), own + 3 * np.ptp(own))
                found = np.maximum(worst[rows, place], expected)
                margins = designs.margins[place] * (found - own) * ~designs.is_screened[rows]
                worst[rows, place] = found + margins
        if (failure := self.processes[-1]) is not None:
            points = designs.nominal.points
            own = failure.moments(self._variants.features.features(points), False)[0]
            highest = own + self._variants.roughly_worst(failure, points) * (1 + designs.margins[-1])
            has_failed = has_failed | ((highest > failure.warp(np.zeros(1))) & ~designs.is_screened)
        return restricted(designs.nominal.with_values(worst, has_failed, 0.0), designs.is_allowed)


def _near_slopes(shares: Floats, values: Floats | NDArray[np.bool_], reach: float) -> Floats:
    """Of a plane through some trials, which count ever less beyond so many tolerances from the design."""
    weights = 1 / np.maximum(abs(shares).max(axis=1), max(reach, NEAR_FAILURE)) ** 2
    terms = np.column_stack([shares, np.ones(len(shares))]) * weights[:, None]
    return np.asarray(np.linalg.lstsq(terms, values * weights, rcond=None)[0][:-1])
