"""The diagonal method: a majorant of -f along a segment, and in several variables along each box's diagonal."""

import bisect
import math
from typing import Final

import numpy as np

from rayindex.core.box import to_unit
from rayindex.core.boxes import NONE, SOUNDED, adapted_level, best_sounded, majorant_peaks
from rayindex.core.jit import Floats
from rayindex.methods.boxes.box_list import BoxList, cut, equal_parts
from rayindex.methods.boxes.lockstep import Lockstep, Program, side_by_side
from rayindex.methods.method import PeerIdentity
from rayindex.problem.errors import InputError
from rayindex.problem.options import DiagonalOptions
from rayindex.problem.problem import Task
from rayindex.problem.trial import Batch
from rayindex.trials.ledger import Ledger
from rayindex.trials.unit_cube import box_of

NARROWEST: Final = 1e-13  # of a segment, or of the cube's diagonal; nothing narrower is divided
LEAST_PROOF: Final = 10  # trials: a few equal values make Q zero, and prove nothing unless the level was given


class Segment:
    """Trials of the function to be maximised, at places in [0, 1]."""

    def __init__(self, options: DiagonalOptions, sign: float) -> None:
        self.places: list[float] = []
        self.heights: list[float] = []
        self._reliability = options.r
        self._sign = sign
        self._level = None if options.level is None else -sign * options.level

    def add(self, place: float, value: float) -> None:
        if self._level is not None and -math.inf < -value < self._level:
            raise InputError(f"option 'level' must be worse than every value, but one is {self._sign * value:g}")
        at = bisect.bisect(self.places, place)
        self.places.insert(at, place)
        self.heights.insert(at, -value)

    def survey(self, count: int) -> tuple[list[float], float]:
        """Where to try next, highest peak first; and Q, by which the best trial may fall short."""
        places, heights = np.array(self.places), np.array(self.heights)
        is_known = np.isfinite(heights)
        heights[~is_known] = heights[is_known].min() if is_known.any() else self._level or 0.0
        level = adapted_level(places, heights, self._reliability) if self._level is None else self._level
        peaks, tops = majorant_peaks(places, heights, level)
        edges = np.concatenate([[0.0], places, [1.0]])
        widths = np.diff(edges)
        # The class allows a jump at either end, so a peak can sit on a trial; the gap is halved instead.
        is_tried = (peaks == np.append(np.nan, places)) | (peaks == np.append(places, np.nan))
        peaks[is_tried] = (edges[:-1] + widths / 2)[is_tried]
        gaps = np.flatnonzero(widths > NARROWEST)
        best = gaps[np.lexsort((-widths[gaps], -tops[gaps]))[:count]]
        return peaks[best].tolist(), max(float(tops[gaps].max() - heights.max()), 0.0)


def error_bound(task: Task, options: DiagonalOptions, trials: Batch) -> float:
    box, units = box_of(task.space), np.empty((len(trials.rows), 1))
    for point, unit in zip(trials.points, units, strict=True):
        to_unit(box, point, unit)
    places, first = np.unique(units, return_index=True)
    if len(places) < 3:
        return math.inf
    segment = Segment(options, task.signs[0])
    segment.places, segment.heights = places.tolist(), (-trials.rows["value"][first]).tolist()
    return segment.survey(1)[1]


class Diagonal(Lockstep):
    def __init__(self, task: Task, options: DiagonalOptions, identity: PeerIdentity, ledger: Ledger) -> None:
        super().__init__(task, identity, ledger)
        self._options = options
        self._sign = task.signs[0]
        self._boxes = BoxList(SOUNDED)
        self._record = -math.inf

    def program(self) -> Program[None]:
        return self._along_segment() if self.dimension == 1 else self._over_boxes()

    def _along_segment(self) -> Program[None]:
        segment, places, error = Segment(self._options, self._sign), [0.5, 0.0, 1.0], math.inf
        while error > (self._options.eps or -1) or (self._options.level is None and len(segment.places) < LEAST_PROOF):
            values = yield [np.array([place]) for place in places]
            for place, value in zip(places, values, strict=True):
                segment.add(place, value)
            places, error = segment.survey(self.peers)

    def _over_boxes(self) -> Program[None]:
        kept, small, accuracy = self._boxes, self._options.small, self._options.eps or 0.0
        boxes = equal_parts(np.zeros(self.dimension), np.ones(self.dimension), 2 * self.peers)
        while small > NARROWEST:
            yield from side_by_side(self._sound(*box) for box in boxes)
            boxes = []
            # Each worker gets the two halves of one box.
            while len(boxes) < 2 * self.peers:
                if (number := best_sounded(kept.records, self._record, small, accuracy)) == NONE:
                    break
                boxes += cut(*kept.take(number))
            if not boxes:
                if self._options.eps:
                    return
                small /= 2  # which brings back the largest of the boxes that were dropped

    def _sound(self, low: Floats, high: Floats) -> Program[None]:
        segment, places = Segment(self._options, self._sign), [0.5, 0.0, 1.0]
        while len(segment.places) < self._options.points:
            # The ends are written so as to equal the neighbouring boxes' corners exactly.
            values = yield [(1 - place) * low + place * high for place in places]
            for place, value in zip(places, values, strict=True):
                segment.add(place, value)
            places, error = segment.survey(1)
        self._record = max(self._record, *segment.heights)
        self._boxes.add(low, high, max(segment.heights), error)
