"""The context of a monitor: all that it may know of its asset."""

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain
from typing import Protocol

import msgspec

from hangard.agent.downtime import Downtime
from hangard.agent.effects import Effects
from hangard.agent.logbook.logbook import Logbook, RepairTarget
from hangard.agent.logbook.meter import Meter
from hangard.connectors.store.journal import Journal
from hangard.model.decoding.declared import all_in_declared_units
from hangard.model.findings import Subject
from hangard.model.fleet import Fleet, Part
from hangard.model.fleet_inputs import AnyFleetInput
from hangard.model.point import Point
from hangard.model.readings import Fault, Reading, Status, Usage, Void
from hangard.model.text.formatting import format_time
from hangard.model.text.times import EPOCH, MICROSECOND

MIN_TIME = EPOCH.replace(year=1800)  # before any reading
METERS_PAGE = "meters"  # the name under which the meters are saved in an asset's state

_USAGE_PER_SAVE = 500  # usage readings between saves of the meters, which are long


class SavedMeters(msgspec.Struct):
    """An asset's meters as they are saved, so that a restart need not read years of usage readings again."""

    seq: int = 0
    clock: datetime = MIN_TIME
    voids: int = 0  # how many readings were void. A further void may cancel a reading in these meters.
    meters: dict[str, tuple[bytes, bytes]] = {}


class AssetView(Protocol):
    """An asset, as the fleet stage sees it."""

    @property
    def logbook(self) -> Logbook: ...

    @property
    def status(self) -> Status: ...


@dataclass(frozen=True)
class SharedContext:
    """What the assets of one agent have in common."""

    fleet: Fleet
    journal: Journal
    effects: Effects = field(default_factory=Effects)
    downtime: Downtime = field(default_factory=Downtime)


class AssetContext:
    """An asset's settings, clock, logbook and readings, as of one journal entry.

    The journal may already hold later entries, and they stay hidden. So does a held reading: one that is dated
    ahead of the clock, and does not count until its time comes.
    """

    def __init__(
        self,
        asset: str,
        shared: SharedContext,
        resolved_through: Callable[[Subject, Logbook], datetime | None] = lambda *_: None,
    ) -> None:
        self.asset = asset
        self.fleet = shared.fleet
        self.settings = self.fleet.asset(asset)
        self.downtime = shared.downtime
        self.seq = 0  # the number of the last journal entry that is visible
        self.clock = MIN_TIME
        self.fleet_inputs: Mapping[Subject, AnyFleetInput] = {}  # the latest for each monitor
        self.fleet_assets: Mapping[str, AssetView] = {}  # by name; only the fleet stage has any
        self.repair_targets: Mapping[str, RepairTarget] = {}  # the ledger fills it, and the logbook reads it
        self._journal = shared.journal
        self._effects = shared.effects
        self._resolved_through = resolved_through
        self._logbook: Logbook | None = None
        self._parts: dict[str, Part] = {}

    @property
    def logbook(self) -> Logbook:
        if self._logbook is None:
            self._logbook = self._read_logbook()
        return self._logbook

    def _read_logbook(self) -> Logbook:
        journal, asset = self._journal, self.asset
        records = list(filter(self._counts, journal.logbook(asset, self.seq)))
        page = journal.load_state_page(asset, METERS_PAGE)
        saved = msgspec.msgpack.decode(page, type=SavedMeters) if page else SavedMeters()
        if saved.seq > self.seq or saved.voids != len({r.reading for r in records if isinstance(r, Void)}):
            saved = SavedMeters()
        held = (
            r
            for r in journal.dated_ahead(asset, saved.clock + MICROSECOND, saved.seq)
            if isinstance(r, Usage)
        )
        usage = filter(self._counts, chain(held, journal.usage(asset, saved.seq, self.seq)))
        meters = {unit: Meter(*packed) for unit, packed in saved.meters.items()}
        return Logbook(chain(records, usage), self.repair_targets, meters)

    def unsaved_meters(self) -> dict[str, SavedMeters]:
        """The page to save, if enough usage has been read since the last save."""
        logbook = self._logbook
        if logbook is None or logbook.unsaved_usage < _USAGE_PER_SAVE:
            return {}
        logbook.unsaved_usage = 0
        meters = {unit: meter.packed() for unit, meter in logbook.meters.items()}
        return {METERS_PAGE: SavedMeters(self.seq, self.clock, len(logbook.voided), meters)}

    def move_to(self, seq: int, clock: datetime) -> None:
        """Make the entries up to `seq` visible. The logbook is loaded first, so that those entries are new to it."""
        self._logbook, self.seq, self.clock = self._logbook or self.logbook, seq, clock

    def before(self, time: datetime, resolved_through: datetime) -> "AssetContext":
        """A copy with only the fault reports before `time`, as if dealt with up to `resolved_through`."""
        earlier = copy(self)
        earlier._logbook, earlier._resolved_through = self.logbook.before(time), lambda *_: resolved_through
        return earlier

    def reread_logbook(self) -> None:
        self._logbook = None

    def part(self, item: str) -> Part:
        if item not in self._parts:
            self._parts[item] = self.fleet.part(self.asset, item)
        return self._parts[item]

    def resolved_through(self, subject: Subject) -> datetime:
        """The time up to which a review or a repair has dealt with a subject's readings."""
        return self._resolved_through(subject, self.logbook) or MIN_TIME

    def is_held(self, reading: Reading) -> bool:
        return reading.time > self.clock and reading.is_future_dated

    def held_readings(self, start: datetime) -> Iterator[Reading]:
        """The readings dated from `start` on that arrived before their time, in order of time."""
        return self._journal.dated_ahead(self.asset, start, self.seq)

    def find(self, key: str) -> Reading | None:
        reading = self._journal.find(key)
        return reading if reading and reading.asset == self.asset else None

    def sensor_readings(self, item: str, start: datetime = MIN_TIME) -> Iterator[Reading]:
        """An item's measurements and waveforms from `start` on, without those that are held or void."""
        readings = all_in_declared_units(
            self._journal.sensor_readings(self.asset, item, start, self.seq), self.part
        )
        return (r for r in readings if self._counts(r) and r.key not in self.logbook.voided)

    def fitted_since(self, item: str) -> datetime:
        """The time from which an item's readings are of the unit that is fitted now."""
        fitted = self.logbook.installations.get(item)
        return fitted.time + MICROSECOND if fitted else MIN_TIME

    def emit_point(
        self, measurement: str, time: datetime, tags: dict[str, str], fields: dict[str, float]
    ) -> None:
        """Have a point written to InfluxDB."""
        self._effects.points.append(Point(measurement, time, {"asset": self.asset, **tags}, {**fields}))

    def send_input(self, asset: str, subject: Subject, fleet_input: AnyFleetInput) -> None:
        """Send an input from the fleet stage to one of an asset's monitors. Sending it again changes nothing."""
        self._effects.fleet_inputs.append((asset, subject, fleet_input))

    def format_time(self, time: datetime) -> str:
        """A time as text, in the fleet's time zone."""
        return format_time(time, self.fleet.tzinfo)

    def is_critical(self, reading: Reading) -> bool:
        return isinstance(reading, Fault) and self.fleet.faults.is_critical(reading.code)

    def _counts(self, reading: Reading) -> bool:
        """A critical fault counts at once, even if it is dated ahead."""
        return not self.is_held(reading) or self.is_critical(reading)
