"""Follows serial numbers across the fleet: tells assets the life that a unit has used, and notices rogues."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.fleet.asset_index import AssetIndex
from hangard.agent.logbook.logbook import Logbook
from hangard.agent.logbook.serials import Unit, bearing_on, provenances, trace
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.schedule.countdown import cite_work
from hangard.model.findings import SOUND, Finding, Subject, excerpt
from hangard.model.fleet_inputs import UsedLife
from hangard.model.readings import Maintenance, Reading, Usage
from hangard.model.settings.schedule import Rogue
from hangard.model.text.formatting import counted, figure
from hangard.model.text.times import DAY

_ONE_VISIT = (
    7 * DAY
)  # findings this close are of one visit to the shop, unless the unit was fitted in between


class Trial(NamedTuple):
    """A stay or a visit to the shop, and whether it speaks against the unit."""

    record: Maintenance
    against: bool
    remark: str = ""


class SerialNumberMonitor(Monitor, tag="unitsmonitor"):
    """One for all serial numbers, since they are many. It retraces only those that a record bears on."""

    pending: set[str] = set()
    voids: int = 0

    follows = (Maintenance, Usage)
    per_unit = False
    fleet_wide = True

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        return [Subject("units")] if context.peers[reading.asset].logbook.by_serial else []

    def add(self, reading: Reading, context: AssetContext) -> bool:
        logbook = context.peers[reading.asset].logbook
        if isinstance(reading, Maintenance):
            records = [reading] if reading.action != "deferred" else []
        else:
            records = _remeasured(reading.time, reading.asset, context)
        self.pending.update(*(bearing_on(work, logbook) for work in records))
        return bool(self.pending)

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        peers = AssetIndex.of(context)
        if (voids := peers.voids) != self.voids:
            self.pending.update(*(peer.logbook.by_serial for peer in peers.values()))
            self.pending.update(finding.subject.name for finding in self.found)
        found = {f.subject.name: f for f in self.found if f.subject.kind == "unit"}
        for serial in sorted(self.pending):
            logbooks = peers.logbooks_naming(serial)
            units = trace(serial, logbooks, context.fleet)
            for unit in units:
                _brief(serial, unit, logbooks, context)
            finding = _reputation(serial, units, logbooks, context.fleet.rogue)
            if finding.abnormal or serial in found:
                found[serial] = finding
        self.pending, self.voids = set(), voids
        yield from found.values()


def _remeasured(time: datetime, asset: str, context: AssetContext) -> list[Maintenance]:
    """The changes of units whose hours or cycles matter, and are swayed by a meter reading."""
    logbook = context.peers[asset].logbook
    start = min(
        (meter.sways_from(time) or MIN_TIME for meter in logbook.meters.values() if meter), default=time
    )
    short = context.fleet.rogue.short
    return [
        work
        for work in logbook.work_after(start)
        if work.item and (short.hours or short.cycles or context.fleet.part(asset, work.item).life)
    ]


def _brief(serial: str, unit: Unit, logbooks: Mapping[str, Logbook], context: AssetContext) -> None:
    for work in (stay.fitted for stay in unit.stays if stay.fitted):
        item = work.item or ""
        if (
            logbooks[work.asset].installations[item] is work
            and (part := context.fleet.part(work.asset, item)).life
        ):
            used, proven = (
                next(used for fitted, used in provenances(unit, logbooks, part, presume=p) if fitted is work)
                for p in (True, False)
            )
            hours, cycles, days = used.get("hours"), used.get("cycles"), used.get("days")
            provenance = UsedLife(
                time=work.time,
                serial=serial,
                hours=hours,
                cycles=cycles,
                days=days,
                proven=None if proven == used else proven,
            )
            context.send_input(work.asset, Subject("life", item), provenance)


def _reputation(serial: str, units: Sequence[Unit], logbooks: Mapping[str, Logbook], rogue: Rogue) -> Finding:
    subject = Subject("unit", name=serial)
    for unit in units:
        stays, visits = _run(list(_stays(unit, logbooks, rogue)), rogue), _run(_visits(unit), rogue)
        if not stays and not visits:
            continue
        short = " and ".join(f"{figure(limit)} {name}" for name, limit in rogue.short.limits.items())
        charges = [f"came off {len(stays)} times in a row within {short} of being fitted"] * bool(stays)
        charges += [f"showed no fault on {counted(len(visits), 'shop visit')} in a row"] * bool(visits)
        trials = sorted(stays + visits, key=lambda trial: trial.record.time)
        return Finding(
            subject=subject,
            level="rogue",
            text=f"serial {serial} {' and '.join(charges)}{_whereabouts(unit)}",
            attributes={"untestable": bool(visits)},
            evidence=tuple(cite_work(t.record, f" of {t.record.asset}{t.remark}") for t in excerpt(trials)),
            since=min(run[rogue.count - 1].record.time for run in (stays, visits) if run),
        )
    return Finding(subject=subject, level=SOUND, text=f"the record of serial {serial} is ordinary")


def _stays(unit: Unit, logbooks: Mapping[str, Logbook], rogue: Rogue) -> Iterator[Trial]:
    """A planned removal says nothing against a unit, and nothing for it unless the stay was long."""
    for stay in unit.stays:
        use = stay.use(logbooks)
        under = [use[name] <= limit for name, limit in rogue.short.limits.items() if name in use]
        if stay.removal and under and not (all(under) and stay.removal.scheduled):
            yield Trial(stay.removal, all(under), f", after {counted(round(use['days'], 1), 'day')}")


def _visits(unit: Unit) -> list[Trial]:
    """The last word of each visit counts."""
    fittings = [stay.fitted.time for stay in unit.stays if stay.fitted]
    visits: list[Trial] = []
    for work in (work for work in unit.shop if work.result not in (None, "unknown")):
        last = visits[-1].record.time if visits else MIN_TIME
        if work.time - last < _ONE_VISIT and not any(last <= time < work.time for time in fittings):
            visits.pop()
        visits.append(Trial(work, work.result == "no-fault-found"))
    return visits


def _run(trials: list[Trial], rogue: Rogue) -> list[Trial]:
    """The latest unbroken run against a unit that was ever dense enough."""
    latest: list[Trial] = []
    for run in (list(group) for against, group in groupby(trials, lambda trial: trial.against) if against):
        spans = (b.record.time - a.record.time for a, b in zip(run, run[rogue.count - 1 :], strict=False))
        if (first := next((i for i, span in enumerate(spans) if span <= rogue.days * DAY), None)) is not None:
            latest = run[first:]
    return latest


def _whereabouts(unit: Unit) -> str:
    fitted = next((stay.fitted for stay in unit.stays if stay.end is None), None)
    return f"; it is fitted as {fitted.item} of {fitted.asset}" if fitted else ""
