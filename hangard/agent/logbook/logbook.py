"""An asset's logbook: all that was reported and done, in order of time whatever the order of arrival."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from datetime import datetime
from itertools import chain, takewhile
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from hangard.agent.logbook.meter import Meter
from hangard.model.decisions import Step
from hangard.model.readings import Fault, Maintenance, Reading, Review, Usage, Void
from hangard.model.text.codes import normalised_code

R = TypeVar("R", bound=Reading)


def by_time(reading: Reading) -> tuple[datetime, str]:
    """The sort key for order of time. The reading's key breaks ties, so that arrival order has no effect."""
    return reading.time, reading.key


def by_change_order(work: Maintenance) -> tuple[datetime, bool, str]:
    """The sort key for changes of unit: by time, and at one time a removal before an installation."""
    return work.time, work.fits_new_unit, work.key


def displaces(change: Maintenance, fitted: Maintenance) -> bool:
    """Whether a change takes the fitted unit off. A removal that names another serial number is a late record."""
    removed = change.removed_serial or change.serial
    return change.fits_new_unit or not removed or removed.upper() == (fitted.serial or removed).upper()


class RepairTarget(NamedTuple):
    """The item and the code that a repair was for."""

    item: str | None
    code: str | None


class Logbook:
    """An asset's fault reports, maintenance, reviews and meter readings, indexed. Void entries are left out."""

    def __init__(
        self,
        readings: Iterable[Reading] = (),
        repair_targets: Mapping[str, RepairTarget] | None = None,
        meters: dict[str, Meter] | None = None,
    ) -> None:
        entries = list(readings)
        self._repair_targets = {} if repair_targets is None else repair_targets  # by the repair's key
        self.voided = {entry.reading for entry in entries if isinstance(entry, Void)}
        self.faults: dict[str, list[Fault]] = defaultdict(list)  # by normalised code
        self.reports: list[Fault] = []  # all fault reports
        self.by_unit: dict[str, list[Fault]] = defaultdict(list)  # fault reports, by item and by reporter
        self.items_of: dict[str, set[str]] = defaultdict(set)  # the items reported, by normalised code
        self.voided_faults: dict[str, list[Fault]] = defaultdict(list)
        self.reviews: dict[str, list[Review]] = defaultdict(list)  # by decision
        self.maintenance: list[Maintenance] = []
        self.installations: dict[str, Maintenance] = {}  # the latest, by item
        self.changes: dict[str, list[Maintenance]] = {}  # units fitted and removed, by item
        self.by_serial: dict[str, list[Maintenance]] = {}  # by serial number in upper case
        self.unnumbered: dict[str, list[Maintenance]] = {}  # shop findings with no serial, by item
        self.by_task: dict[str, list[Maintenance]] = {}  # by the task's name in lower case
        self.deferrals: dict[str, list[Maintenance]] = {}  # by normalised code
        self._repairs: dict[RepairTarget, list[Maintenance]] = {}  # by normalised code, or else by item
        self.meters = meters or {"hours": Meter(), "cycles": Meter()}
        self.unsaved_usage = 0  # readings since the meters were last saved
        self.in_service = True
        for entry in sorted(entries, key=by_time):
            self.add(entry)

    def add(self, reading: Reading) -> bool:
        """Add a reading, and return whether it is new. A void cannot be added: build a new logbook for it."""
        if reading.key in self.voided:
            if not isinstance(reading, Fault):
                return False
            return _insert(self.voided_faults[normalised_code(reading.code)], reading)
        match reading:
            case Fault():
                _insert(self.reports, reading)
                for unit in filter(None, {reading.item, reading.reporter}):
                    _insert(self.by_unit[unit], reading)
                if reading.item:
                    self.items_of[normalised_code(reading.code)].add(reading.item)
                return _insert(self.faults[normalised_code(reading.code)], reading)
            case Review():
                return _insert(self.reviews[reading.decision], reading)
            case Maintenance():
                return self._add_maintenance(reading)
            case Usage():
                self.unsaved_usage += 1
                hours = self.meters["hours"].read(reading.time, reading.hours)
                return self.meters["cycles"].read(reading.time, reading.cycles) or hours
        return False

    def _add_maintenance(self, record: Maintenance) -> bool:
        if not _insert(self.maintenance, record):
            return False
        self._index(record)
        if record.fits_new_unit and record.item:
            fitted = self.installations.get(record.item, record)
            self.installations[record.item] = max(fitted, record, key=by_time)
        if record.action in ("out-of-service", "returned"):
            actions = (
                m.action for m in reversed(self.maintenance) if m.action in ("out-of-service", "returned")
            )
            self.in_service = next(actions) == "returned"
        return True

    def _index(self, record: Maintenance) -> None:
        if record.item and (record.fits_new_unit or record.action == "removed"):
            insort(self.changes.setdefault(record.item, []), record, key=by_change_order)
        for serial in {serial.upper() for serial in (record.serial, record.removed_serial) if serial}:
            insort(self.by_serial.setdefault(serial, []), record, key=by_time)
        if record.item and record.action == "shop-finding" and not (record.serial or record.removed_serial):
            self.unnumbered.setdefault(record.item, []).append(record)
        if record.task and (record.is_fix or record.action in ("done", "inspected")):
            insort(self.by_task.setdefault(record.task.casefold(), []), record, key=by_time)
        if record.code and record.action == "deferred":
            insort(self.deferrals.setdefault(normalised_code(record.code), []), record, key=by_time)
        if record.is_fix:
            target = (
                RepairTarget(None, normalised_code(record.code))
                if record.code
                else RepairTarget(record.item, None)
            )
            insort(self._repairs.setdefault(target, []), record, key=by_time)

    def fixes_of(self, code: str) -> list[Maintenance]:
        """The repairs and replacements that name a code, or no code but an item on which it was reported."""
        items = self.items_of.get(code, set())
        targets = RepairTarget(None, code), *(RepairTarget(item, None) for item in (None, *items))
        repairs = (self.with_target(work) for target in targets for work in self._repairs.get(target, ()))
        named = (
            work
            for work in repairs
            if (normalised_code(work.code) == code if work.code else work.item in items)
        )
        return sorted(named, key=by_time)

    @property
    def entries(self) -> Iterator[Fault | Maintenance]:
        """All fault reports, code by code, and then all maintenance."""
        return chain(*self.faults.values(), self.maintenance)

    def before(self, time: datetime) -> "Logbook":
        """A view without the fault reports from `time` on."""
        earlier_logbook = copy(self)

        def earlier(reports: list[Fault]) -> list[Fault]:
            return reports[: bisect_left(reports, (time, ""), key=by_time)]

        earlier_logbook.reports = earlier(self.reports)
        earlier_logbook.faults, earlier_logbook.by_unit = (
            defaultdict(list, {name: earlier(reports) for name, reports in index.items()})
            for index in (self.faults, self.by_unit)
        )
        return earlier_logbook

    def with_target(self, work: Maintenance) -> Maintenance:
        """The record with the item and code of the decision that it names, if it names nothing else."""
        target = self._repair_targets.get(work.key)
        return replace(work, item=target.item, code=target.code) if target else work

    def is_removed(self, item: str) -> bool:
        """Whether the item's unit has been taken off, and no other has been fitted."""
        fitted = self.installations.get(item)
        latest = takewhile(lambda change: not change.fits_new_unit, reversed(self.changes.get(item, ())))
        return any(fitted is None or displaces(removal, fitted) for removal in latest)

    @property
    def first_record_time(self) -> datetime | None:
        """The time of the first maintenance record or meter reading."""
        readings = [meter.first_read for meter in self.meters.values() if meter]
        return min([*readings, *(work.time for work in self.maintenance[:1])], default=None)

    def repair(self, step: Step) -> Maintenance | None:
        """The repair or replacement that caused a decision's step, if one did."""
        position = bisect_left(self.maintenance, (step.time, step.key or ""), key=by_time)
        return next(
            (
                work
                for work in self.maintenance[position : position + 1]
                if work.is_fix and work.key == step.key
            ),
            None,
        )

    def work_after(self, time: datetime) -> list[Maintenance]:
        return self.maintenance[bisect_right(self.maintenance, time, key=lambda record: record.time) :]


def _insert(index: list[R], reading: R) -> bool:
    """Insert a reading in order of time, and return whether it is new."""
    position = bisect_right(index, by_time(reading), key=by_time)
    if position and index[position - 1].key == reading.key:
        return False
    index.insert(position, reading)
    return True
