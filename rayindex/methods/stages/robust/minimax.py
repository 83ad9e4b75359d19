"""The design whose worst variant is best by the models, near a given one (the cutting sets of Mutapcic and Boyd, 2009).

The worst case has a kink wherever two variants tie, and the optimum usually lies on one. The outputs themselves are
smooth, so their models place it far better than a model of the worst case could.
"""

from typing import Final

import numpy as np
from scipy.optimize import minimize

from rayindex.core.jit import Floats
from rayindex.methods.least_distance import LinearRows
from rayindex.methods.stages.model.region import Region
from rayindex.methods.stages.robust.review import Review
from rayindex.methods.stages.robust.tried_designs import ROBUST_MARGIN
from rayindex.methods.stages.robust.variants import Variants
from rayindex.surrogates.process import stacked, with_gradients

LEAST_CUT: Final = 0.002  # of the swing; a variant that is worse by less does not move the design
MISS_PENALTY: Final = 30.0  # on a limit, against the objective, each in its local range: above any usual multiplier
MINIMAX_STEPS: Final = 40  # of SLSQP, which starts from its last solution
LEAST_RADIUS: Final = 1e-3  # in the unit cube, where no chosen variable has a tolerance to set the scale
MINIMAX_CAUTION: Final = 0.5  # deviations on a limit; the other turns make the bold moves


def most_cuts(size: int) -> int:
    """Rounds. Where corners tie, as at the bottom of a bowl, it takes two for each variable to fix the design."""
    return 4 + 2 * size


class Minimax:
    """For one objective. Integers keep their values."""

    def __init__(self, review: Review, variants: Variants, region: Region, linear: LinearRows, share: float) -> None:
        """It goes that share of the way to the leading design's N + 1 neighbours."""
        self._variants, self._region, self._linear = variants, region, linear
        points = review.worst.points
        self._start = start = points[review.worst.leaders[0]].clip(region.low, region.high)
        distances = (abs(points - start) * region.is_chosen).max(axis=1)
        # Its variants in the uncertain inputs alone say nothing of how far the models hold.
        nearest = np.where(distances > 0, distances, np.inf).argsort()[: int(region.is_chosen.sum()) + 1]
        self._radius = share * max(distances[nearest].max(), (region.tolerances * region.is_chosen).max(), LEAST_RADIUS)
        self._free = np.flatnonzero(~region.is_integer & region.is_chosen)
        self._places = list(map(region.place_of, self._free.tolist()))
        self._processes = [each for each in review.processes if each is not None]
        self._stack = stacked(self._processes)
        self._limits = [each.warp(np.zeros(1))[0] for each in self._processes]
        around = region.features(np.vstack([start, points[nearest], variants.at(start, np.eye(len(variants.axes)))]))
        self._scales = [np.ptp(each.moments(around, False)[0]) + 1e-12 * each.variance**0.5 for each in self._processes]
        self._shares = review.designs.margins[[each is not None for each in review.processes]] + ROBUST_MARGIN
        self._margins = np.zeros(len(self._processes))
        self._cuts: list[tuple[int, Floats]] = []

    def design(self) -> Floats:
        design: Floats = self._start
        for _ in range(most_cuts(len(self._variants.axes))):
            if not self._add_cuts(design):
                break
            design = self._solved(design)
        return design

    def _add_cuts(self, design: Floats) -> bool:
        """Each output's worst variant here, if it is worse than those that are allowed for."""
        count = len(self._cuts)
        for number, process in enumerate(self._processes):
            own = np.reshape([shares for each, shares in self._cuts if each == number], (-1, len(self._variants.axes)))
            shares, highest = self._variants.worst(process, design, 0, own)
            points = self._region.features(np.vstack([design, self._variants.at(design, own)]))
            nominal, *known = process.moments(points, False)[0]
            self._margins[number] = self._shares[number] * (highest - nominal)
            is_far = number > 0 and highest + (highest - nominal) < self._limits[number]
            if not known or (not is_far and highest > max(known) + LEAST_CUT * (highest - nominal)):
                self._cuts.append((number, shares))
        return len(self._cuts) > count

    def _solved(self, design: Floats) -> Floats:
        """The unknowns are the steps in radii, a bound on the objective, and by how much the limits are missed."""
        free, radius = self._free, self._radius
        low, high = (
            np.clip((end - self._start)[free] / radius, -1, 1) for end in (self._region.low, self._region.high)
        )
        cost = np.append(np.zeros(len(free)), [1, MISS_PENALTY])
        cached: dict[bytes, tuple[Floats, Floats]] = {}

        def room(unknowns: Floats) -> tuple[Floats, Floats]:
            if (key := unknowns.tobytes()) not in cached:
                cached[key] = self._room(unknowns)
            return cached[key]

        first = np.append((design - self._start)[free] / radius, [0, 0])
        first[-2:] = [max(-room(first)[0].min(), 0)] * 2
        found = minimize(
            cost.dot,
            first,
            jac=lambda _: cost,
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), (None, None), (0, None)],
            constraints={"type": "ineq", "fun": lambda at: room(at)[0], "jac": lambda at: room(at)[1]},
            options={"maxiter": MINIMAX_STEPS, "ftol": 1e-6},
        ).x
        return self._at(found) if np.isfinite(found).all() else design

    def _at(self, unknowns: Floats) -> Floats:
        design = self._start.copy()
        design[self._free] += self._radius * unknowns[:-2]
        return np.asarray(design.clip(self._region.low, self._region.high))

    def _room(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """What each cut and each linear constraint has to spare, and its slopes."""
        design, values, rows = self._at(unknowns), [], []
        all_shares = np.array([shares for _, shares in self._cuts])
        points = self._region.features(self._variants.at(design, all_shares))
        reference = with_gradients(self._stack, 0, self._region.features(self._start[None])[0])[0][0]
        for (number, shares), point in zip(self._cuts, points, strict=True):
            moments, slopes = with_gradients(self._stack, number, point)
            weights = np.array([1, MINIMAX_CAUTION if number else 0]) / self._scales[number]
            ceiling = (self._limits[number] - self._margins[number] if number else reference) / self._scales[number]
            values.append(ceiling + unknowns[-1 if number else -2] - weights @ moments)
            rates = self._radius * self._variants.rates(design, shares)[self._free]
            rows.append([*-(weights @ slopes)[self._places] * rates, number == 0, number > 0])
        for value, slopes, is_equality in zip(*self._linear.at(design), strict=True):
            for sign in (1, -1) if is_equality else (1,):
                values.append(1e-9 - sign * value / self._radius)
                rows.append([*-sign * slopes[self._free], 0, 0])
        return np.array(values), np.array(rows, float)
