"""A backfill: a run of old logbook entries, as when an aircraft uploads its history.

Some monitors wait for a backfill to end, because a part of it may show an expired limit whose repair is yet to arrive.
"""

from datetime import datetime, timedelta
from typing import Self

from msgspec import Struct

from hangard.model.readings import Fault, Maintenance, Reading, Usage
from hangard.model.text.times import DAY

# How long a monitor waits for more old readings, before it rebuilds, moves a date or asks for a missing record.
BACKFILL_GRACE = timedelta(minutes=1)
_PAUSE_THAT_ENDS = timedelta(seconds=5)
_MAX_DURATION = timedelta(minutes=5)  # a sender that is always behind must not put deadlines off for ever


class BackfillWindow(Struct, frozen=True):
    """The span of arrival times in which an asset is in a backfill."""

    start: datetime
    end: datetime  # each further old entry moves it on

    @classmethod
    def after(cls, window: Self | None, reading: Reading) -> Self | None:
        """The window after a reading. A logbook entry that arrives over a day late starts or extends it."""
        arrival = reading.received
        if arrival and arrival - reading.time > DAY and isinstance(reading, Fault | Maintenance | Usage):
            return cls.extended(window, arrival)
        return window

    @classmethod
    def extended(cls, window: Self | None, arrival: datetime) -> Self:
        start = window.start if window else arrival
        return cls(start, min(arrival + _PAUSE_THAT_ENDS, start + _MAX_DURATION))
