"""An asset's meter of hours or cycles."""

from array import array
from bisect import bisect_left, bisect_right
from datetime import datetime
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hangard.condition.wear.forecast import daily_use
from hangard.model.text.times import DAY, EPOCH, days

UNMETERED = 7 * DAY  # a period's use counts as known if no more than this lies outside the readings

_RECENT_DAYS = 365
_ROUNDING = 1e-6  # in hours or cycles: the error that arithmetic may leave


class Meter:
    """The readings of a meter, as use against time in days. A total that falls is a reset: use never decreases."""

    def __init__(self, times: bytes = b"", totals: bytes = b"") -> None:
        self._times = array("d", times)
        self._totals = array("d", totals)

    def packed(self) -> tuple[bytes, bytes]:
        return self._times.tobytes(), self._totals.tobytes()

    def __bool__(self) -> bool:
        return bool(self._times)

    def read(self, time: datetime, total: float | None) -> bool:
        """Add a total, and return whether it tells anything new.

        A meter that reports often is thinned to about one reading for each whole hour or cycle.
        """
        if total is None:
            return False
        day = days(time)
        index = bisect_right(self._times, day)
        while index and self._times[index - 1] == day and self._totals[index - 1] > total:
            index -= 1  # totals that bear one time rise, whichever came first
        same_count = index > 1 and int(self._totals[index - 2]) == int(self._totals[index - 1]) == int(total)
        if hardly_moved := same_count and int(self._times[index - 1]) == int(day):
            self._times[index - 1], self._totals[index - 1] = day, total
        else:
            self._times.insert(index, day)
            self._totals.insert(index, total)
        for cached in ("_used", "log", "daily_use"):
            vars(self).pop(cached, None)
        return not hardly_moved

    def has_reading_at(self, time: datetime) -> bool:
        """Whether the meter has kept a reading of that time."""
        index = bisect_left(self._times, day := days(time))
        return index < len(self._times) and self._times[index] == day

    @property
    def first_read(self) -> datetime:
        return _time(self._times[0])

    @property
    def last_read(self) -> datetime:
        return _time(self._times[-1])

    def affected_from(self, time: datetime) -> datetime | None:
        """The earliest time whose use a reading at `time` can change, or None for the very start.

        That is two readings back, because a new reading can show the one before it to be an outlier.
        """
        index = bisect_left(self._times, days(time)) - 2
        return _time(self._times[index]) if index >= 0 else None

    def covers(self, start: datetime, end: datetime) -> bool:
        """Whether the use in a period is known."""
        return bool(self) and self.first_read - UNMETERED <= start and end <= self.last_read + UNMETERED

    def reached(self, start: datetime, use: float) -> datetime:
        """The time of the first reading to show so much use since `start`."""
        times, used = self.log
        index = np.searchsorted(used, np.interp(days(start), times, used) + use - _ROUNDING)
        return _time(times[min(int(index), len(times) - 1)])

    def between(self, start: datetime, end: datetime) -> float:
        """The use in a period, as a life limit must count it."""
        before, after = np.interp([days(start), days(end)], *self.log)
        return float(after - before)

    def at(self, day: ArrayLike) -> NDArray[np.float64]:
        """The use up to each day: interpolated between readings, and constant outside them."""
        return np.asarray(np.interp(np.asarray(day), np.array(self._times), self._used))

    @cached_property
    def daily_use(self) -> float | None:
        return self._high_daily_use(len(self._times))

    @cached_property
    def log(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The day of each reading, and the use up to it.

        A reset hides some use. That is taken to be the total after the reset, but no more than busy days would give.
        """
        times, totals = np.array(self._times), self._corrected_totals()
        hidden = np.zeros(len(times))
        for reset in (np.flatnonzero(np.diff(totals) < 0) + 1).tolist():
            hidden[reset] = min(
                totals[reset], (times[reset] - times[reset - 1]) * (self._high_daily_use(reset) or 0)
            )
        return times, self._used + hidden.cumsum()

    def _high_daily_use(self, end: int) -> float | None:
        """The use on a busy day, in the year up to the reading before `end`."""
        start = max(0, bisect_right(self._times, self._times[end - 1] - _RECENT_DAYS) - 1)
        return daily_use(list(zip(self._times[start:end], self._used[start:end].tolist(), strict=True)))

    @cached_property
    def _used(self) -> NDArray[np.float64]:
        return np.cumsum(np.maximum(np.diff(self._corrected_totals(), prepend=0), 0))

    def _corrected_totals(self) -> NDArray[np.float64]:
        """The totals, with each single outlier replaced by the total before it."""
        totals = np.array(self._totals)
        before, this, after = totals[:-2], totals[1:-1], totals[2:]
        is_outlier = (before <= after) & ((this < before) | (this > after))  # it lies outside its neighbours
        totals[1:-1] = np.where(is_outlier, before, this)
        return totals


def _time(day: float) -> datetime:
    return EPOCH + float(day) * DAY
