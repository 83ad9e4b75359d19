"""Takes one value out of several rows and occurrences. Where two readings differ, it shows both."""

from collections.abc import Callable, Sequence
from typing import Any, Final, Literal, NamedTuple, TypeVar

from rayindex.files.printed.page import LEFT_OUT, Occurrence, Page
from rayindex.files.printed.table import Cell
from rayindex.problem.errors import InputError, counted

RowChoice = Literal["last", "first", "min", "max", "absmax", "mean", "sum", "all"]
Item = TypeVar("Item")
OF_ALL: Final[dict[str, Callable[[list[float]], Any]]] = {
    "min": min,
    "max": max,
    "absmax": lambda values: max(map(abs, values)),
    "mean": lambda values: sum(values) / len(values),
    "sum": sum,
    "all": list,
}


class Found(NamedTuple):
    value: Any
    line: int  # that holds it; of several rows, the first
    rows: int | None = None  # how many there were to choose from, if that should be the same in every run
    is_of_all: bool = False
    notices: tuple[str, ...] = ()
    layout: str = ""
    occurrences: int | None = None  # as `rows`

    def shown(self, page: Page) -> str:
        return f"{self.rows} rows, from {page.shown(self.line)}" if self.is_of_all else page.shown(self.line)

    def described(self, page: Page) -> str:
        value = f"{self.value:.6g}" if isinstance(self.value, float) else counted(len(self.value), "value")
        return f"{value} ({self.shown(page)})"

    def noting(self, *notices: str) -> "Found":
        return self._replace(notices=(*self.notices, *filter(None, notices)))


def of_rows(page: Page, cells: Sequence[Cell], row: RowChoice | int, rows: int | str | None) -> Found:
    number = {"first": 1, "last": -1}.get(row, 0) if isinstance(row, str) else row
    if (isinstance(rows, int) and rows != len(cells)) or abs(number) > len(cells):
        wanted = rows if isinstance(rows, int) else abs(number)
        raise InputError(f"there are {len(cells)} rows, and not {wanted}; the last is {page.shown(cells[-1].line)}")
    chosen = [cells[number - 1 if number > 0 else number]] if number else cells
    for cell in chosen:
        if cell.flaw:
            raise InputError(f"{cell.flaw}, in {page.shown(cell.line)}")
    if number:
        return Found(chosen[0].value, chosen[0].line, len(cells))
    value = OF_ALL[str(row)]([each.value for each in cells])
    if row in ("mean", "sum", "all"):
        return Found(value, cells[0].line, len(cells), is_of_all=True)
    size: Callable[[float], float] = abs if row == "absmax" else float
    return Found(value, next(each.line for each in cells if size(each.value) == value), len(cells))


def of_occurrence(page: Page, items: Sequence[Item], occurrence: Occurrence, what: str) -> Item:
    number = {"first": 1, "last": -1}[occurrence] if isinstance(occurrence, str) else occurrence
    if abs(number) > len(items):
        raise InputError(f"{page.where} has {counted(len(items), 'occurrence')} of {what}, and not {abs(number)}")
    if abs(number) > 1 and LEFT_OUT in page.lines:
        raise InputError(f"{page.where} is too long to be read whole, so its occurrences cannot be counted")
    return items[number - 1 if number > 0 else number]


def other_reading(page: Page, found: Found, read: Callable[[], Found]) -> str:
    """What another reading gives, unless that is the same."""
    try:
        other = read()
    except InputError as error:
        return f"no value, since {error}"
    return "" if other.value == found.value else other.described(page)
