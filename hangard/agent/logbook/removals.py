"""Unscheduled removals in the logbooks, and what the shop found."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import chain
from typing import NamedTuple

from hangard.agent.logbook.logbook import Logbook, by_change_order, displaces
from hangard.model.fleet import Fleet
from hangard.model.readings import Maintenance
from hangard.model.settings.base import matches
from hangard.model.text.times import MICROSECOND
from hangard.reliability.removals import SHOP_RESULTS


class Removal(NamedTuple):
    """An unscheduled removal."""

    record: Maintenance
    component: str
    part_number: str | None  # of the unit that came off
    serial: str | None


def unscheduled_removals(fleet: Fleet, logbook: Logbook, start: datetime, end: datetime) -> Iterator[Removal]:
    """The removals from `start` until `end`, unless their records say that they were scheduled.

    Filling an empty position removes nothing.
    """
    positions: dict[str | None, Maintenance] = {}  # the last change at each
    for work in sorted(logbook.work_after(start - MICROSECOND), key=by_change_order):
        if work.time >= end or not (work.fits_new_unit or work.action == "removed"):
            continue
        before = positions.get(work.item) if work.item else None
        if not (before and before.fits_new_unit) or displaces(work, before):
            positions[work.item] = work
        elif before.action == "replaced":
            continue  # a late record of a removal that has been counted
        else:
            before = None
        empty = before and before.action == "removed" and work.fits_new_unit
        if work.action == "installed" or work.scheduled or empty:
            continue
        number, serial = (
            (before.part_number, before.serial) if before and before.fits_new_unit else (None, None)
        )
        if work.fits_new_unit:  # its own numbers are those of the unit fitted
            number, serial = number or work.part_number, work.removed_serial or serial
        else:
            number, serial = work.part_number or number, work.removed_serial or work.serial or serial
        if component := component_of(fleet, work, number):
            yield Removal(work, component, number, serial)


def component_of(fleet: Fleet, work: Maintenance, part_number: str | None) -> str | None:
    """The name that a removal is counted under: the part with that number or position, or else the number or item."""
    by_number = (
        name
        for name, part in fleet.parts.items()
        if part_number and matches(part_number, part.part_numbers) and matches(work.asset, part.assets)
    )
    here = fleet.part(work.asset, work.item)
    by_position = (name for name, part in fleet.parts.items() if part is here)
    return next(chain(by_number, by_position), part_number or work.item)


def shop_results(fleet: Fleet, removals: list[Removal], work: Iterable[Maintenance]) -> dict[str, str]:
    """What the shop found for each removal, by the removal's key.

    A shop finding is about its serial number's latest removal. Failing that, it is about the earliest removal of its
    position or component that has no finding yet and could be that unit.
    """
    results = {r.record.key: str(r.record.result) for r in removals if r.record.result in SHOP_RESULTS}
    findings = [w for w in work if w.action == "shop-finding" and w.result in SHOP_RESULTS]
    events: list[Removal | Maintenance] = [*removals, *findings]
    latest: dict[str, Removal] = {}
    waiting: dict[str | None, dict[str, Removal]] = defaultdict(dict)  # by component and key
    for event in sorted(events, key=_order):
        if isinstance(event, Removal):
            waiting[event.component][event.record.key] = event
            if event.serial:
                latest[event.serial.upper()] = event
            continue
        queue = waiting[component_of(fleet, event, event.part_number)].values()
        unnamed = (r for r in queue if not (r.serial and event.serial) and _fits(event, r.record))
        if removal := latest.pop((event.serial or "").upper(), None) or next(unnamed, None):
            results[removal.record.key] = str(event.result)
            waiting[removal.component].pop(removal.record.key, None)
    return results


def _order(event: Removal | Maintenance) -> tuple[datetime, bool, str]:
    record = event.record if isinstance(event, Removal) else event
    return record.time, record is event, record.key


def _fits(finding: Maintenance, removal: Maintenance) -> bool:
    return not finding.item or (finding.asset, finding.item) == (removal.asset, removal.item)
