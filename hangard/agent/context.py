"""What a monitor may know of its asset."""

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
from hangard.model.decoding.declared import restated
from hangard.model.findings import Subject
from hangard.model.fleet import Fleet, Part
from hangard.model.fleet_inputs import AnyFleetInput
from hangard.model.point import Point
from hangard.model.readings import Fault, Reading, Status, Usage, Void
from hangard.model.text.formatting import stamp
from hangard.model.text.times import EPOCH, MICROSECOND

MIN_TIME = EPOCH.replace(year=1800)  # before any reading
METERS = "meters"  # a page of an asset's memory

_USAGE_UNSAVED = 500  # readings; the page is long, so it is seldom written


class SavedMeters(msgspec.Struct):
    """They spare a restart the years of usage readings behind them."""

    seq: int = 0
    clock: datetime = MIN_TIME
    voids: int = 0  # any further one may be of a reading in them
    meters: dict[str, tuple[bytes, bytes]] = {}


class Peer(Protocol):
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
    """The asset as of one reading: the journal may already hold later ones, which must not show."""

    def __init__(
        self,
        asset: str,
        shared: SharedContext,
        cut: Callable[[Subject, Logbook], datetime | None] = lambda *_: None,
    ) -> None:
        self.asset = asset
        self.fleet = shared.fleet
        self.settings = self.fleet.asset(asset)
        self.downtime = shared.downtime
        self.seq = 0
        self.clock = MIN_TIME
        self.fleet_inputs: Mapping[
            Subject, AnyFleetInput
        ] = {}  # the latest, by the subject of the monitor that it is for
        self.peers: Mapping[str, Peer] = {}  # only the fleet stage has any
        self.repair_targets: Mapping[str, RepairTarget] = {}  # for the logbook
        self._journal = shared.journal
        self._effects = shared.effects
        self._cut = cut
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
        page = journal.load_state_page(asset, METERS)
        saved = msgspec.msgpack.decode(page, type=SavedMeters) if page else SavedMeters()
        if saved.seq > self.seq or saved.voids != len({r.reading for r in records if isinstance(r, Void)}):
            saved = SavedMeters()
        held = (r for r in journal.early(asset, saved.clock + MICROSECOND, saved.seq) if isinstance(r, Usage))
        usage = filter(self._counts, chain(held, journal.usage(asset, saved.seq, self.seq)))
        meters = {unit: Meter(*packed) for unit, packed in saved.meters.items()}
        return Logbook(chain(records, usage), self.repair_targets, meters)

    def unsaved_meters(self) -> dict[str, SavedMeters]:
        """As a page of memory, if enough has been read since the last."""
        logbook = self._logbook
        if logbook is None or logbook.unsaved_usage < _USAGE_UNSAVED:
            return {}
        logbook.unsaved_usage = 0
        meters = {unit: meter.packed() for unit, meter in logbook.meters.items()}
        return {METERS: SavedMeters(self.seq, self.clock, len(logbook.voided), meters)}

    def move_to(self, seq: int, clock: datetime) -> None:
        """Let the next reading show, or one that was held. The logbook is read first, so that they are news to it."""
        self._logbook, self.seq, self.clock = self._logbook or self.logbook, seq, clock

    def before(self, time: datetime, cut: datetime) -> "AssetContext":
        """With only the fault reports before `time`, of which those up to `cut` have been dealt with."""
        earlier = copy(self)
        earlier._logbook, earlier._cut = self.logbook.before(time), lambda *_: cut
        return earlier

    def reread_logbook(self) -> None:
        self._logbook = None

    def part(self, item: str) -> Part:
        if item not in self._parts:
            self._parts[item] = self.fleet.part(self.asset, item)
        return self._parts[item]

    def resolved_through(self, subject: Subject) -> datetime:
        """The time up to which a review or a repair has dealt with a subject's readings."""
        return self._cut(subject, self.logbook) or MIN_TIME

    def waits(self, reading: Reading) -> bool:
        return reading.time > self.clock and reading.early

    def held(self, start: datetime) -> Iterator[Reading]:
        return self._journal.early(self.asset, start, self.seq)

    def find(self, key: str) -> Reading | None:
        reading = self._journal.find(key)
        return reading if reading and reading.asset == self.asset else None

    def sensed(self, item: str, start: datetime = MIN_TIME) -> Iterator[Reading]:
        """An item's measurements and waveforms from `start` on, but for those that are held or void."""
        readings = restated(self._journal.sensed(self.asset, item, start, self.seq), self.part)
        return (r for r in readings if self._counts(r) and r.key not in self.logbook.voided)

    def fitted_since(self, item: str) -> datetime:
        """Readings from this time on describe the unit that is now in the item's place."""
        fitted = self.logbook.installations.get(item)
        return fitted.time + MICROSECOND if fitted else MIN_TIME

    def emit_point(
        self, measurement: str, time: datetime, tags: dict[str, str], fields: dict[str, float]
    ) -> None:
        self._effects.points.append(Point(measurement, time, {"asset": self.asset, **tags}, {**fields}))

    def send_input(self, asset: str, subject: Subject, brief: AnyFleetInput) -> None:
        """From the fleet stage to one of an asset's monitors. The same brief again changes nothing."""
        self._effects.fleet_inputs.append((asset, subject, brief))

    def stamp(self, time: datetime) -> str:
        return stamp(time, self.fleet.tzinfo)

    def is_critical(self, reading: Reading) -> bool:
        return isinstance(reading, Fault) and self.fleet.faults.is_critical(reading.code)

    def _counts(self, reading: Reading) -> bool:
        return not self.waits(reading) or self.is_critical(reading)
