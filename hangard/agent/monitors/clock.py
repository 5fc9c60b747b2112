"""The monitor of wrong clocks: readings that are dated far in the future."""

from collections.abc import Iterator
from itertools import islice

from hangard.agent.context import AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.model.findings import NORMAL, Citation, Finding, Subject
from hangard.model.readings import Reading
from hangard.model.text.times import DAY, MICROSECOND

CLOCK = Subject("clock")
_CITED_READINGS = 3


def is_dated_far_ahead(reading: Reading) -> bool:
    """Whether a reading is dated more than a day after it arrived."""
    return reading.time - reading.effective_time > DAY


class ClockMonitor(Monitor, tag="clockmonitor"):
    """Reports readings that are dated over a day ahead, and are held back until their time comes."""

    def add(self, reading: Reading, context: AssetContext) -> bool:
        """A sensor with a wrong clock sends many such readings. Only the earliest three change the finding."""
        cited = self.found[0].evidence if self.found else ()
        return len(cited) < _CITED_READINGS or reading.time < cited[-1].time

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        held = context.held_readings(context.clock + MICROSECOND)
        not_voided = (reading for reading in held if reading.key not in context.logbook.voided)
        ahead = list(islice(filter(is_dated_far_ahead, not_voided), _CITED_READINGS))
        if not ahead:
            yield Finding(subject=CLOCK, level=NORMAL, text="no reading is ahead of the clock any more")
            return
        first = ahead[0]
        dated, arrived = context.format_time(first.time), context.format_time(first.effective_time)
        yield Finding(
            subject=CLOCK,
            level="ahead",
            text=f"a reading dated {dated} came on {arrived}, and is held",
            evidence=tuple(Citation.of(reading, f"{reading.kind}, dated ahead") for reading in ahead),
            since=first.effective_time,
            until=ahead[-1].time,
        )
