"""Slopes and curvatures from trials very near a point.

The steps are along the axes of the curvature known so far, each as long as raises the value by a set amount.
So rounding costs the same in every direction; along the variables it would hide the floor of a narrow valley.
They lean away from the constraints, since a trial past one gives no later function's value.
"""

from collections.abc import Callable, Generator
from typing import Final

import numpy as np
from scipy.linalg import null_space

from rayindex.core.jit import Floats, Integers
from rayindex.methods.least_distance import LinearRows, between, joined, shortest
from rayindex.methods.stages.descent.components import Components
from rayindex.methods.stages.descent.precision import LEAST_NOISES
from rayindex.methods.stages.steps import Step, batch
from rayindex.methods.strategy.ranking import Samples

# The shortest and longest steps, in the unit cube. Shorter ones are lost in the point's own rounding, and longer ones
# are not local.
DIFFERENCE_STEPS: Final = 1e-11, 0.02  # for slopes
CURVATURE_STEPS: Final = 1e-8, 0.05  # for second differences
MOST_PROBINGS: Final = 4  # of one direction; with a fifth of all trials failing, one in 600 is then lost
LEANING: Final = 0.1  # of a difference step, inside a constraint whose slope may have turned that much


class Slopes:
    """The functions near one trial, to first order. Steps are in the `basis`, where the curvature is about 1."""

    def __init__(self, samples: Samples, components: Components, centre: int, curvature: Floats) -> None:
        self.centre, self.point = centre, samples.points[centre].copy()
        self.index = -samples.rank(centre)[0]
        self.tolerance = samples.tolerance
        self.samples = samples
        self.components = components
        self._probes: list[int] = []
        self._pairs = np.empty((2, 0), np.int64)
        self._known = joined(between(-self.point, 1 - self.point), samples.cube.linear_rows(centre))
        held = np.eye(len(self.point))[(samples.cube.spacing > 0) | samples.cube.is_constant]
        across = np.concatenate([held, self._known.slopes[self._known.is_equality]])
        across /= np.linalg.norm(across, axis=1, keepdims=True) + 1e-300
        self._free = null_space(across, 1e-10) * ~held.any(axis=0)[:, None] if len(across) else np.eye(len(self.point))
        self._known = self._known.only(~self._known.is_equality)
        self.scales = samples.cube.scales(centre)
        self.rescale(curvature)

    def rescale(self, curvature: Floats) -> None:
        self.curvature = curvature
        bends, axes = np.linalg.eigh(self._free.T @ curvature @ self._free)
        roots = np.sqrt(np.maximum(bends, 1e-14 * bends.max(initial=0)))
        # point + basis @ step is a point of the cube, and offset @ to_basis is a step.
        self.basis, self.to_basis = self._free @ axes / roots, self._free @ axes * roots
        self._inverses: dict[int, tuple[list[int], Floats]] = {}

    def measure(
        self, length: float, before: "Slopes | None", random: np.random.Generator, is_central: bool
    ) -> Generator[Step, int, bool]:
        """Try steps of about this length. Return whether enough of them gave values."""
        count = self.basis.shape[1]
        reach = abs(self.basis).max(axis=0)
        wanted = np.diag(np.clip(length * reach, *DIFFERENCE_STEPS) / reach * random.choice([-1, 1], count))
        limits = self.limits(before)
        wanted = np.concatenate([wanted, -wanted]) if is_central else wanted
        for attempt in range(MOST_PROBINGS):
            steps = _leaning(wanted, limits, self.tolerance)
            rows = yield from batch(self.point + steps @ self.basis.T)
            self._probes += [row for row in rows if row != self.centre]
            self._inverses.clear()
            if is_central and not attempt:
                self._pairs = np.reshape(rows, (2, count))
            is_lost = self.samples.known(np.array(rows)) < self.index
            if not is_lost.any():
                return True
            wanted, limits = wanted[is_lost] * (-0.9 if attempt < 2 else -0.5), self.limits()
        probes: int = 2 * count if is_central else count
        return len(wanted) < probes / 2

    def curvature_ratios(self, noise: float) -> Floats:
        """After central differences: the objective's curvature along each axis of the basis, where 1 was expected."""
        samples, pairs = self.samples, self._pairs
        ahead, behind = (samples.points[pairs] - self.point) @ self.to_basis
        squares = (ahead**2).sum(axis=1)
        is_sound = (samples.reached(pairs) == self.index).all(axis=0)
        is_sound &= ((ahead + behind) ** 2).sum(axis=1) < 1e-8 * squares  # opposite, and not leaning
        rises = (samples.objective_at(pairs.ravel())[0] - samples.rank(self.centre)[1]).reshape(pairs.shape).sum(axis=0)
        return np.where(is_sound, np.maximum(abs(rises), noise) / (squares + 1e-300), 1)

    def gradient(self, curvature: Floats | None = None) -> Floats:
        """The objective's. A forward difference holds half the curvature too, which is taken off if known."""
        rows, inverse = self._inverse(self.index)
        values = self.samples.objective_at(np.array([self.centre, *rows]))[0]
        offsets = self.samples.points[rows] - self.point
        bends = 0 if curvature is None else ((offsets @ curvature) * offsets).sum(axis=1) / 2
        return np.asarray(inverse @ (values[1:] - values[0] - bends))

    def function(self, index: int, source: "Slopes | None" = None) -> LinearRows:
        """A constraint's components, with the slopes that were found at `source` if it is given."""
        places, inequalities = self.components.chosen(self.centre, index)
        values = self.components.values([self.centre], index, places)[0]
        if source is None or source.index < index:
            slopes = self._slopes(index, places)
        else:
            slopes = source._slopes(index, places) @ (source.to_basis.T @ self.basis)
        return LinearRows(values, slopes, np.arange(len(places)) >= inequalities)

    def limits(self, source: "Slopes | None" = None) -> LinearRows:
        """The bounds, the linear constraints, and the others that hold at the centre."""
        known = self._known._replace(slopes=self._known.slopes @ self.basis)
        return joined(known, *(self.function(index, source) for index in range(self.index)))

    def values_at(self, row: int) -> Floats:
        """Those of `limits` at another trial; NaN past the last function that it reached."""
        reached = self.samples.known(np.array([row]))[0]
        parts = [self._known.at(self.samples.points[row] - self.point).values]
        for index in range(self.index):
            places = self.components.chosen(self.centre, index)[0]
            parts.append(
                self.components.values([row], index, places)[0] if index <= reached else np.full(len(places), np.nan)
            )
        return np.concatenate(parts)

    def step_to(self, row: int) -> Floats:
        return np.asarray((self.samples.points[row] - self.point) @ self.to_basis)

    def hessian(self, length: float, noise: float, rise: Callable[[int], float]) -> Generator[Step, int, Floats | None]:
        """The Hessian, in the cube's own axes, of what `rise` gives for a trial; with every eigenvalue's size."""
        reach = abs(self.basis).max(axis=0)
        wanted = np.diag(np.clip(length * reach, *CURVATURE_STEPS) / reach)
        # Sums of steps that lean inwards do so too.
        steps = _leaning(2 * wanted, self.limits(), np.inf) / 2
        first, second = np.triu_indices(len(steps))
        all_steps = np.concatenate([steps, steps[first] + steps[second]])
        rises, shares = np.full(len(all_steps), np.nan), np.ones(len(all_steps))
        for attempt in range(MOST_PROBINGS):
            lost = np.flatnonzero(np.isnan(rises))
            if attempt > 0 and len(lost) > len(rises) / 2:
                return None
            shares[lost] = 0.9**attempt
            rows = yield from batch(self.point + shares[lost, None] * all_steps[lost] @ self.basis.T)
            rises[lost] = list(map(rise, rows))
        # Each trial gives slope + share · curvature / 2 along its step; two along each axis part them.
        (once, twice), (near, far) = np.split(rises / shares, [len(steps)]), np.split(shares, [len(steps)])
        is_axis = first == second
        diagonal = (twice[is_axis] - 2 * once) / (2 * far[is_axis] - near)
        slopes = once - near * diagonal / 2
        hessian = np.empty((len(steps),) * 2)
        mixed = (twice - slopes[first] - slopes[second]) / far - (diagonal[first] + diagonal[second]) / 2
        hessian[first, second] = hessian[second, first] = mixed
        if np.isnan(diagonal).any():
            return None
        bends, axes = np.linalg.eigh(np.nan_to_num(hessian))
        least = max(LEAST_NOISES * 3 * noise, 1e-14 * abs(bends).max())
        back = self.to_basis @ np.linalg.pinv(steps) @ axes
        return np.asarray(back * np.maximum(abs(bends), least) @ back.T)

    def _slopes(self, index: int, places: Integers) -> Floats:
        rows, inverse = self._inverse(index)
        values = self.components.values([self.centre, *rows], index, places)
        return np.asarray((inverse @ (values[1:] - values[0])).T)

    def _inverse(self, index: int) -> tuple[list[int], Floats]:
        """The probes that gave a function's value, and what turns their rises into slopes."""
        if index not in self._inverses:
            probes = np.array(self._probes, np.int64)
            rows = probes[self.samples.known(probes) >= index]
            steps = (self.samples.points[rows] - self.point) @ self.to_basis
            lengths = np.linalg.norm(steps, axis=1) + 1e-300
            self._inverses[index] = rows.tolist(), np.linalg.pinv(steps / lengths[:, None], rcond=1e-9) / lengths
        return self._inverses[index]


class Differences:
    """Measures slopes at one point after another. Each time, the last slopes tell which way the constraints lie."""

    def __init__(self, samples: Samples, random: np.random.Generator) -> None:
        self.samples = samples
        self._components = Components(samples)
        self._random = random
        self._latest: Slopes | None = None

    def at(
        self, centre: int, curvature: Floats, length: float, is_central: bool = False
    ) -> Generator[Step, int, Slopes | None]:
        """None if no variable can move, or if too many trials fail."""
        before, slopes = self._latest, Slopes(self.samples, self._components, centre, curvature)
        self._latest = slopes
        if slopes.basis.shape[1] == 0:
            return None
        is_sound = yield from slopes.measure(length, before, self._random, is_central)
        return slopes if is_sound else None


def _leaning(steps: Floats, limits: LinearRows, tolerance: float) -> Floats:
    """Each step or its opposite, tilted inwards enough to keep the inequalities, and cut to an equality's band."""
    # An equality is a band, and near a side of it that side is an inequality.
    signs = np.where(limits.is_equality, np.sign(limits.values), 1)
    is_side = ~limits.is_equality | (abs(limits.values) > tolerance / 2)
    values = (signs * limits.values - np.where(limits.is_equality, tolerance, 0))[is_side]
    slopes = (signs[:, None] * limits.slopes)[is_side]
    sizes = np.linalg.norm(slopes, axis=1)
    is_near = (sizes > 0) & (values + 4 * sizes * abs(steps).max(initial=0) > 0)
    if is_near.any():
        room, normals = -values[is_near] / sizes[is_near], slopes[is_near] / sizes[is_near, None]
        inward = shortest(LinearRows(np.ones(len(normals)), normals, np.zeros(len(normals), bool)))
        # The slopes may be those of the point before, hence the margin.
        margins = LEANING * np.linalg.norm(steps, axis=1, keepdims=True)
        ahead, behind = (np.maximum(sign * steps @ normals.T + margins - room, 0).max(axis=1) for sign in (1, -1))
        steps = np.where((ahead <= behind)[:, None], steps, -steps)
        if inward is not None:
            lengths = np.linalg.norm(steps, axis=1, keepdims=True)
            steps = steps + np.minimum(ahead, behind)[:, None] * inward[0]
            steps *= np.minimum(1, 2 * lengths / np.linalg.norm(steps, axis=1, keepdims=True))
    if limits.is_equality.any():
        changes = abs(steps @ limits.slopes[limits.is_equality].T).max(axis=1, keepdims=True)
        steps = steps / np.clip(changes / (0.4 * tolerance + 1e-300), 1, 1e4)
    return steps
