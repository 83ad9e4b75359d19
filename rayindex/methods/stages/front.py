"""Three ways to better a front: fill its gaps, push it forward, and vary one variable of a point on it."""

from collections.abc import Callable, Generator

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from rayindex.core.jit import Floats
from rayindex.methods.pareto.convolution import Convolution
from rayindex.methods.stages.descent.descent import Descent, Steps
from rayindex.methods.stages.line_search import Line
from rayindex.trials.archive import Archive, spread_out

SWEPT_AXES = 3
SWEEP_TRIALS = 12
MOST_ANCHORS = 400
MOST_REMEMBERED = 2000
LEAST_PROGRESS = 1e-3  # of the front's size, in a few more trials than there are variables


class Moves:
    def __init__(self, samples: Convolution, archive: Archive, random: np.random.Generator) -> None:
        self._samples = samples
        self._archive = archive
        self._random = random
        self._filled: list[Floats] = []  # values aimed at
        self._pushed: list[Floats] = []
        self._starts: set[int] = set()

    def fill(self) -> Steps | None:
        return self._fill() if len(self._archive.rows) > 1 else None

    def vary(self) -> Steps | None:
        return self._vary() if len(self._archive.rows) else None

    def push(self) -> Steps:
        """Descend from a point of the front: the ends first, and now and again; else where none has lately."""
        samples, archive, random = self._samples, self._archive, self._random
        if not len(archive.rows):
            yield from self._reach_feasibility()
            return
        count = archive.values.shape[1]
        turn = len(self._pushed) % (5 * count)
        samples.sides = archive.frame()[1]
        if turn < count:
            place = int(archive.values[:, turn].argmin())
            samples.aim = archive.values[place] + 10 * samples.sides * (np.arange(count) != turn)
        else:
            distances = self._distances(archive.values, self._pushed[-30:])
            place = int((distances * random.uniform(0.5, 1, len(distances))).argmax())
            samples.aim = archive.values[place]
        self._pushed.append(archive.values[place])
        radius = 0.2 if len(self._pushed) <= count else 10 ** random.uniform(-2, -0.7)
        start = int(archive.rows[place])
        if turn < count < len(self._pushed):
            start = yield from self._sweep(start)
        descent = Descent(samples, start, radius, is_thorough=True)
        heights: list[float] = []

        def has_stalled() -> bool:
            heights.append(samples.rank(descent.centre)[1])
            earlier = heights[: -samples.dimension - 4]
            return bool(earlier) and heights[-1] > earlier[-1] - LEAST_PROGRESS

        yield from _until(has_stalled, descent.steps())

    def _sweep(self, row: int) -> Generator[Floats, int, int]:
        """Search along a few axes, and return the best trial: the front may go on beyond a gap."""
        samples, random = self._samples, self._random
        for axis in random.permutation(samples.dimension)[:SWEPT_AXES].tolist():
            line, point = Line(samples.points[row, axis]), samples.points[row].copy()
            for _ in range(SWEEP_TRIALS):
                point[axis] = position = line.next_position(random.random())
                tried = yield point
                rank, base = samples.rank(tried), samples.rank(row)
                line.add(position, rank[1] - base[1] if rank[0] == base[0] else np.inf)
                row = tried if rank < base else row
        return row

    def _reach_feasibility(self) -> Steps:
        start = self._samples.record
        if start in self._starts:
            start = yield self._random.random(self._samples.dimension)
        self._starts.add(start)
        if self._archive.rows.size or self._samples.rank(start)[0] > 0:
            return
        yield from _until(lambda: bool(self._archive.rows.size), Descent(self._samples, start, 0.1).steps())

    def _fill(self) -> Steps:
        """Between neighbours on the front, the variables in between usually give the values in between."""
        archive, random = self._archive, self._random
        anchors = spread_out(archive.normalised(archive.values), MOST_ANCHORS)
        values, points = archive.values[anchors], self._samples.points[archive.rows[anchors]]
        apart = cdist(*[archive.normalised(values)] * 2)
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
        for _ in range(1 + len(archive.rows) // 8):
            best = int((room * random.uniform(0.8, 1, len(room))).argmax())
            room = np.minimum(room, np.linalg.norm(normalised - normalised[best], axis=1))
            self._filled = [*self._filled[-MOST_REMEMBERED:], aims[best]]
            yield points[first[best]] + shares[best] * (points[second[best]] - points[first[best]])

    def _vary(self) -> Steps:
        """Change each variable in turn, and go on from any trial that is no worse in any objective."""
        samples, random = self._samples, self._random
        row = int(random.choice(self._archive.rows))
        for axis in random.permutation(samples.dimension).tolist():
            point, stride = samples.points[row].copy(), random.normal() * 10 ** random.uniform(-1.5, -0.3)
            # What helps is worth doing again, twice as far; what does not at first, the other way.
            for attempt in range(4):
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
        normalised = self._archive.normalised
        return np.asarray(KDTree(normalised(np.array(others))).query(normalised(values))[0])


def _until(is_done: Callable[[], bool], steps: Steps) -> Steps:
    try:
        row = yield next(steps)
        while not is_done():
            row = yield steps.send(row)
    except StopIteration:
        return
