"""Three ways to better a front: fill its gaps, push it forward, and vary one variable of a point on it."""

from collections.abc import Callable, Generator
from typing import Final

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.methods.pareto.convolution import Convolution
from rayindex.methods.stages.descent.descent import Descent
from rayindex.methods.stages.line_search import AxisLine
from rayindex.methods.stages.steps import Step, in_user_units, pause
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import automatic
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.trial import LOCAL
from rayindex.trials.archive import spread_out

# --- Credit for each trial of the index search. Reaching the front and covering it count alike

FRONT_DESCENT_SHARE: Final = 3.0
FILL_SHARE: Final = 3.0
VARY_SHARE: Final = 2.0

# --- Pushing the front forward. Radii are in the unit cube

RESTORING_RADIUS: Final = 0.1  # of a descent that seeks the first feasible point
FIRST_PUSH_RADIUS: Final = 0.2  # of the first descent at each end
PUSH_RADII: Final = (-2, -0.7)  # powers of ten, from which a later descent's is drawn
END_AIM: Final = 10  # sides of the front, by which the other objectives may rise while an end is pushed
PUSHES_AVOIDED: Final = 30  # the latest, from which the next keeps away
LEAST_PROGRESS: Final = 1e-3  # of the front's size, in N + 4 trials; finer gains do not show on a front
# One push in so many goes to an end of the front, with a sweep; sweeps are costly, and the ends are a small part.
PUSHES_AN_END: Final = 5
SWEPT_AXES: Final = 3  # at a front's end, so that the cost does not grow with N
SMOOTH_SWEEP: Final = 6  # trials on a line: enough to show a ripple
RIPPLED_SWEEP: Final = 24  # trials on a line that has shown one: enough to find a narrow dip

# --- Filling its gaps

MOST_ANCHORS: Final = 400  # points of the front among which gaps are sought, in time that goes with their square
MOST_REMEMBERED: Final = 2000  # gaps aimed at, to bound the time of a search for the next
POINTS_A_FILL: Final = 8  # one more gap is filled at a time for so many points of the front

# --- Varying its points

STRIDES: Final = (-1.5, -0.3)  # powers of ten, from which the size of a change in the unit cube is drawn
MOST_STRIDES: Final = 4  # along one axis
BORROWED: Final = 0.3  # of varied values, from another point of the front: what suits one often suits its neighbours

Points = Generator[Step, int, None]
ON_A_FRONT: Final = {"needs": ("several objectives",), "record_bonus": 0, "repeats": True, "hands_on_leaders": True}


@automatic(source=LOCAL, share=FRONT_DESCENT_SHARE, **ON_A_FRONT)
def front_descent(search: Search) -> StageRun:
    """Descend from a point of the front. As a start it repeats, and hands on its trials that join the front."""
    while search.samples.record == ABSENT:
        yield from pause(search)
    yield from in_user_units(search, search.workspace.shared(FrontMoves).push())


@automatic(share=FILL_SHARE, **ON_A_FRONT)
def fill_gaps(search: Search) -> StageRun:
    """Try points between neighbours on the front. As a start it repeats, and hands on those that join it."""
    moves = search.workspace.shared(FrontMoves)
    while len(moves.archive.rows) < 2:
        yield from pause(search)
    yield from in_user_units(search, moves.fill())


@automatic(share=VARY_SHARE, **ON_A_FRONT)
def vary(search: Search) -> StageRun:
    """Change each variable of a point on the front. As a start it repeats, and hands on trials that join it."""
    moves = search.workspace.shared(FrontMoves)
    while not len(moves.archive.rows):
        yield from pause(search)
    yield from in_user_units(search, moves.vary())


class FrontMoves:
    """The steps of the three stages, with their memory of where they have been."""

    def __init__(self, workspace: Workspace) -> None:
        assert isinstance(workspace.samples, Convolution)
        self.archive = workspace.samples.archive
        self._samples = workspace.samples
        self._random = workspace.random
        self._filled: list[Floats] = []  # values aimed at
        self._pushed: list[Floats] = []
        self._starts: set[int] = set()
        self._lines: dict[tuple[int, int], AxisLine] = {}  # by objective and axis

    def push(self) -> Points:
        """Descend from a point of the front: the ends first, and now and again; else where none has lately."""
        samples, archive, random = self._samples, self.archive, self._random
        if not len(archive.rows):
            yield from self._reach_feasibility()
            return
        count = archive.values.shape[1]
        # The ends come twice at first: a small budget should reach them before it pays for sweeps.
        is_first = len(self._pushed) < count
        turn = len(self._pushed) if is_first else (len(self._pushed) - count) % (PUSHES_AN_END * count)
        samples.sides = archive.frame()[1]
        if turn < count:
            place = int(archive.values[:, turn].argmin())
            samples.aim = archive.values[place] + np.where(np.arange(count) == turn, 0, END_AIM * samples.sides)
        else:
            distances = self._distances(archive.values, self._pushed[-PUSHES_AVOIDED:])
            place = int((distances * random.uniform(0.5, 1, len(distances))).argmax())
            samples.aim = archive.values[place]
        self._pushed.append(archive.values[place])
        radius = FIRST_PUSH_RADIUS if is_first else 10 ** random.uniform(*PUSH_RADII)
        start = int(archive.rows[place])
        if turn < count and not is_first:
            start = yield from self._sweep(start, turn)
        descent = Descent(samples, start, radius, is_thorough=True)
        heights: list[float] = []

        def has_stalled() -> bool:
            heights.append(samples.rank(descent.centre)[1])
            earlier = heights[: -samples.dimension - 4]
            return bool(earlier) and heights[-1] > earlier[-1] - LEAST_PROGRESS

        yield from _until(has_stalled, descent.steps())

    def _sweep(self, row: int, end: int) -> Generator[Floats, int, int]:
        """Search along a few axes, and return the best trial: the front may go on beyond a gap."""
        samples, random = self._samples, self._random
        for axis in random.permutation(samples.dimension)[:SWEPT_AXES].tolist():
            point = samples.points[row].copy()
            # A narrow dip takes more trials than one sweep has, so the next goes on with the same line.
            line = self._lines.get((end, axis))
            if line is None or not line.serves(point[axis]):
                line = self._lines[end, axis] = AxisLine(point[axis])
            for count in range(RIPPLED_SWEEP):
                if count >= SMOOTH_SWEEP and not line.is_rippled:
                    break
                point[axis] = position = line.next_position(random.random())
                tried = yield point
                rank, base = samples.rank(tried), samples.rank(row)
                line.add(position, rank[1] - base[1] if rank[0] == base[0] else np.inf)
                row = tried if rank < base else row
        return row

    def _reach_feasibility(self) -> Points:
        start = self._samples.record
        if start in self._starts:
            start = yield self._random.random(self._samples.dimension)
        self._starts.add(start)
        if self.archive.rows.size or self._samples.rank(start)[0] > 0:
            return
        yield from _until(lambda: bool(self.archive.rows.size), Descent(self._samples, start, RESTORING_RADIUS).steps())

    def fill(self) -> Points:
        """Between neighbours on the front, the variables in between usually give the values in between."""
        archive, random = self.archive, self._random
        anchors = spread_out(archive.normalised(archive.values), MOST_ANCHORS)
        values, points = archive.values[anchors], self._samples.points[archive.rows[anchors]]
        places = archive.normalised(values)
        apart = cdist(places, places)
        # Each point is paired with the nearest that beats it in each objective.
        pairs = []
        for column in values.T:
            beaten = np.flatnonzero(column > column.min())
            pairs.append([beaten, np.where(column < column[beaten, None], apart[beaten], np.inf).argmin(axis=1)])
        first, second = np.repeat(np.concatenate(pairs, axis=1), 2, axis=1)
        shares = np.where(np.arange(len(first)) % 2, 0.5, random.random(len(first)))[:, None]
        aims = values[first] + shares * (values[second] - values[first])
        # Having been aimed at counts as filled, so that a true gap of the front is not tried for ever.
        room = np.minimum(self._distances(aims, list(archive.values)), self._distances(aims, self._filled) / 2)
        normalised = archive.normalised(aims)
        for _ in range(1 + len(archive.rows) // POINTS_A_FILL):
            best = int((room * random.uniform(0.8, 1, len(room))).argmax())
            room = np.minimum(room, np.linalg.norm(normalised - normalised[best], axis=1))
            self._filled = [*self._filled[-MOST_REMEMBERED:], aims[best]]
            yield points[first[best]] + shares[best] * (points[second[best]] - points[first[best]])

    def vary(self) -> Points:
        """Change each variable in turn, and go on from any trial that is no worse in any objective."""
        samples, random = self._samples, self._random
        row = int(random.choice(self.archive.rows))
        for axis in random.permutation(samples.dimension).tolist():
            point, stride = samples.points[row].copy(), random.normal() * 10 ** random.uniform(*STRIDES)
            if random.random() < BORROWED:
                stride = samples.points[random.choice(self.archive.rows), axis] - point[axis] or stride
            # What helps is worth doing again, twice as far; what does not at first, the other way.
            for attempt in range(MOST_STRIDES):
                point[axis] = samples.points[row, axis] + stride
                tried = yield point
                if tried != row and samples.is_no_worse(tried, row):
                    row, stride = tried, 2 * stride
                elif attempt == 0:
                    stride = -stride
                else:
                    break

    def _distances(self, values: Floats, others: list[Floats]) -> Floats:
        if not others:
            return np.ones(len(values))
        normalised = self.archive.normalised
        return np.asarray(KDTree(normalised(np.array(others))).query(normalised(values))[0])


def _until(is_done: Callable[[], bool], steps: Points) -> Points:
    try:
        row = yield next(steps)
        while not is_done():
            row = yield steps.send(row)
    except StopIteration:
        return
