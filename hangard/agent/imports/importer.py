"""Hands history over to be loaded: by the daemon if it runs, and otherwise by a stand-in."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from itertools import groupby, islice
from pathlib import Path
from time import sleep
from typing import TypeVar

import msgspec

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.sinks.senders import InfluxSink
from hangard.agent.downtime import ConnectionWatcher
from hangard.agent.imports.loader import Job, waiting
from hangard.agent.registry import AssetRegistry
from hangard.connectors.influx.writer import Influx
from hangard.connectors.store.database import FolderInUseError, exclusive
from hangard.connectors.store.journal import IMPORT, Journal
from hangard.model.aliases import respelt
from hangard.model.assignment import Assignment
from hangard.model.decoding.decode import UNDATED
from hangard.model.errors import InputError, quoted
from hangard.model.fleet import Fleet
from hangard.model.readings import OWN_KINDS, Reading, Vibration
from hangard.model.settings.base import digest

T = TypeVar("T")

_BATCH = 500
_READINGS_PER_MESSAGE = 25  # a live reading waits for one letter at most
_MESSAGES_PER_COMMIT = 100
_TURN = 0.1  # seconds of a stand-in's work in one transaction
_GLANCE = 0.05


def _now() -> datetime:
    return datetime.now(UTC)


class StagedImport:
    """Readings from files, sorted on the disk and rid of repeats."""

    def __init__(self, scratch: Journal) -> None:
        self.read = 0
        self._scratch = scratch
        self._spellings: dict[str, str] = {}

    def add(self, readings: Iterable[Reading]) -> None:
        """Another daemon's ticks and times of arrival, which an export has, mean nothing here."""
        now = _now()
        sent = (reading for reading in readings if not isinstance(reading, OWN_KINDS))
        for batch in _batches(sent, _BATCH):
            for reading in batch:
                if reading.time is UNDATED:
                    reading.time = now
                reading.received = now if reading.time > now else None  # one dated ahead is no history
            self._scratch.append(respelt(batch, self._spellings))
            self.read += len(batch)

    def hand_over(self, journal: Journal, job: Job, advance: Callable[[int], None]) -> int:
        """All or nothing, though in small commits. Return the number of readings that the journal lacked."""
        count = 0
        journal.delivered(IMPORT, 2**63 - 1)  # what an interrupted attempt left
        for messages in _batches(self._messages(journal, advance), _MESSAGES_PER_COMMIT):
            with journal.transaction():
                for asset, size, body in messages:
                    journal.enqueue(IMPORT, asset, body)
                    count += size
        if count:
            job.commit(journal, count)
        return count

    def _messages(self, journal: Journal, advance: Callable[[int], None]) -> Iterator[tuple[str, int, bytes]]:
        register = AssetRegistry.of(journal)
        assignment = Assignment(journal.fleet(), journal.get_meta("agent", str))
        for (asset, heavy), readings in groupby(self._scratch.by_asset(), _sort):
            if not assignment.holds(asset):
                owner = quoted(assignment.owner(asset))
                raise InputError(f"{quoted(asset)} belongs to the agent {owner}: import its readings there")
            for batch in _batches(readings, 1 if heavy else _READINGS_PER_MESSAGE):
                advance(len(batch))
                if new := [
                    reading
                    for reading in journal.retention_store.unseen(batch)
                    if not journal.find(reading.key)
                ]:
                    yield register.admit_all(new)[0].asset, len(new), msgspec.msgpack.encode(new)


def _sort(reading: Reading) -> tuple[str, bool]:
    return reading.asset, isinstance(reading, Vibration)


def _batches(things: Iterable[T], size: int) -> Iterator[list[T]]:
    rest = iter(things)
    return iter(lambda: list(islice(rest, size)), [])


class Importer:
    """Sees imports through on a data folder's journal or, given no folder, on a copy of one."""

    def __init__(self, journal: Journal, fleet: Fleet, folder: Path | None, influx: Influx | None = None):
        self._journal = journal
        self._fleet = fleet
        self._folder = folder
        self._sink = InfluxSink(journal, influx) if influx else None
        self._pipeline: Pipeline | None = None  # while it stands in for the daemon
        self._lock = ExitStack()

    def __enter__(self) -> "Importer":
        self._try_to_stand_in()
        if not self._pipeline and digest(self._journal.fleet()) != digest(self._fleet):
            raise InputError(
                f"{self._folder}: its daemon runs with another fleet file. Leave out --fleet to use that one."
            )
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        with self._lock:
            if self._pipeline and not failure:
                self._pipeline.close()

    @property
    def daemon_charts(self) -> bool:
        """Whether a running daemon writes to InfluxDB."""
        return not self._pipeline and bool(self._journal.get_meta("influx", bool))

    def see_through(self, advance: Callable[[int], None]) -> None:
        """Until what was handed over is loaded. If the daemon stops meanwhile, take its place."""
        left = waiting(self._journal)
        while left:
            if self._pipeline:
                self._pipeline.ingest([], _now(), _TURN)
                sleep(_TURN / 10)
                if self._sink:
                    self._sink.run(_now())
            else:
                sleep(_GLANCE)
                self._try_to_stand_in()
            before, left = left, waiting(self._journal)
            advance(before - left)

    def chart(self) -> str | None:
        """Deliver what waits for InfluxDB, unless the daemon does, and say why that failed if it did."""
        while self._sink and not self.daemon_charts and self._journal.pending("influx"):
            self._sink.run(_now())
            if self._sink.backoff.reason:
                return self._sink.backoff.reason
            sleep(_GLANCE / 5)
        return None

    def _try_to_stand_in(self) -> None:
        journal = self._journal
        with suppress(FolderInUseError):
            if self._folder:
                self._lock.enter_context(exclusive(self._folder))
            self._pipeline = Pipeline(journal, self._fleet, influx=bool(journal.get_meta("influx", bool)))
            # Its clock moves to the present, and no sensor is to blame for the time without a daemon.
            deafness = (
                ConnectionWatcher(journal).listen(_now(), online=False) if self._fleet.expects_reports else []
            )
            self._pipeline.ingest(deafness, _now())
