"""Global searches along each axis through the record.

Where variables interact little, this finds in N small searches what would take the curve one huge one.
Intervals are chosen as in STEP (Swarzberg, Seront and Bersini, 1994), and the axes take turns and try
parabolas as in Baudiš and Pošík (2015).
"""

import bisect
import math
from typing import Final

import numpy as np

from rayindex.core.store import ABSENT
from rayindex.methods.stages import shares
from rayindex.methods.stages.steps import Steps, first_row, in_user_units
from rayindex.methods.stages.streak import Streak
from rayindex.methods.strategy.ranking import Samples
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import automatic

LINE_WINDOW: Final = 8  # trials a variable over which its gains are judged: a line takes about so many to its next dip
LINE_BONUS: Final = 2  # trials a variable of credit for a record: two rounds of the axes, to find the next
MOST_LINE_POINTS: Final = 100  # on one line before it is begun afresh: the other variables have moved by then
SAME_BASIN: Final = 0.02  # in the unit cube; a variable that moves further has left what its line knew
PARABOLA_SHARE: Final = 0.7  # of steps; the rest divide intervals, which keeps the search global
LINE_FLOOR: Final = 0.003  # STEP's aim below the record, as a share of the line's range; at 0 it would only dig there
LINE_ROUNDS: Final = 20  # over all axes with no gain, after which a search from a given start ends
NARROWEST: Final = 1e-9  # in the unit cube; no parabola is put through nearer trials
LEAST_DIP: Final = 1e-5  # of the line's range; a parabola's vertex must lie so far below the centre to be tried


class AxisLine:
    """Positions along one axis, with how far each lies above the centre."""

    def __init__(self, centre: float) -> None:
        self.positions = [centre]
        self.heights = [0.0]

    def serves(self, centre: float) -> bool:
        """Whether it is worth going on with, now that the search is at this position."""
        lowest = self.positions[self.heights.index(min(self.heights))]
        return abs(centre - lowest) <= SAME_BASIN and len(self.positions) <= MOST_LINE_POINTS

    @property
    def is_rippled(self) -> bool:
        """Whether it has a peak, and so more than one dip."""
        heights = self.heights
        return any(heights[at - 1] < heights[at] > heights[at + 1] for at in range(1, len(heights) - 1))

    def add(self, position: float, height: float) -> None:
        place = bisect.bisect(self.positions, position)
        self.positions.insert(place, position)
        self.heights.insert(place, height)
        if height < 0:
            self.heights = [each - height for each in self.heights]

    def next_position(self, chance: float) -> float:
        finite = [height for height in self.heights if height < math.inf]
        top = max(finite) or 1.0
        heights = [min(height / top, 1.0) for height in self.heights]
        vertex = _best_vertex(self.positions, heights) if chance < PARABOLA_SHARE else None
        if vertex is not None:
            return vertex
        # The interval that needs the least curvature to dip below the centre; the ends count as level.
        roots = [math.sqrt(height + LINE_FLOOR) for height in (heights[0], *heights, heights[-1])]
        edges = [0.0, *self.positions, 1.0]
        ease = [(edges[at + 1] - edges[at]) / (roots[at] + roots[at + 1]) for at in range(len(edges) - 1)]
        best = ease.index(max(ease))
        return edges[best] + (edges[best + 1] - edges[best]) * (0.4 + 0.2 * (chance * 100 % 1))


def _best_vertex(positions: list[float], heights: list[float]) -> float | None:
    """The lowest vertex of a parabola through three neighbours around a minimum, if below the centre."""
    best, lowest = None, -LEAST_DIP
    for at in range(1, len(positions) - 1):
        if heights[at - 1] > heights[at] < heights[at + 1]:
            left, right = positions[at] - positions[at - 1], positions[at + 1] - positions[at]
            if min(left, right) > NARROWEST:
                fall, rise = (heights[at - 1] - heights[at]) / left, (heights[at + 1] - heights[at]) / right
                bend = (fall + rise) / (left + right)
                offset = (fall - bend * left) / (2 * bend)
                if heights[at] - bend * offset**2 < lowest:
                    best, lowest = positions[at] + offset, heights[at] - bend * offset**2
    return best


@automatic(
    needs=("one objective",),
    share=shares.line_search,
    model_share=shares.line_search_after_model,
    record_bonus_a_variable=LINE_BONUS,
)
def line_search(search: Search) -> StageRun:
    """Search along each axis through the start, and return the best trial.

    As a start of the graph it follows the record without end, and hands on its own when their gains slow.
    """
    row = yield from first_row(search)
    streak = Streak(search, LINE_WINDOW * search.dimension) if search.start_row == ABSENT else None
    steps = _along_axes(search.samples, search.workspace.random, row, streak)
    return (yield from in_user_units(search, steps))


def _along_axes(samples: Samples, random: np.random.Generator, centre: int, streak: Streak | None) -> Steps:
    is_endless = streak is not None
    lines = [AxisLine(position) for position in samples.points[centre].tolist()]
    idle_rounds = 0
    while is_endless or idle_rounds < LINE_ROUNDS:
        idle_rounds += 1
        for axis in random.permutation(samples.dimension).tolist():
            if is_endless and samples.rank(samples.record) < samples.rank(centre):
                moves = abs(samples.points[samples.record] - samples.points[centre])
                is_other_function = samples.rank(samples.record)[0] != samples.rank(centre)[0]
                centre = samples.record
                for moved in np.flatnonzero((moves > SAME_BASIN) | is_other_function).tolist():
                    lines[moved] = AxisLine(samples.points[centre, moved])
            point = samples.points[centre].copy()
            if len(lines[axis].positions) > MOST_LINE_POINTS:
                lines[axis] = AxisLine(point[axis])
            point[axis] = position = lines[axis].next_position(random.random())
            row = yield point
            if streak is not None:
                streak.note(row)
            rank, base = samples.rank(row), samples.rank(centre)
            lines[axis].add(position, rank[1] - base[1] if rank[0] == base[0] else math.inf)
            if rank[0] == base[0] and rank < base:
                centre, idle_rounds = row, 0
            elif rank < base and not is_endless:
                return (yield from _along_axes(samples, random, row, None))  # on the next function
    return centre
