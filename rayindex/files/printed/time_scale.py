"""Puts a fit's measured and simulated times on one scale, though either may be numbers, dates or times on a clock."""

from typing import Final

import numpy as np

from rayindex.files.tables.dates import BadDate, Moments, read_moments, written
from rayindex.problem.errors import InputError
from rayindex.problem.space import Point

SECONDS: Final = {"s": 1, "min": 60, "h": 3600, "d": 86400}
USUAL_UNIT: Final = "h"  # where both sides are dates, and the unit is only shown
GIVE_UNIT: Final = 'time_unit = "s", "min", "h" or "d"'


class TimeScale:
    """Plain numbers stay as they are. Dates become the time since `start`, or else since the first measurement."""

    def __init__(self, start: str | None, unit: str | None) -> None:
        self._unit, self._start = unit, None
        self._measured: Moments | None = None  # the first measurement, unless the times are plain numbers
        if start is not None:
            try:
                self._start = read_moments([start], None, "start")
            except BadDate:
                raise InputError(f"a fit's 'start' is {start!r}; write it as in 2024-01-31 08:00") from None

    @property
    def has_dates(self) -> bool:
        return self._start is not None or self._measured is not None

    def of_measurements(self, moments: Moments) -> Point:
        self._measured = moments._replace(seconds=[min(moments.seconds)])
        return self._since_origin(moments, "the measured times")

    def of_simulated(self, moments: Moments) -> Point:
        if self._measured is None:
            self._check_keys("the simulator writes", moments, "the measured times")
        elif moments.has_dates != self._measured.has_dates and self._start is None:
            raise InputError(
                "only one of the simulator and the measurements has dates; give the date of 0:00 as 'start'"
            )
        return self._since_origin(moments, "the simulator's times")

    def of_simulated_numbers(self, times: Point) -> Point:
        if self._measured is not None:
            self._check_keys("the measurements have", self._measured, "the simulator's times")
        return times

    def title(self, name: str) -> str:
        if self._measured is None:
            return name
        since = f" since {written(self._origin.seconds[0])}" if self._measured.has_dates else ""
        return f"{name} [{self._unit or USUAL_UNIT}{since}]"

    def shown(self, time: float) -> str:
        if self._measured is None or not self._measured.has_dates or not abs(time * self._seconds) < 1e10:
            return f"{time:g}"
        return written(self._origin.seconds[0] + round(time * self._seconds, 3))

    @property
    def _seconds(self) -> int:
        return SECONDS[self._unit or USUAL_UNIT]

    @property
    def _origin(self) -> Moments:
        origin = self._start or self._measured
        assert origin is not None
        return origin

    def _since_origin(self, moments: Moments, whose: str) -> Point:
        """A time with no date has elapsed since the start."""
        if not moments.has_dates:
            return np.divide(moments.seconds, self._seconds, dtype=float)
        if moments.has_zone != self._origin.has_zone:
            other = "the measured times" if self._start is None else "'start'"
            raise InputError(f"only one of {whose} and {other} has a time zone; give both one, or neither")
        return np.asarray((np.array(moments.seconds) - self._origin.seconds[0]) / self._seconds)

    def _check_keys(self, who: str, moments: Moments, others: str) -> None:
        needed = [GIVE_UNIT] if self._unit is None else []
        if moments.has_dates and self._start is None:
            needed.append("start = the date and time at which they are 0")
        if needed:
            kind = "dates" if moments.has_dates else "hours and minutes"
            raise InputError(f"{who} {kind}, and {others} are numbers; in the fit, give {' and '.join(needed)}")
