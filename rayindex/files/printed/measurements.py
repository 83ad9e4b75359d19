"""A problem file's fit: columns of a simulator's output, compared with measured ones at their times."""

import contextlib
import datetime
import hashlib
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final, Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from rayindex.files.printed.choosing import Found
from rayindex.files.printed.columns import ColumnReader
from rayindex.files.printed.dated_page import DatedPage
from rayindex.files.printed.page import Occurrence, Page, Place
from rayindex.files.printed.readings import Texts, note
from rayindex.files.printed.time_scale import TimeScale
from rayindex.files.tables.dates import BadDate, Moments, Order, is_stamp, read_moments
from rayindex.files.tables.table import Table, folded, read_table
from rayindex.problem.errors import Checked, InputError, counted
from rayindex.problem.fit import RESIDUALS, Series
from rayindex.problem.outputs import Printed
from rayindex.problem.space import Point

# Of the simulated span, that a measurement may lie beyond it: its last time is often printed short.
OVERHANG: Final = 1e-5
LATER_KEYS: Final = ("after", "before", "occurrence", "dates", "start", "time_unit")


class Compared(Checked):
    """One `[[objective.fit]]`."""

    data: str
    column: PositiveInt | str
    time: PositiveInt | str = 1
    file: str | None = None
    after: str | None = Field(None, repr=False)  # the others make the fingerprint of earlier journals
    before: str | None = Field(None, repr=False)
    occurrence: Occurrence | None = Field(None, repr=False)
    data_column: str | None = None
    data_time: str | None = None
    weight: PositiveFloat = 1.0
    sigma: PositiveFloat | str | None = None
    dates: Order | None = Field(None, repr=False)
    data_dates: Order | None = Field(None, repr=False)
    start: str | None = Field(None, repr=False)
    time_unit: Literal["s", "min", "h", "d"] | None = Field(None, repr=False)

    @field_validator("dates", "data_dates", mode="before")
    @classmethod
    def _any_spelling(cls, value: Any) -> Any:
        return folded(value) if isinstance(value, str) else value

    @field_validator("start", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        """TOML has dates of its own."""
        return value.isoformat() if isinstance(value, datetime.date) else value


class Measured(NamedTuple):
    stated: Compared
    series: Series
    weights: Point
    scale: TimeScale


def read_measured(stated: Compared, folder: Path) -> Measured:
    titles = [stated.data_time or stated.time, stated.data_column or stated.column]
    for key, title in zip(("time", "column"), titles, strict=True):
        if isinstance(title, int):
            raise InputError(f"a fit needs the title of its {key} in {stated.data}: give 'data_{key}'")
    names = [*map(str, titles), *([stated.sigma] if isinstance(stated.sigma, str) else [])]
    table = read_table(folder / stated.data.replace("\\", "/"), [[name] for name in names], [])
    places = [place for place in map(table.column, names) if place is not None]
    is_dated = any(map(is_stamp, table.cells(places[0])))
    numbers = np.array(table.numbers(places[is_dated:])).reshape(-1, len(names) - is_dated)
    scale = TimeScale(stated.start, stated.time_unit)
    if is_dated:
        rows, times = np.flatnonzero(~np.isnan(numbers[:, 0])), np.full(len(numbers), np.nan)
        if len(rows):
            times[rows] = scale.of_measurements(_moments_in(table, places[0], rows.tolist(), stated.data_dates))
        numbers = np.column_stack([times, numbers])
    is_measured = ~np.isnan(numbers[:, 1])
    for (line, _), row in zip(table.rows, numbers.tolist(), strict=True):
        if row[1] == row[1] and not (np.isfinite(row).all() and all(sigma > 0 for sigma in row[2:])):
            needed = f"a finite {' and '.join(names[:2])}"
            if len(row) > 2:
                needed += f", and a positive {names[-1]}"
            raise table.error(line, f"a measurement needs {needed}")
    if not is_measured.any():
        raise InputError(f"{stated.data} has no value of {names[1]!r}")
    if blank := int((~is_measured).sum()):
        warnings.warn(f"{stated.data}: {names[1]} is empty in {counted(blank, 'row')}, left out here", stacklevel=2)
    times, values, *sigmas = numbers[is_measured].T
    sigma: Any = sigmas[0] if sigmas else stated.sigma or 1.0
    weights = np.full(len(times), stated.weight) / sigma**2
    return Measured(stated, Series(names[1], scale.title(names[0]), times.copy(), values.copy()), weights, scale)


def _moments_in(table: Table, column: int, rows: list[int], order: Order | None) -> Moments:
    """A column of dates and one of times of day beside it make one."""
    texts = [table.rows[row][1][column] for row in rows]
    first = max(column - 1, 0) if ":" in texts[0] else column
    joined = [" ".join(table.rows[row][1][first : first + 2]) for row in rows]
    if is_stamp(joined[0]) and joined[0].strip() != texts[0].strip():
        texts = joined
    try:
        return read_moments(texts, order, "data_dates")
    except BadDate as error:
        raise table.error(table.rows[rows[error.place]][0], str(error)) from None


@dataclass(frozen=True)
class Comparison:
    """Reads a run's residuals, as a `Reading` reads one value."""

    measured: tuple[Measured, ...]
    name = RESIDUALS

    @property
    def files(self) -> list[str]:
        return [each.stated.file.replace("\\", "/") for each in self.measured if each.stated.file]

    def __repr__(self) -> str:
        """For the problem's fingerprint."""
        numbers = b"".join(array.tobytes() for each in self.measured for array in each.series[2:])
        keys = ((key, getattr(each.stated, key)) for each in self.measured for key in LATER_KEYS)
        texts = "".join(f" {key} {value!r}" for key, value in keys if value)
        return f"{[each.stated for each in self.measured]} {hashlib.sha256(numbers).hexdigest()}{texts}"

    def take(self, texts: Texts) -> Printed:
        found = Printed()
        found[self.name] = np.concatenate([_residuals(each, texts, found) for each in self.measured])
        return found


def _residuals(measured: Measured, texts: Texts, printed: Printed) -> Point:
    stated, series, _, scale = measured
    page = texts.page(stated.file and stated.file.replace("\\", "/"))
    (times, values), where = _simulated(measured, page, printed), page.where
    if times[0] > times[-1]:
        times, values = times[::-1], values[::-1]
    if not (np.diff(times) >= 0).all():
        raise InputError(f"{stated.time!r} in {where} neither rises nor falls throughout")
    first, last, slack = series.times.min(), series.times.max(), OVERHANG * (times[-1] - times[0])
    if first < times[0] - slack or last > times[-1] + slack:
        raise InputError(
            f"{stated.time!r} in {where} runs from {scale.shown(times[0])} to {scale.shown(times[-1])}, but in "
            f"{stated.data} from {scale.shown(first)} to {scale.shown(last)}"
        )
    return np.asarray(np.interp(series.times, times, values) - series.measured)


def _simulated(measured: Measured, page: Page, printed: Printed) -> tuple[Point, Point]:
    """The table's times, on the measurements' scale, and its values."""
    stated, series, _, scale = measured
    found, stamps = _columns_and_stamps(stated, page, scale.has_dates)
    if stamps is None:
        times = scale.of_simulated_numbers(np.array(found[0].value))
    else:
        try:
            times = scale.of_simulated(read_moments(stamps, stated.dates, "dates"))
        except BadDate as error:
            raise InputError(f"{stated.time!r} in {page.where}: {error}") from None
    note(printed, series.name, found[1], counts_rows=False, counts_occurrences=True)
    return times, np.array(found[1].value)


def _columns(stated: Compared, page: Page) -> list[Found]:
    place = Place(stated.after, stated.before, stated.occurrence)
    found_by = stated.time if isinstance(stated.column, int) else stated.column
    return [ColumnReader(page, place, each, "all", found_by=found_by).read() for each in (stated.time, stated.column)]


def _columns_and_stamps(stated: Compared, page: Page, expects_dates: bool) -> tuple[list[Found], list[str] | None]:
    """With the times as they are written, unless they are plain numbers."""
    if not expects_dates:
        with contextlib.suppress(InputError):  # looking for dates is slow, and most tables have none
            return _columns(stated, page), None
    dated = DatedPage(page, counts_words=isinstance(stated.column, int))
    found = _columns(stated, dated)
    if dated.stamps_of(found[1].value) is not None:
        raise InputError(f"{stated.column!r} in {page.where} holds dates or times, and not values")
    return found, dated.stamps_of(found[0].value)
