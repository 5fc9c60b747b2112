"""An asset's meter of hours or cycles."""

from array import array
from bisect import bisect_left, bisect_right
from datetime import datetime
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hangard.condition.wear.forecast import daily_use
from hangard.model.text.times import DAY, EPOCH, days

UNMETERED = 7 * DAY  # of a period may lie outside the readings, and its use still counts as known

_RECENT_DAYS = 365
_DUST = 1e-6  # of an hour or a cycle, left by arithmetic


class Meter:
    """Use as a function of time, in days. A total that falls is a meter that was reset: use never runs back."""

    def __init__(self, times: bytes = b"", totals: bytes = b"") -> None:
        self._times = array("d", times)
        self._totals = array("d", totals)

    def packed(self) -> tuple[bytes, bytes]:
        return self._times.tobytes(), self._totals.tobytes()

    def __bool__(self) -> bool:
        return bool(self._times)

    def read(self, time: datetime, total: float | None) -> bool:
        """Enter a total, and say whether it is news. A live meter is kept to a reading per hour or cycle."""
        if total is None:
            return False
        day = days(time)
        place = bisect_right(self._times, day)
        while place and self._times[place - 1] == day and self._totals[place - 1] > total:
            place -= 1  # totals that bear one time rise, whichever came first
        same_count = place > 1 and int(self._totals[place - 2]) == int(self._totals[place - 1]) == int(total)
        if stands_still := same_count and int(self._times[place - 1]) == int(day):
            self._times[place - 1], self._totals[place - 1] = day, total
        else:
            self._times.insert(place, day)
            self._totals.insert(place, total)
        for stale in ("_used", "log", "daily_use"):
            vars(self).pop(stale, None)
        return not stands_still

    def holds(self, time: datetime) -> bool:
        """Whether it has kept a reading of that time."""
        place = bisect_left(self._times, day := days(time))
        return place < len(self._times) and self._times[place] == day

    @property
    def first_read(self) -> datetime:
        return _time(self._times[0])

    @property
    def last_read(self) -> datetime:
        return _time(self._times[-1])

    def sways_from(self, time: datetime) -> datetime | None:
        """From when a reading at `time` bears on the use, if not from the start. It can expose a slip before it."""
        place = bisect_left(self._times, days(time)) - 2
        return _time(self._times[place]) if place >= 0 else None

    def covers(self, start: datetime, end: datetime) -> bool:
        return bool(self) and self.first_read - UNMETERED <= start and end <= self.last_read + UNMETERED

    def reached(self, start: datetime, use: float) -> datetime:
        """The time of the first reading to show so much use since `start`."""
        times, used = self.log
        place = np.searchsorted(used, np.interp(days(start), times, used) + use - _DUST)
        return _time(times[min(int(place), len(times) - 1)])

    def between(self, start: datetime, end: datetime) -> float:
        """The use in a period, as a life limit must count it."""
        before, after = np.interp([days(start), days(end)], *self.log)
        return float(after - before)

    def at(self, day: ArrayLike) -> NDArray[np.float64]:
        """The use by then, interpolated between readings and level outside them."""
        return np.asarray(np.interp(np.asarray(day), np.array(self._times), self._used))

    @cached_property
    def daily_use(self) -> float | None:
        return self._busy_day(len(self._times))

    @cached_property
    def log(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each reading's day and use. A reset hides some use: what the meter then shows, if busy days allow it."""
        times, totals = np.array(self._times), self._mended()
        hidden = np.zeros(len(times))
        for reset in (np.flatnonzero(np.diff(totals) < 0) + 1).tolist():
            hidden[reset] = min(
                totals[reset], (times[reset] - times[reset - 1]) * (self._busy_day(reset) or 0)
            )
        return times, self._used + hidden.cumsum()

    def _busy_day(self, end: int) -> float | None:
        start = max(0, bisect_right(self._times, self._times[end - 1] - _RECENT_DAYS) - 1)
        return daily_use(list(zip(self._times[start:end], self._used[start:end].tolist(), strict=True)))

    @cached_property
    def _used(self) -> NDArray[np.float64]:
        return np.cumsum(np.maximum(np.diff(self._mended(), prepend=0), 0))

    def _mended(self) -> NDArray[np.float64]:
        totals = np.array(self._totals)
        before, this, after = totals[:-2], totals[1:-1], totals[2:]
        slip = (before <= after) & ((this < before) | (this > after))  # its neighbours agree against it
        totals[1:-1] = np.where(slip, before, this)
        return totals


def _time(day: float) -> datetime:
    return EPOCH + float(day) * DAY
