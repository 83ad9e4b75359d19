"""A problem file's fit: columns of a simulator's output, compared with measured ones at their times."""

import hashlib
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final, NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from rayindex.files.printed.columns import ColumnReader
from rayindex.files.printed.page import Occurrence, Place
from rayindex.files.printed.readings import Texts, note
from rayindex.files.tables.table import read_table
from rayindex.problem.errors import Checked, InputError, counted
from rayindex.problem.fit import RESIDUALS, Series
from rayindex.problem.outputs import Printed
from rayindex.problem.space import Point

# Of the simulated span, that a measurement may lie beyond it: its last time is often printed short.
OVERHANG: Final = 1e-5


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


class Measured(NamedTuple):
    stated: Compared
    series: Series
    weights: Point


def read_measured(stated: Compared, folder: Path) -> Measured:
    titles = [stated.data_time or stated.time, stated.data_column or stated.column]
    for key, title in zip(("time", "column"), titles, strict=True):
        if isinstance(title, int):
            raise InputError(f"a fit needs the title of its {key} in {stated.data}: give 'data_{key}'")
    names = [*map(str, titles), *([stated.sigma] if isinstance(stated.sigma, str) else [])]
    table = read_table(folder / stated.data.replace("\\", "/"), [[name] for name in names], [])
    places = [place for place in map(table.column, names) if place is not None]
    numbers = np.array(table.numbers(places)).reshape(-1, len(names))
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
    return Measured(stated, Series(names[1], names[0], times.copy(), values.copy()), weights)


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
        keys = ((key, getattr(each.stated, key)) for each in self.measured for key in ("after", "before", "occurrence"))
        texts = "".join(f" {key} {value!r}" for key, value in keys if value)
        return f"{[each.stated for each in self.measured]} {hashlib.sha256(numbers).hexdigest()}{texts}"

    def take(self, texts: Texts) -> Printed:
        found = Printed()
        found[self.name] = np.concatenate([_residuals(each, texts, found) for each in self.measured])
        return found


def _residuals(measured: Measured, texts: Texts, printed: Printed) -> Point:
    stated, series, _ = measured
    page = texts.page(stated.file and stated.file.replace("\\", "/"))
    place, where = Place(stated.after, stated.before, stated.occurrence), page.where
    found_by = stated.time if isinstance(stated.column, int) else stated.column
    found = [ColumnReader(page, place, each, "all", found_by=found_by).read() for each in (stated.time, stated.column)]
    note(printed, series.name, found[1], counts_rows=False, counts_occurrences=True)
    times, values = (np.array(each.value) for each in found)
    if times[0] > times[-1]:
        times, values = times[::-1], values[::-1]
    if not (np.diff(times) >= 0).all():
        raise InputError(f"{stated.time!r} in {where} neither rises nor falls throughout")
    first, last, slack = series.times.min(), series.times.max(), OVERHANG * (times[-1] - times[0])
    if first < times[0] - slack or last > times[-1] + slack:
        raise InputError(
            f"{stated.time!r} in {where} runs from {times[0]:g} to {times[-1]:g}, but in {stated.data} from "
            f"{first:g} to {last:g}"
        )
    return np.asarray(np.interp(series.times, times, values) - series.measured)
