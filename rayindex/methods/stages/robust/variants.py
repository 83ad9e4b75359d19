"""The variants of a design, and the worst of them by a model.

A variant is given by its *shares*: for each variable with a tolerance, how much of that it is off, from -1 to 1.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Final

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats
from rayindex.methods.polytope import polytope_of
from rayindex.problem.problem import Task
from rayindex.problem.tolerances import is_chosen, narrowed
from rayindex.problem.written_digits import half_last_digit
from rayindex.surrogates.process import Process
from rayindex.trials.features import Features
from rayindex.trials.unit_cube import box_of

ROUGH_CLIMB: Final = (1, 2, 1)  # steps in tolerances: to a corner, across to the opposite sides, and back to the middle
THOROUGH_CLIMB: Final = (2, 2, 1, 2, 0.5, 0.25, 0.125)  # the short ones find a worst variant inside
# The draws only pick the hills that are then climbed.
VARIANT_DRAWS: Final = 64
VARIANT_CLIMBS: Final = 4
SAME_VARIANT: Final = 0.05  # of a tolerance, which allows for rounding
EDGE: Final = 1e-7  # of a tolerance, and of a value: so much is lost in the unit cube, and in single precision
DIGITS_SAMPLED: Final = 20  # the latest trials, whose digits show whether points come back rounded


class Variants:
    """Points are in the unit cube, unless a name says otherwise."""

    def __init__(self, task: Task, equality_tolerance: float) -> None:
        axes, widths = box_of(task.space).axes, task.space.column("tolerance")
        self.axes = np.flatnonzero(widths[axes["column"]])  # those with a tolerance
        self.features = Features(task.space)
        self._own, self._widths = axes[self.axes], widths[axes["column"][self.axes]]
        space, linear = narrowed(task.space, task.constraints)
        self._low, self._high = space.column("low"), space.column("high")
        self._polytope = polytope_of(replace(task, space=space, constraints=linear), equality_tolerance)
        self._is_chosen = is_chosen(task.space)[self._own["column"]]
        self._rounding = np.full(len(self.axes), EDGE)  # in tolerances

    def allow_for_rounding(self, points: Floats) -> None:
        """Trials in the user's units. A corner that came back with fewer digits is still that corner."""
        values = points[-DIGITS_SAMPLED:, self._own["column"]]
        lost = np.array([min(map(half_last_digit, each.tolist()), default=0.0) for each in values.T])
        lost += EDGE * abs(values).max(axis=0, initial=0)
        self._rounding = np.minimum(EDGE + lost / self._widths, SAME_VARIANT)

    def at(self, designs: Floats, shares: Floats) -> Floats:
        centres = np.where(self._is_chosen, self._values(designs), self._low[self._own["column"]])
        values = (centres + shares * self._widths).clip(self._own["low"], self._own["high"])
        values = np.where(self._own["log"], np.log(np.where(self._own["log"], values, 1)), values)
        variants = np.array(np.broadcast_to(designs, (*values.shape[:-1], designs.shape[-1])))
        variants[..., self.axes] = (values - self._own["origin"]) / self._own["span"]
        return variants

    def rates(self, design: Floats, shares: Floats) -> Floats:
        """How fast a variant moves with its design, along each axis."""
        rates, values = np.ones(len(design)), self._values(design)
        rates[self.axes] = 1 / np.where(self._own["log"], 1 + shares * self._widths / np.maximum(values, 1e-300), 1)
        return rates

    def in_user_units(self, design: Floats, shares: Floats) -> Floats:
        """The design is in them too."""
        variant, columns = design.copy(), self._own["column"]
        variant[columns] = (design[columns] + shares * self._widths).clip(self._own["low"], self._own["high"])
        return variant

    def shares_of(self, design: Floats, points: Floats) -> Floats:
        return np.asarray((self._values(points) - self._values(design)) / self._widths)

    def holds(self, designs: Floats, points: Floats, slack: float = 0.0) -> NDArray[np.bool_]:
        """By design and by point, whether that is one of its variants, or at most so many tolerances further."""
        is_inside = np.ones((len(designs), len(points)), bool)
        scaled = ((self._values(each) / self._widths).T for each in (designs, points))
        for own, others, rounding in zip(*scaled, self._rounding.tolist(), strict=True):
            is_inside &= abs(own[:, None] - others) <= 1 + max(slack, rounding)
        for own, others in zip(*(np.delete(each, self.axes, axis=1).T for each in (designs, points)), strict=True):
            is_inside &= own[:, None] == others
        return is_inside

    def are_ruled_out(self, designs: Floats, failures: Floats) -> NDArray[np.bool_]:
        """A failure just outside counts too, since it stands in for a probe there."""
        return np.asarray(self.holds(designs, failures, SAME_VARIANT).any(axis=1))

    def is_probed_by(self, designs: Floats, probes: Floats) -> NDArray[np.bool_]:
        """By design and by probe, whether that is one of its corners, or mostly so."""
        shares = self.shares_of(designs[:, None], probes)
        return np.asarray(self.holds(designs, probes) & (self._is_at_end(shares).mean(axis=2) > 0.5))

    def corners_among(self, design: Floats, points: Floats) -> Floats:
        """The shares of those of its corners at which there is a point."""
        shares = self.shares_of(design, points[self.holds(design[None], points)[0]])
        return np.unique(np.sign(shares[self._is_at_end(shares).all(axis=1)]), axis=0)

    def are_allowed(self, designs: Floats) -> NDArray[np.bool_]:
        """For designs in the user's units: whether all their variants meet the bounds and the linear constraints."""
        is_allowed = np.asarray(((self._low <= designs) & (designs <= self._high)).all(axis=1))
        if self._polytope is not None:
            is_allowed[is_allowed] = list(map(self._polytope.holds, designs[is_allowed]))
        return is_allowed

    def nearest_allowed(self, design: Floats) -> Floats | None:
        """In the user's units."""
        design = design.clip(self._low, self._high)
        return design if self._polytope is None else self._polytope.nearest(design)

    def roughly_worst(self, process: Process, designs: Floats) -> Floats:
        """For many designs at once: by how much the warped output is worse in each one's worst variant."""
        height, middle = self._height(process, 0), np.zeros((len(designs), len(self.axes)))
        worst = self._climbed(height, designs, middle, ROUGH_CLIMB)[1]
        return np.asarray(worst - height(designs))

    def worst(self, process: Process, design: Floats, deviations: float, hints: Floats) -> tuple[Floats, float]:
        """The shares at which the warped mean plus so many deviations is highest, and its height there."""
        height, random, size = self._height(process, deviations), np.random.default_rng(0), len(self.axes)
        drawn = random.uniform(-1, 1, (VARIANT_DRAWS, size))
        starts = np.unique(np.vstack([np.sign(drawn), drawn[::2], hints.reshape(-1, size).clip(-1, 1)]), axis=0)
        starts = starts[(-height(self.at(design, starts))).argsort(kind="stable")[:VARIANT_CLIMBS]]
        shares, heights = self._climbed(height, np.tile(design, (len(starts), 1)), starts, THOROUGH_CLIMB)
        return shares[heights.argmax()], float(heights.max())

    def effects(self, process: Process, design: Floats, shares: Floats) -> Floats:
        """By how much the warped mean falls from its worst variant, as each variable in turn goes to its middle."""
        heights = self._height(process, 0)(self.at(design, np.vstack([shares, shares * (1 - np.eye(len(shares)))])))
        return np.asarray(heights[0] - heights[1:])

    def _is_at_end(self, shares: Floats) -> NDArray[np.bool_]:
        return np.asarray(abs(abs(shares) - 1) <= self._rounding)

    def _values(self, points: Floats) -> Floats:
        values = self._own["origin"] + self._own["span"] * points[..., self.axes]
        return np.asarray(np.where(self._own["log"], np.exp(values * self._own["log"]), values))

    def _height(self, process: Process, deviations: float) -> Callable[[Floats], Floats]:
        def height(points: Floats) -> Floats:
            flat = self.features.features(points.reshape(-1, points.shape[-1]))
            means, spreads = process.moments(flat, has_deviation=deviations > 0)
            return np.reshape(means + deviations * spreads, points.shape[:-1])

        return height

    def _climbed(
        self, height: Callable[[Floats], Floats], designs: Floats, shares: Floats, steps: Sequence[float]
    ) -> tuple[Floats, Floats]:
        """Each step looks both ways along each axis, and takes the best move, or all those that gain."""
        rows, size, heights = np.arange(len(designs)), len(self.axes), height(self.at(designs, shares))
        for step in steps:
            moved = (shares[:, None] + step * np.vstack([np.eye(size), -np.eye(size)])).clip(-1, 1)
            is_new, found = (moved != shares[:, None]).any(axis=2), np.tile(heights[:, None], 2 * size)
            found[is_new] = height(self.at(designs[np.nonzero(is_new)[0]], moved[is_new]))
            ups, downs = np.hsplit(found - heights[:, None], 2)
            together = (shares + step * np.where(np.maximum(ups, downs) > 0, np.where(ups >= downs, 1, -1), 0)).clip(
                -1, 1
            )
            options = np.stack([shares, together, moved[rows, found.argmax(axis=1)]], axis=1)
            values = np.column_stack([heights, height(self.at(designs, together)), found.max(axis=1)])
            shares, heights = options[rows, values.argmax(axis=1)], values.max(axis=1)
        return shares, heights
