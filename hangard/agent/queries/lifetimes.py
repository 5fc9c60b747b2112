"""The lives of each part's units, from the installations and removals in the logbooks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from hangard.agent.agent import Agent
from hangard.agent.logbook.logbook import Logbook, displaces
from hangard.agent.logbook.removals import component_of, shop_results, unscheduled_removals
from hangard.agent.logbook.serials import Stay, age_unit, stated, trace
from hangard.model.fleet import Fleet, Part
from hangard.model.readings import FLEET, Maintenance
from hangard.model.settings.base import AgeUnit
from hangard.model.text.times import DAY


class Lifetime(NamedTuple):
    """A unit's stay in one place."""

    entry: float  # its age when fitted
    age: float
    failed: bool
    fitted: bool  # it still is


@dataclass
class Lifetimes:
    unit: AgeUnit
    stays: list[Lifetime] = field(default_factory=list)
    unknown: int = 0  # stays left out, because the unit's age is not known
    unmetered: int = 0  # stays that count as survived, because they ended after the last meter reading
    no_fault_found: int = 0  # removals that count as survived, because the shop found nothing


def lifetimes(agent: Agent, now: datetime, unit: AgeUnit | None = None) -> dict[str, Lifetimes]:
    """By part. A removal is a failure unless it was scheduled or the shop found no fault."""
    fleet = agent.fleet
    logbooks = {name: asset.logbook for name, asset in agent.assets.items() if name != FLEET}
    books = {**logbooks, FLEET: agent.stage.logbook}  # the shop may report on a unit that is on no asset
    times = [entry.time for book in logbooks.values() for entry in book.entries]
    times += [meter.last_read for book in logbooks.values() for meter in book.meters.values() if meter]
    if not times:
        return {}
    removals = (unscheduled_removals(fleet, book, min(times), max(times) + DAY) for book in logbooks.values())
    work = (record for book in books.values() for record in book.maintenance)
    results = shop_results(fleet, [removal for found in removals for removal in found], work)
    sound = {key for key, result in results.items() if result == "no-fault-found"}
    census = _Census(fleet, logbooks, sound, min(now, max(times)), unit)
    for stays in _units(fleet, books):
        census.follow(stays)
    return dict(sorted(census.parts.items()))


@dataclass
class _Census:
    fleet: Fleet
    logbooks: Mapping[str, Logbook]
    sound: set[str]  # the keys of removals
    latest: datetime  # the records say nothing of what came after
    unit: AgeUnit | None
    parts: dict[str, Lifetimes] = field(default_factory=dict)

    def follow(self, stays: list[Stay]) -> None:
        """One unit. It keeps its age from stay to stay and is new after a failure, unless a record states its age."""
        age: float | None = 0
        for stay in stays:
            work = stay.fitted or stay.removal
            if not (work and work.asset in self.logbooks):
                continue
            if name := component_of(self.fleet, work, work.part_number):
                part = self.fleet.parts.get(name) or Part()
                if name not in self.parts:
                    self.parts[name] = Lifetimes(self.unit or self._usual_unit(part))
                lives, used = self.parts[name], stated(work, part)
                age = self._enter(lives, stay, used.get(lives.unit) if used else age)
                age = 0 if self._failed(stay.removal) else age

    def _enter(self, lives: Lifetimes, stay: Stay, entry: float | None) -> float | None:
        """Gives the unit's age at the end of the stay, if that is known."""
        fitted, unit = stay.fitted, lives.unit
        meter = self.logbooks[fitted.asset].meters.get(unit) if fitted else None
        watched = (
            stay._replace(end=max(fitted.time, meter.last_read if meter else self.latest)) if fitted else stay
        )
        whole = stay.use(self.logbooks).get(unit)
        use = watched.use(self.logbooks).get(unit) if whole is None else whole
        if entry is None or use is None:
            lives.unknown += 1
            return None
        failed = whole is not None and self._failed(stay.removal)
        lives.stays.append(Lifetime(entry, entry + use, failed, fitted=stay.end is None))
        lives.unmetered += whole is None and stay.end is not None
        lives.no_fault_found += bool(stay.removal and stay.removal.key in self.sound)
        return None if whole is None else entry + use

    def _failed(self, removal: Maintenance | None) -> bool:
        if removal is None or removal.scheduled:
            return False
        return removal.action != "installed" and removal.key not in self.sound

    def _usual_unit(self, part: Part) -> AgeUnit:
        if part.age or (part.life and len(part.life.limits) == 1):
            return age_unit(part)
        return "hours" if any(book.meters["hours"] for book in self.logbooks.values()) else "days"


def _units(fleet: Fleet, logbooks: Mapping[str, Logbook]) -> Iterator[list[Stay]]:
    """The stays of each unit. One without a serial number has a single stay, up to the next change in its place."""
    serials = sorted({serial for book in logbooks.values() for serial in book.by_serial})
    traced = [unit.stays for serial in serials for unit in trace(serial, logbooks, fleet)]
    yield from ([_with_paperwork(stay, logbooks) for stay in stays] for stays in traced)
    fittings = {stay.fitted.key for stays in traced for stay in stays if stay.fitted}
    removals = {stay.removal.key for stays in traced for stay in stays if stay.removal}
    for changes in (changes for book in logbooks.values() for changes in book.changes.values()):
        if changes[0].action != "installed" and changes[0].key not in removals:
            yield [Stay(None, changes[0], changes[0].time)]  # of a unit that was there before the records
        for work, change in zip(changes, [*changes[1:], None], strict=True):
            if work.renews and work.key not in fittings:
                yield [Stay(work, change, change.time if change else None)]


def _with_paperwork(stay: Stay, logbooks: Mapping[str, Logbook]) -> Stay:
    """A removal that is written up after the next unit went on still says why this one came off."""
    fitted, successor = stay.fitted, stay.removal
    if not (fitted and fitted.item and successor and successor.action == "installed"):
        return stay
    later = (c for c in logbooks[fitted.asset].changes[fitted.item] if c.time > successor.time)
    late = next(later, None)
    return (
        stay._replace(removal=late)
        if late and not displaces(late, successor) and displaces(late, fitted)
        else stay
    )
