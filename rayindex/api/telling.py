"""What told results are: answers to outstanding points, replicates, corrections, or nothing new."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Final, NamedTuple

import numpy as np

from rayindex.methods.proposal import Proposal
from rayindex.problem.errors import InputError
from rayindex.problem.judge import changed_length
from rayindex.problem.options import Options
from rayindex.problem.problem import Task
from rayindex.problem.space import Point
from rayindex.problem.trial import GIVEN, REPEAT, Details, Outcome
from rayindex.problem.written_digits import rounding_of_points, unrounded, warn_of_rounding
from rayindex.runtime.rounding import matched, nearest_asked
from rayindex.trials.ledger import Ledger, point_key
from rayindex.trials.means import are_known
from rayindex.trials.observations import Observations, split_outputs

LATELY: Final = 20  # trials, among which one may have been matched with another's point


class ToldResult(NamedTuple):
    """One result that is told."""

    point: Point
    judged: Callable[[Point, Point], Outcome]  # at a point, and the one that was asked for in its place
    place: str  # for messages
    rounding: Point | None = None  # of each variable, if its digits are known as they were written


@dataclass
class _Entry:
    reading: ToldResult
    point: Point  # within the bounds
    rows: list[int]  # of the trials that are known there
    origin: Point  # what their point was rounded from
    outcome: Outcome
    rounding: Point  # by how much each variable may have been
    is_known: bool = False
    fate: str = "known already"


def rows_at(ledger: Ledger, point: Point) -> list[int]:
    if ledger.find(point) is None:
        return []
    return list(np.flatnonzero((ledger.points == point).all(axis=1)).tolist())


class Telling:
    """Checks some results and works out their trials. It changes nothing itself."""

    def __init__(self, readings: Sequence[ToldResult], task: Task, ledger: Ledger, outstanding: list[Proposal]) -> None:
        self.void: list[int] = []  # the rows that the new trials replace
        self._space, self._ledger, self._outstanding = task.space, ledger, outstanding
        self._table = Observations(task, ledger.all())
        roundings = rounding_of_points(task, [each.point for each in readings])
        self._entries = list(map(self._read, readings, roundings))
        self._replaces = False

    @property
    def fates(self) -> list[str]:
        return [each.fate for each in self._entries]

    def without_known(self, replaced: Iterable[tuple[Point, Outcome]], is_new: bool) -> None:
        """For a file, which may be told twice. `is_new` is whether it was saved after the last ask or tell.

        One that answers only outstanding points is another batch, even if a repeat has given a known value.
        """
        entries, known = self._entries, self._are_known(replaced)
        pairs = zip(self._matches(entries), entries, strict=True)
        is_batch = all(asked is not None and (not each.rows or asked.source >= REPEAT) for asked, each in pairs)
        for entry, is_known in zip(entries, known, strict=True):
            entry.is_known = is_known and not (is_batch and (is_new or not all(known)))

    def as_corrections(self) -> None:
        """They stand in place of all trials at their points, unless they are just those."""
        entries, self._replaces = self._entries, True
        if entries and not any(each.rows for each in entries) and not all(self._matches(entries)):
            point = self._space.describe(entries[0].point)
            raise InputError(f"{entries[0].reading.place}: nothing has been told at {point} that could be replaced")
        keys = [point_key(each.point, 0) for each in entries]
        given, known = Counter(keys), Counter(itertools.compress(keys, self._are_known(())))
        for entry, key in zip(entries, keys, strict=True):
            entry.is_known = given[key] == known[key] == len(entry.rows)

    def trials(self) -> list[tuple[Proposal, Outcome, Point]]:
        """Each with the point that it settles."""
        new = [each for each in self._entries if not each.is_known]
        open_to = [each for each in new if not (self._replaces and each.rows)]
        matches = dict(zip(map(id, open_to), self._matches(open_to), strict=True))
        origins: dict[tuple[int, bytes], Point] = {}  # of the points that are new here
        trials, explained = [], 0
        for entry in new:
            key, asked = point_key(entry.point, 0), matches.get(id(entry))
            is_replicate = bool(entry.rows) or key in origins
            if math.isnan(entry.outcome[1]) and asked is None and is_replicate and not self._replaces:
                continue  # a failure adds nothing to what is known there
            is_rounded = asked is not None and (asked.source < REPEAT or (asked.point != entry.point).any())
            origin = asked.point if asked and is_rounded else origins.get(key, entry.origin)
            if asked is None and not is_replicate:
                origin = self._unrounded(entry)
                is_rounded = bool((origin != entry.point).any())
                explained += is_rounded
            origins.setdefault(key, origin)
            trial, outcome = self._trial(entry, asked, is_replicate), entry.reading.judged(entry.point, origin)
            if (origin != entry.point).any() and (is_rounded or set(entry.rows) & set(self.void)):
                outcome = *outcome[:3], (outcome[3] or Details({}))._replace(asked=origin.tolist())
            trials.append((trial, outcome, entry.point if asked is None else asked.point))
        warn_of_rounding(explained)
        return trials

    def _unrounded(self, entry: _Entry) -> Point:
        """Of a point that was not asked for, and so has only its digits to say what it was rounded from."""
        constraints, (index, violation, _, _) = self._table.task.constraints, entry.outcome
        if index >= len(constraints) or not violation > 0 or not constraints[index].is_linear_equality:
            return entry.point
        # The result's own judge has the last word, with the run's tolerance.
        return unrounded(
            self._table.task, entry.point, entry.rounding, min(Options().equality_tolerance, violation / 2)
        )

    def _trial(self, entry: _Entry, asked: Proposal | None, is_replicate: bool) -> Proposal:
        rows = self._ledger.rows[entry.rows]
        if entry.rows and (self._replaces or (asked is None and np.isnan(rows["value"]).all())):
            self.void += entry.rows
            entry.fate = "replaced" if self._replaces else "told"  # a value has come after all
            return Proposal(entry.point, int(rows["source"][0]), int(rows["stage"][0]))
        if math.isnan(entry.outcome[1]):
            entry.fate = "failed"
        elif asked is not None:
            entry.fate = "told"
        else:
            entry.fate = "told as replicates" if is_replicate else "told without being asked for"
        if asked is None or asked.source == GIVEN:
            return Proposal(entry.point, GIVEN)
        # Two points may have been rounded to one.
        source = max(asked.source, REPEAT) if is_replicate else asked.source
        return replace(asked, point=entry.point, source=source)

    def _read(self, reading: ToldResult, rounding: Point) -> _Entry:
        space = self._space
        origin = point = reading.point.clip(space.column("low"), space.column("high"))
        rows = rows_at(self._ledger, point)
        if rows and (details := self._table.batch.details_of(rows[0])) and details.asked:
            origin = np.array(details.asked)
        # Only rounding may have taken a point past a bound.
        asked = []
        if (point != reading.point).any():
            asked = [each.point for each in self._outstanding]
            if rows:
                asked.append(origin)
        is_rounded = nearest_asked(reading.point, asked, space) is not None
        space.read_points([point if is_rounded else reading.point], reading.place)
        outcome = reading.judged(point, origin)
        self._check_sizes(outcome, reading.place)
        return _Entry(reading, point, rows, origin, outcome, rounding if reading.rounding is None else reading.rounding)

    def _check_sizes(self, outcome: Outcome, place: str) -> None:
        """Against the trials so far, which this result's judge has not seen."""
        table, (_, _, outputs, details) = self._table, outcome
        if not self._ledger.count:
            return
        groups = table.residuals(int(self._ledger.rows["size"].argmax())) if len(outputs) else []
        pairs = zip(table.task.constraints, split_outputs(outputs), groups, strict=False)
        sizes = [(each.label, len(now.values), len(then.values)) for each, now, then in pairs]
        if (
            details
            and details.misfit
            and (misfit := next(filter(None, map(table.misfit, range(self._ledger.count))), None))
        ):
            sizes.append((table.task.label, details.misfit.size, misfit.size))
        for label, now, then in sizes:
            if now != then:
                raise InputError(f"{place}: {changed_length(label, now, then)}")

    def _are_known(self, replaced: Iterable[tuple[Point, Outcome]]) -> list[bool]:
        batch, rows = self._table.batch, {row for each in self._entries for row in each.rows}
        known = [(batch.points[row], batch.outcome_of(row)) for row in rows]
        return are_known([*known, *replaced], [(each.point, each.outcome) for each in self._entries])

    def _matches(self, entries: Sequence[_Entry]) -> list[Proposal | None]:
        points, are_tried = [each.reading.point for each in entries], [bool(each.rows) for each in entries]
        batch, latest = self._table.batch, range(max(self._ledger.count - LATELY, 0), self._ledger.count)
        rounded = [(row, details.asked) for row in latest if (details := batch.details_of(row)) and details.asked]
        lately = [(batch.points[row], np.array(asked)) for row, asked in rounded]
        return matched(points, self._outstanding, self._space, are_tried, lately)
