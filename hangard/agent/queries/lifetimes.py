"""The lives of each part's units, from the installations and removals in the logbooks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from hangard.agent.agent import Agent
from hangard.agent.logbook.logbook import Logbook, displaces
from hangard.agent.logbook.removals import component_of, shop_results, unscheduled_removals
from hangard.agent.logbook.serials import Stay, age_unit, stated_life, trace
from hangard.model.fleet import Fleet, Part
from hangard.model.readings import FLEET, Maintenance
from hangard.model.settings.base import AgeUnit
from hangard.model.text.times import DAY


class Lifetime(NamedTuple):
    """A unit's stay in one position, as one observation for a life distribution."""

    age_when_fitted: float
    age: float  # its age at the end of the stay, or at the last meter reading
    failed: bool
    fitted: bool  # the unit is still fitted


@dataclass
class Lifetimes:
    """The stays of all units of one part, with counts of those that were left out or count as survived."""

    unit: AgeUnit  # what the ages are measured in
    stays: list[Lifetime] = field(default_factory=list)
    unknown: int = 0  # stays left out, because the unit's age is not known
    unmetered: int = 0  # stays that count as survived, because they ended after the last meter reading
    no_fault_found: int = 0  # removals that count as survived, because the shop found nothing


def lifetimes(agent: Agent, now: datetime, unit: AgeUnit | None = None) -> dict[str, Lifetimes]:
    """The lifetimes of each part, by name. A removal is a failure unless it was scheduled or no fault was found."""
    fleet = agent.fleet
    logbooks = {name: asset.logbook for name, asset in agent.assets.items() if name != FLEET}
    # The fleet stage's logbook has the shop results of units that are on no asset.
    all_logbooks = {**logbooks, FLEET: agent.stage.logbook}
    times = [entry.time for logbook in logbooks.values() for entry in logbook.entries]
    times += [meter.last_read for logbook in logbooks.values() for meter in logbook.meters.values() if meter]
    if not times:
        return {}
    removals = (
        unscheduled_removals(fleet, logbook, min(times), max(times) + DAY) for logbook in logbooks.values()
    )
    work = (record for logbook in all_logbooks.values() for record in logbook.maintenance)
    results = shop_results(fleet, [removal for found in removals for removal in found], work)
    no_fault_keys = {key for key, result in results.items() if result == "no-fault-found"}
    collector = _LifetimeCollector(fleet, logbooks, no_fault_keys, min(now, max(times)), unit)
    for stays in _stays_by_unit(fleet, all_logbooks):
        collector.add_unit(stays)
    return dict(sorted(collector.parts.items()))


@dataclass
class _LifetimeCollector:
    """Turns the stays of units into lifetimes, and collects them by part in `parts`."""

    fleet: Fleet
    logbooks: Mapping[str, Logbook]
    no_fault_keys: set[str]  # the removals in which the shop found no fault
    latest: datetime  # the end of the records
    age_unit: AgeUnit | None  # None leaves the choice to each part
    parts: dict[str, Lifetimes] = field(default_factory=dict)

    def add_unit(self, stays: list[Stay]) -> None:
        """Add the stays of one unit, in order.

        The unit keeps its age from stay to stay and counts as new after a failure, unless a record states its age.
        """
        age: float | None = 0
        for stay in stays:
            work = stay.fitted or stay.removal
            if not (work and work.asset in self.logbooks):
                continue
            if name := component_of(self.fleet, work, work.part_number):
                part = self.fleet.parts.get(name) or Part()
                if name not in self.parts:
                    self.parts[name] = Lifetimes(self.age_unit or self._default_age_unit(part))
                lives, used = self.parts[name], stated_life(work, part)
                age = self._add_stay(lives, stay, used.get(lives.unit) if used else age)
                age = 0 if self._failed(stay.removal) else age

    def _add_stay(self, lives: Lifetimes, stay: Stay, start_age: float | None) -> float | None:
        """Add a stay that began at `start_age`. Returns the unit's age at its end, if that is known."""
        fitted, unit = stay.fitted, lives.unit
        meter = self.logbooks[fitted.asset].meters.get(unit) if fitted else None
        observed = (
            stay._replace(end=max(fitted.time, meter.last_read if meter else self.latest)) if fitted else stay
        )
        whole_use = stay.use(self.logbooks).get(unit)
        use = observed.use(self.logbooks).get(unit) if whole_use is None else whole_use
        if start_age is None or use is None:
            lives.unknown += 1
            return None
        failed = whole_use is not None and self._failed(stay.removal)
        lives.stays.append(Lifetime(start_age, start_age + use, failed, fitted=stay.end is None))
        lives.unmetered += whole_use is None and stay.end is not None
        lives.no_fault_found += bool(stay.removal and stay.removal.key in self.no_fault_keys)
        return None if whole_use is None else start_age + use

    def _failed(self, removal: Maintenance | None) -> bool:
        if removal is None or removal.scheduled:
            return False
        return removal.action != "installed" and removal.key not in self.no_fault_keys

    def _default_age_unit(self, part: Part) -> AgeUnit:
        if part.age or (part.life and len(part.life.limits) == 1):
            return age_unit(part)
        return "hours" if any(logbook.meters["hours"] for logbook in self.logbooks.values()) else "days"


def _stays_by_unit(fleet: Fleet, logbooks: Mapping[str, Logbook]) -> Iterator[list[Stay]]:
    """The stays of each unit. A unit without a serial number has one stay, up to the next change in its position."""
    serials = sorted({serial for logbook in logbooks.values() for serial in logbook.by_serial})
    traced = [unit.stays for serial in serials for unit in trace(serial, logbooks, fleet)]
    yield from ([_with_late_removal(stay, logbooks) for stay in stays] for stays in traced)
    installations = {stay.fitted.key for stays in traced for stay in stays if stay.fitted}
    removals = {stay.removal.key for stays in traced for stay in stays if stay.removal}
    for changes in (changes for logbook in logbooks.values() for changes in logbook.changes.values()):
        if changes[0].action != "installed" and changes[0].key not in removals:
            yield [Stay(None, changes[0], changes[0].time)]  # of a unit that was there before the records
        for work, change in zip(changes, [*changes[1:], None], strict=True):
            if work.fits_new_unit and work.key not in installations:
                yield [Stay(work, change, change.time if change else None)]


def _with_late_removal(stay: Stay, logbooks: Mapping[str, Logbook]) -> Stay:
    """The stay with its own removal record, if that is dated after the next unit's installation.

    Such a record still says why this unit came off.
    """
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
