"""Old records come in batches. Half a history would ground for what the other half has put right."""

from datetime import datetime, timedelta
from typing import Self

from msgspec import Struct

from hangard.model.readings import Fault, Maintenance, Reading, Usage
from hangard.model.text.times import DAY

_QUIET = timedelta(seconds=5)
_LONGEST = timedelta(minutes=5)  # a sender that is always behind must not put deadlines off for ever


class BackfillWindow(Struct, frozen=True):
    """A run of old logbook entries, by their times of arrival."""

    start: datetime
    end: datetime  # unless more come

    @classmethod
    def after(cls, upload: Self | None, reading: Reading) -> Self | None:
        arrival = reading.received
        if not (
            arrival and arrival - reading.time > DAY and isinstance(reading, Fault | Maintenance | Usage)
        ):
            return upload
        return cls.extended(upload, arrival)

    @classmethod
    def extended(cls, upload: Self | None, arrival: datetime) -> Self:
        start = upload.start if upload else arrival
        return cls(start, min(arrival + _QUIET, start + _LONGEST))
