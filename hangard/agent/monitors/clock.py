"""Notices readings that are dated far ahead of the clock."""

from collections.abc import Iterator
from itertools import islice

from hangard.agent.context import AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.model.findings import SOUND, Citation, Finding, Subject
from hangard.model.readings import Reading
from hangard.model.text.times import DAY, MICROSECOND

CLOCK = Subject("clock")
_CITED = 3


def far_ahead(reading: Reading) -> bool:
    return reading.time - reading.effective_time > DAY


class ClockMonitor(Monitor, tag="clockmonitor"):
    def add(self, reading: Reading, context: AssetContext) -> bool:
        """A sensor with a wrong clock sends many, and one more of them is no news."""
        cited = self.found[0].evidence if self.found else ()
        return len(cited) < _CITED or reading.time < cited[-1].time

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        held = context.held(context.clock + MICROSECOND)
        ahead = list(
            islice((r for r in held if far_ahead(r) and r.key not in context.logbook.voided), _CITED)
        )
        if not ahead:
            yield Finding(subject=CLOCK, level=SOUND, text="no reading is ahead of the clock any more")
            return
        first = ahead[0]
        dated, arrived = context.stamp(first.time), context.stamp(first.effective_time)
        yield Finding(
            subject=CLOCK,
            level="ahead",
            text=f"a reading dated {dated} came on {arrived}, and is held",
            evidence=tuple(Citation.of(reading, f"{reading.kind}, dated ahead") for reading in ahead),
            since=first.effective_time,
            until=ahead[-1].time,
        )
