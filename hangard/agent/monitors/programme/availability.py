"""Whether the fleet has been available enough, and whether enough of it is fit to operate."""

from collections.abc import Iterator

from hangard.agent.context import AssetContext
from hangard.agent.fleet.asset_index import AssetIndex
from hangard.agent.logbook.logbook import chronology
from hangard.agent.logbook.outages import MOVES, OutOfServicePeriod, out_of_service_periods
from hangard.agent.monitors.base import Monitor
from hangard.model.findings import SOUND, UNKNOWN, Citation, Finding, Subject, excerpt
from hangard.model.readings import Maintenance, Reading
from hangard.model.text.formatting import counted, lasting, some
from hangard.model.text.times import DAY, EPOCH, HOUR, days
from hangard.reliability.uptime import Uptime, next_crossing

_AVAILABILITY, _READINESS = Subject("availability"), Subject("readiness")
_MARGIN = HOUR / 60  # to be clear of the crossing when it looks again
_NAMED = 10


class AvailabilityMonitor(Monitor, tag="availabilitymonitor"):
    """The window counts whole from the start, so that a first day's outage is not taken for a month's record."""

    follows = (Maintenance,)
    per_unit = False
    fleet_wide = True
    waits_for_backfill = True
    invalidated_by = ("status",)

    @classmethod
    def expected(cls, context: AssetContext) -> list[Subject]:
        return [_AVAILABILITY] if context.fleet.reliability.availability else []

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        return cls.expected(context) if isinstance(reading, Maintenance) and reading.action in MOVES else []

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        target, window = context.fleet.reliability.availability, context.fleet.reliability.availability_days
        if target is None or not context.peers:
            yield Finding(subject=self.subject, level=SOUND, text="no availability is asked for")
            return
        start, now = context.clock - window * DAY, days(context.clock)
        spells = AssetIndex.of(context).out_of_service_periods(start)
        outages = [period.outage for period in spells]
        uptime = Uptime.observed(outages, now - window, now)._replace(total=window * len(context.peers))
        allowance, observed = (1 - target) * uptime.total, uptime.availability or 0
        crossing = next_crossing(outages, now, window, allowance)
        low = uptime.downtime > allowance
        repair = uptime.time_to_repair
        yield Finding(
            subject=self.subject,
            level="low" if low else SOUND,
            text=(
                f"availability over {counted(window, 'day')} {'has fallen' if low else 'is up'} to "
                f"{observed:.2%}, against a target of {100 * target:g}%"
                + (f"; a repair takes {lasting(repair * DAY)} on average" if low and repair else "")
            ),
            figures={"availability": observed},
            evidence=_cite(spells) if low else (),
            since=((self.found and self.found[0].since) or context.clock) if low else None,
            until=None if crossing is None else EPOCH + crossing * DAY + _MARGIN,
        )


class ReadinessMonitor(Monitor, tag="readinessmonitor"):
    """Until as many assets are known as are needed, the others may only not have spoken yet."""

    down: set[str] = set()

    per_unit = False
    fleet_wide = True
    waits_for_backfill = True
    invalidated_by = ("status",)

    @classmethod
    def expected(cls, context: AssetContext) -> list[Subject]:
        return [_READINESS] if context.fleet.reliability.min_serviceable else []

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        needed, known = context.fleet.reliability.min_serviceable or 0, len(context.peers)
        statuses = AssetIndex.of(context).down
        down = sorted(statuses)
        worse, self.down = not self.down.issuperset(down), set(down)
        text = f"{known - len(down)} of {counted(known, 'asset')} can operate, of the {needed} needed"
        if known < needed or known - len(down) >= needed:
            yield Finding(subject=self.subject, level=UNKNOWN if known < needed else SOUND, text=text)
            return
        names = some([f"{name} is {statuses[name].replace('-', ' ')}" for name in down], _NAMED)
        yield Finding(
            subject=self.subject,
            level="short",
            text=f"{text}: {names}",
            evidence=_cite(
                [
                    x
                    for name in down
                    for x in out_of_service_periods(context.peers[name].logbook, context.clock)
                ]
            ),
            since=(not worse and self.found and self.found[0].since) or context.clock,
        )


def _cite(spells: list[OutOfServicePeriod]) -> tuple[Citation, ...]:
    return tuple(
        Citation.of(
            record,
            f"{record.asset} out of service"
            + (f" for {lasting(returned - record.time)}" if returned else ""),
        )
        for record, returned in excerpt(sorted(spells, key=lambda period: chronology(period.record)))
    )
