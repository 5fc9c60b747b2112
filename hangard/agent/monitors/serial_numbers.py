"""The monitor of serial numbers, which runs in the fleet stage.

A stay is a unit's time in one position on one asset. A rogue unit keeps coming off after short stays, or keeps
showing no fault in the shop.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.fleet.asset_index import AssetIndex
from hangard.agent.logbook.logbook import Logbook
from hangard.agent.logbook.serials import Unit, Used, affected_serials, trace, used_life_at_installations
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.schedule.countdown import cite_work
from hangard.model.findings import NORMAL, Finding, Subject, excerpt
from hangard.model.fleet import Part
from hangard.model.fleet_inputs import UsedLife
from hangard.model.readings import Maintenance, Reading, Usage
from hangard.model.settings.schedule import Rogue
from hangard.model.text.formatting import counted, figure
from hangard.model.text.times import DAY

# Shop findings this close belong to one visit, unless the unit was fitted in between.
_ONE_VISIT = 7 * DAY


class Outcome(NamedTuple):
    """How a stay or a visit to the shop ended, and whether that is a sign of a rogue unit."""

    record: Maintenance
    suspicious: bool
    remark: str = ""


class SerialNumberMonitor(Monitor, tag="unitsmonitor"):
    """Finds rogue units, and sends each asset the life that its units had used when they were fitted.

    There are many serial numbers, so one monitor serves all, and traces only those that a new record concerns.
    """

    pending: set[str] = set()  # the serial numbers to trace at the next evaluation
    voids: int = 0  # how many the fleet had at the last evaluation. After another, every unit is traced.

    follows = (Maintenance, Usage)
    per_unit = False
    fleet_wide = True

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        return [Subject("units")] if context.fleet_assets[reading.asset].logbook.by_serial else []

    def add(self, reading: Reading, context: AssetContext) -> bool:
        logbook = context.fleet_assets[reading.asset].logbook
        if isinstance(reading, Maintenance):
            records = [reading] if reading.action != "deferred" else []
        else:
            records = _changes_affected(reading.time, reading.asset, context)
        self.pending.update(*(affected_serials(work, logbook) for work in records))
        return bool(self.pending)

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        index = AssetIndex.of(context)
        if (voids := index.void_count) != self.voids:
            self.pending.update(*(asset.logbook.by_serial for asset in index.values()))
            self.pending.update(finding.subject.name for finding in self.found)
        found = {f.subject.name: f for f in self.found if f.subject.kind == "unit"}
        for serial in sorted(self.pending):
            logbooks = index.logbooks_naming(serial)
            units = trace(serial, logbooks, context.fleet)
            for unit in units:
                _send_used_life(serial, unit, logbooks, context)
            finding = _rogue_finding(serial, units, logbooks, context.fleet.rogue)
            if finding.abnormal or serial in found:
                found[serial] = finding
        self.pending, self.voids = set(), voids
        yield from found.values()


def _changes_affected(time: datetime, asset: str, context: AssetContext) -> list[Maintenance]:
    """The installations and removals whose hours or cycles a meter reading at `time` changes, where those matter."""
    logbook = context.fleet_assets[asset].logbook
    start = min(
        (meter.affected_from(time) or MIN_TIME for meter in logbook.meters.values() if meter), default=time
    )
    short = context.fleet.rogue.short
    return [
        work
        for work in logbook.work_after(start)
        if work.item and (short.hours or short.cycles or context.fleet.part(asset, work.item).life)
    ]


def _send_used_life(serial: str, unit: Unit, logbooks: Mapping[str, Logbook], context: AssetContext) -> None:
    """If the unit is an item's latest and has a life limit, send its used life to that asset."""
    for work in (stay.fitted for stay in unit.stays if stay.fitted):
        item = work.item or ""
        part = context.fleet.part(work.asset, item)
        if part.life and logbooks[work.asset].installations[item] is work:
            context.send_input(
                work.asset, Subject("life", item), _used_life(serial, unit, work, part, logbooks)
            )


def _used_life(
    serial: str, unit: Unit, installation: Maintenance, part: Part, logbooks: Mapping[str, Logbook]
) -> UsedLife:
    """The life that a unit had used at one installation, with its presumed use and without."""

    def used_by_then(*, presume: bool) -> Used:
        installations = used_life_at_installations(unit, logbooks, part, presume=presume)
        return next(used for fitted, used in installations if fitted is installation)

    used, proven = used_by_then(presume=True), used_by_then(presume=False)
    return UsedLife(
        time=installation.time,
        serial=serial,
        hours=used.get("hours"),
        cycles=used.get("cycles"),
        days=used.get("days"),
        proven=None if proven == used else proven,
    )


def _rogue_finding(
    serial: str, units: Sequence[Unit], logbooks: Mapping[str, Logbook], rogue: Rogue
) -> Finding:
    """Whether a serial number is rogue. Units of different part numbers may share it, and are counted apart."""
    subject = Subject("unit", name=serial)
    for unit in units:
        stays = _suspicious_run(list(_stays(unit, logbooks, rogue)), rogue)
        visits = _suspicious_run(_visits(unit), rogue)
        if not stays and not visits:
            continue
        short = " and ".join(f"{figure(limit)} {name}" for name, limit in rogue.short.limits.items())
        reasons = [f"came off {len(stays)} times in a row within {short} of being fitted"] * bool(stays)
        reasons += [f"showed no fault on {counted(len(visits), 'shop visit')} in a row"] * bool(visits)
        outcomes = sorted(stays + visits, key=lambda outcome: outcome.record.time)
        return Finding(
            subject=subject,
            level="rogue",
            text=f"serial {serial} {' and '.join(reasons)}{_whereabouts(unit)}",
            attributes={"untestable": bool(visits)},
            evidence=tuple(cite_work(o.record, f" of {o.record.asset}{o.remark}") for o in excerpt(outcomes)),
            since=min(run[rogue.count - 1].record.time for run in (stays, visits) if run),
        )
    return Finding(subject=subject, level=NORMAL, text=f"the record of serial {serial} is ordinary")


def _stays(unit: Unit, logbooks: Mapping[str, Logbook], rogue: Rogue) -> Iterator[Outcome]:
    """The stays that ended in a removal. A short stay is suspicious, but is left out if its removal was planned."""
    for stay in unit.stays:
        use = stay.use(logbooks)
        within_limits = [use[name] <= limit for name, limit in rogue.short.limits.items() if name in use]
        if stay.removal and within_limits and not (all(within_limits) and stay.removal.scheduled):
            yield Outcome(
                stay.removal, all(within_limits), f", after {counted(round(use['days'], 1), 'day')}"
            )


def _visits(unit: Unit) -> list[Outcome]:
    """The visits to the shop, each by its last finding. A visit that found no fault is suspicious."""
    installations = [stay.fitted.time for stay in unit.stays if stay.fitted]
    visits: list[Outcome] = []
    for work in (work for work in unit.shop if work.result not in (None, "unknown")):
        last = visits[-1].record.time if visits else MIN_TIME
        if work.time - last < _ONE_VISIT and not any(last <= time < work.time for time in installations):
            visits.pop()
        visits.append(Outcome(work, work.result == "no-fault-found"))
    return visits


def _suspicious_run(outcomes: list[Outcome], rogue: Rogue) -> list[Outcome]:
    """The latest unbroken run of suspicious outcomes in which `rogue.count` fell within `rogue.days`."""
    latest: list[Outcome] = []
    groups = groupby(outcomes, lambda outcome: outcome.suspicious)
    for run in (list(group) for suspicious, group in groups if suspicious):
        spans = (b.record.time - a.record.time for a, b in zip(run, run[rogue.count - 1 :], strict=False))
        if (first := next((i for i, span in enumerate(spans) if span <= rogue.days * DAY), None)) is not None:
            latest = run[first:]
    return latest


def _whereabouts(unit: Unit) -> str:
    fitted = next((stay.fitted for stay in unit.stays if stay.end is None), None)
    return f"; it is fitted as {fitted.item} of {fitted.asset}" if fitted else ""
