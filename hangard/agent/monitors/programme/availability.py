"""Monitors of the fleet's availability over time, and of how many assets can operate at present."""

from collections.abc import Iterator

from hangard.agent.context import AssetContext
from hangard.agent.fleet.asset_index import AssetIndex
from hangard.agent.logbook.logbook import by_time
from hangard.agent.logbook.outages import SERVICE_CHANGES, OutOfServicePeriod, out_of_service_periods
from hangard.agent.monitors.base import Monitor
from hangard.model.findings import NORMAL, UNKNOWN, Citation, Finding, Subject, excerpt
from hangard.model.readings import Maintenance, Reading
from hangard.model.text.formatting import counted, first_few, format_duration
from hangard.model.text.times import DAY, EPOCH, HOUR, days
from hangard.reliability.uptime import Uptime, next_crossing

_AVAILABILITY, _READINESS = Subject("availability"), Subject("readiness")
_MARGIN = HOUR / 60  # evaluate this long after the target is crossed, so that rounding cannot hide it
_MOST_NAMED = 10  # assets in a finding's text


class AvailabilityMonitor(Monitor, tag="availabilitymonitor"):
    """Compares the fleet's availability over the last `availability_days` with its target.

    The window has its full length from the start, so that an outage on the first day does not look like a bad month.
    """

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
        return (
            cls.expected(context)
            if isinstance(reading, Maintenance) and reading.action in SERVICE_CHANGES
            else []
        )

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        target, window = context.fleet.reliability.availability, context.fleet.reliability.availability_days
        if target is None or not context.fleet_assets:
            yield Finding(subject=self.subject, level=NORMAL, text="no availability is asked for")
            return
        start, now = context.clock - window * DAY, days(context.clock)
        periods = AssetIndex.of(context).out_of_service_periods(start)
        outages = [period.outage for period in periods]
        uptime = Uptime.observed(outages, now - window, now)._replace(
            total=window * len(context.fleet_assets)
        )
        downtime_allowed, observed = (1 - target) * uptime.total, uptime.availability or 0
        crossing = next_crossing(outages, now, window, downtime_allowed)
        low = uptime.downtime > downtime_allowed
        repair = uptime.time_to_repair
        yield Finding(
            subject=self.subject,
            level="low" if low else NORMAL,
            text=(
                f"availability over {counted(window, 'day')} {'has fallen' if low else 'is up'} to "
                f"{observed:.2%}, against a target of {100 * target:g}%"
                + (f"; a repair takes {format_duration(repair * DAY)} on average" if low and repair else "")
            ),
            figures={"availability": observed},
            evidence=_cite(periods) if low else (),
            since=((self.found and self.found[0].since) or context.clock) if low else None,
            until=None if crossing is None else EPOCH + crossing * DAY + _MARGIN,
        )


class ReadinessMonitor(Monitor, tag="readinessmonitor"):
    """Compares the number of assets that can operate with `min_serviceable`.

    While fewer assets are known than are needed, the finding is unknown: the others may not have reported yet.
    """

    down: set[str] = set()  # the assets that could not operate at the last evaluation

    per_unit = False
    fleet_wide = True
    waits_for_backfill = True
    invalidated_by = ("status",)

    @classmethod
    def expected(cls, context: AssetContext) -> list[Subject]:
        return [_READINESS] if context.fleet.reliability.min_serviceable else []

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        needed, known = context.fleet.reliability.min_serviceable or 0, len(context.fleet_assets)
        statuses = AssetIndex.of(context).down
        down = sorted(statuses)
        worse, self.down = not self.down.issuperset(down), set(down)
        text = f"{known - len(down)} of {counted(known, 'asset')} can operate, of the {needed} needed"
        if known < needed or known - len(down) >= needed:
            yield Finding(subject=self.subject, level=UNKNOWN if known < needed else NORMAL, text=text)
            return
        names = first_few([f"{name} is {statuses[name].replace('-', ' ')}" for name in down], _MOST_NAMED)
        logbooks = (context.fleet_assets[name].logbook for name in down)
        periods = [
            period for logbook in logbooks for period in out_of_service_periods(logbook, context.clock)
        ]
        yield Finding(
            subject=self.subject,
            level="short",
            text=f"{text}: {names}",
            evidence=_cite(periods),
            # A further asset that goes down gives a new date, which reopens a closed decision.
            since=(not worse and self.found and self.found[0].since) or context.clock,
        )


def _cite(periods: list[OutOfServicePeriod]) -> tuple[Citation, ...]:
    return tuple(
        Citation.of(
            record,
            f"{record.asset} out of service"
            + (f" for {format_duration(returned - record.time)}" if returned else ""),
        )
        for record, returned in excerpt(sorted(periods, key=lambda period: by_time(period.record)))
    )
