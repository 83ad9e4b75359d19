"""Dates and times as loggers, spreadsheets and simulators write them. Day and month are never guessed."""

import contextlib
import datetime
import re
from collections.abc import Sequence
from typing import Final, Literal, NamedTuple

Order = Literal["day first", "month first", "year first"]

MONTHS: Final = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH: Final = rf"(?:{'|'.join(MONTHS)})(?:r?uary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
DATE: Final = (
    r"\d{4}-\d\d?-\d\d?|\d{4}/\d\d?/\d\d?|\d{4}\.\d\d?\.\d\d?"
    r"|\d\d?/\d\d?/\d\d(?:\d\d)?|\d\d?-\d\d?-\d\d(?:\d\d)?|\d\d?\.\d\d?\.\d\d(?:\d\d)?"
    rf"|\d\d?\.?[-/ ]?{_MONTH}[-/ ]?\d\d(?:\d\d)?|{_MONTH}[-/ ]\d\d?(?:[-/ ]|, )\d{{4}}"
)
CLOCK: Final = r"\d+:[0-5]\d(?::[0-5]\d(?:\.\d+)?)?(?: ?[ap]m\b)?(?: ?(?:z|utc)\b| ?[+-][01]\d:?[0-5]\d(?![\d.:]))?"
STAMP: Final = re.compile(rf"(?P<date>{DATE})?(?:(?(date)(?:t|_|,? +))(?P<clock>{CLOCK}))?", re.IGNORECASE)
CLOCK_PARTS: Final = re.compile(r"(\d+):(\d\d)(?::([\d.]+))? ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?")
PLACES: Final[dict[Order, tuple[int, int, int]]] = {  # of the year, the month and the day
    "day first": (2, 1, 0),
    "month first": (2, 0, 1),
    "year first": (0, 1, 2),
}
EPOCH: Final = datetime.date(1970, 1, 1)
LAST_SHORT_YEAR: Final = 68  # a higher one of two digits is in the 1900s, as POSIX has it


class BadDate(ValueError):
    def __init__(self, place: int, reason: str) -> None:
        super().__init__(reason)
        self.place = place  # among the texts


class Moments(NamedTuple):
    seconds: list[float]  # since 1970; or without dates, since 0:00
    has_dates: bool
    has_zone: bool


def is_stamp(text: str) -> bool:
    return bool(text.strip() and STAMP.fullmatch(_plain(text)))


def read_moments(texts: Sequence[str], order: Order | None, key: str) -> Moments:
    """Of one column, in which all dates are written alike. `key` is what would give the `order`."""
    days, clocks, zones = list[str](), list[float](), list[bool]()
    for place, text in enumerate(texts):
        if not (found := STAMP.fullmatch(_plain(text))) or not text.strip():
            raise BadDate(place, f"{text!r:.60} is neither a date nor a time")
        if days and bool(found["date"]) != bool(days[0]):
            raise BadDate(place, f"only one of {texts[0]!r} and {text!r} has a date")
        days.append(found["date"] or "")
        seconds, has_zone = _clock(found["clock"] or "0:00", bool(found["date"]), place)
        if zones and has_zone != zones[0]:
            raise BadDate(place, f"only one of {texts[0]!r} and {text!r} has a time zone")
        clocks.append(seconds)
        zones.append(has_zone)
    if not any(days):
        return Moments(clocks, False, any(zones))
    numbers = _day_numbers(days, order, key)
    return Moments([86400 * numbers[day] + clock for day, clock in zip(days, clocks, strict=True)], True, any(zones))


def written(seconds: float) -> str:
    return str(datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=seconds))


def _plain(text: str) -> str:
    """A comma after the seconds is a decimal mark."""
    return re.sub(r"(?<=:\d\d:\d\d),(?=\d)", ".", " ".join(text.lower().split()))


def _clock(text: str, has_date: bool, place: int) -> tuple[float, bool]:
    parts = CLOCK_PARTS.fullmatch(text)
    assert parts is not None
    hours, minutes, seconds, half, zone = int(parts[1]), int(parts[2]), float(parts[3] or 0), parts[4], parts[5]
    if (half and not 0 < hours <= 12) or (has_date and 3600 * hours + 60 * minutes + seconds > 86400):
        raise BadDate(place, f"{text!r} is no time of day")
    if half:
        hours = hours % 12 + 12 * (half == "pm")
    if zone and zone[0] in "+-":
        minutes -= int(f"{zone[0]}1") * (60 * int(zone[1:3]) + int(zone[-2:]))
    return 3600 * hours + 60 * minutes + seconds, bool(zone)


def _day_numbers(days: list[str], order: Order | None, key: str) -> dict[str, int]:
    """Since 1970, by the one order that makes a date of each."""
    distinct = list(dict.fromkeys(days))
    readings = {each: [_day_number(day, each) for day in distinct] for each in ([order] if order else PLACES)}
    possible = {each: numbers for each, numbers in readings.items() if None not in numbers}
    if not possible:
        day = distinct[max(numbers.index(None) for numbers in readings.values())]
        how = f'with {key} = "{order}"' if order else "in the order of the others"
        raise BadDate(days.index(day), f"{day!r} is no date {how}")
    first, *others = possible.values()
    for place, day in enumerate(distinct):
        if any(each[place] != first[place] for each in others):
            choices = " or ".join(f'{key} = "{each}"' for each in possible)
            raise BadDate(days.index(day), f"in {day!r}, day and month are ambiguous; give {choices}")
    return {day: number for day, number in zip(distinct, first, strict=True) if number is not None}


def _day_number(day: str, order: Order) -> int | None:
    """A year of four digits in front, or a month's name, leaves no doubt."""
    parts = re.findall(r"\d+|[a-z]+", day)
    if len(parts[0]) == 4 and parts[0].isdecimal():
        order = "year first"
    elif not day[0].isdecimal():
        order = "month first"
    elif not parts[1].isdecimal():
        order = "day first"
    year, month, number = (parts[place] for place in PLACES[order])
    with contextlib.suppress(ValueError):
        whole_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) <= LAST_SHORT_YEAR else 1900)
        month_number = int(month) if month.isdecimal() else MONTHS.index(month[:3]) + 1
        if len(year) > 1 and len(number) <= 2:
            return (datetime.date(whole_year, month_number, int(number)) - EPOCH).days
    return None
