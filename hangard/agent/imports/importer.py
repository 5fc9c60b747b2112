"""The command's side of an import: queue the readings, and wait until the daemon or this process has loaded them."""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from itertools import groupby, islice
from pathlib import Path
from time import sleep
from typing import Self, TypeVar

import msgspec

from hangard.agent.daemon.sinks.influx import InfluxSender
from hangard.agent.daemon.submit import OfflineRunner
from hangard.agent.downtime import ConnectionWatcher
from hangard.agent.imports.loader import ImportJob, left_to_import
from hangard.agent.registry import AssetRegistry
from hangard.connectors.influx.writer import Influx
from hangard.connectors.store.journal import IMPORT, Journal
from hangard.model.aliases import unify_spellings
from hangard.model.assignment import Assignment
from hangard.model.decoding.decode import UNDATED
from hangard.model.errors import InputError, quoted
from hangard.model.fleet import Fleet
from hangard.model.readings import OWN_KINDS, Reading, Vibration
from hangard.model.settings.base import digest

T = TypeVar("T")
Advance = Callable[[int], None]  # moves a progress bar on by a number of readings

_STAGING_BATCH = 500  # readings
_READINGS_PER_MESSAGE = 25  # a live reading waits for one such message at most
_MESSAGES_PER_COMMIT = 100
_LOAD_BUDGET = 0.1  # seconds of loading in one transaction, when no daemon is running
_CHECK_INTERVAL = 0.05  # seconds between looks at a running daemon's progress


def _now() -> datetime:
    return datetime.now(UTC)


class StagedImport:
    """The readings from the files, held in a scratch journal that sorts them on the disk and drops repeats."""

    def __init__(self, scratch: Journal) -> None:
        self.count = 0  # of the readings that were added, repeats included
        self._scratch = scratch
        self._spellings: dict[str, str] = {}

    def add(self, readings: Iterable[Reading]) -> None:
        """Stage readings. An export has another daemon's ticks and times of arrival, and those are dropped."""
        now = _now()
        sent = (reading for reading in readings if not isinstance(reading, OWN_KINDS))
        for batch in _batches(sent, _STAGING_BATCH):
            for reading in batch:
                if reading.time is UNDATED:
                    reading.time = now
                reading.received = now if reading.time > now else None  # a reading dated ahead counts as live
            self._scratch.append(unify_spellings(batch, self._spellings))
            self.count += len(batch)

    def enqueue(self, journal: Journal, job: ImportJob, advance: Advance) -> int:
        """Queue the readings that the journal lacks for the loader, and return their number.

        The commits are small, but the loader starts only after the last one. So it gets all of them or none.
        """
        count = 0
        journal.mark_delivered(IMPORT, 2**63 - 1)  # drops what an interrupted attempt left
        for messages in _batches(self._messages(journal, advance), _MESSAGES_PER_COMMIT):
            with journal.transaction():
                for asset, size, body in messages:
                    journal.enqueue(IMPORT, asset, body)
                    count += size
        if count:
            job.save(journal, count)
        return count

    def _messages(self, journal: Journal, advance: Advance) -> Iterator[tuple[str, int, bytes]]:
        """Each outbox message as its asset, its number of readings and its body. A waveform gets its own message."""
        registry = AssetRegistry.of(journal)
        assignment = Assignment(journal.fleet(), journal.get_meta("agent", str))
        runs = groupby(
            self._scratch.by_asset(), lambda reading: (reading.asset, isinstance(reading, Vibration))
        )
        for (asset, are_waveforms), readings in runs:
            if not assignment.holds(asset):
                owner = quoted(assignment.owner(asset))
                raise InputError(f"{quoted(asset)} belongs to the agent {owner}: import its readings there")
            for batch in _batches(readings, 1 if are_waveforms else _READINGS_PER_MESSAGE):
                advance(len(batch))
                not_thinned = journal.retention_store.without_dropped(batch)
                if new := [reading for reading in not_thinned if not journal.find(reading.key)]:
                    yield registry.admit_all(new)[0].asset, len(new), msgspec.msgpack.encode(new)


def _batches(things: Iterable[T], size: int) -> Iterator[list[T]]:
    rest = iter(things)
    return iter(lambda: list(islice(rest, size)), [])


class Importer:
    """Gets queued readings loaded: by the daemon if one is running, and otherwise in this process.

    Without a `folder`, the journal is a scratch copy, as for a dry run.
    """

    def __init__(self, journal: Journal, fleet: Fleet, folder: Path | None, influx: Influx | None = None):
        self._journal = journal
        self._fleet = fleet
        self._folder = folder
        self._influx = InfluxSender(journal, influx) if influx else None
        self._runner = OfflineRunner(journal, folder, fleet)

    def __enter__(self) -> Self:
        self._try_to_run_offline()
        if not self._runner.pipeline and digest(self._journal.fleet()) != digest(self._fleet):
            raise InputError(
                f"{self._folder}: its daemon runs with another fleet file. Leave out --fleet to use that one."
            )
        return self

    def __exit__(self, *error: object) -> None:
        self._runner.__exit__(*error)

    @property
    def daemon_writes_to_influx(self) -> bool:
        return not self._runner.pipeline and bool(self._journal.get_meta("influx", bool))

    def finish(self, advance: Advance) -> None:
        """Return once the queue is loaded. If the daemon stops meanwhile, load the rest in this process."""
        left = left_to_import(self._journal)
        while left:
            if pipeline := self._runner.pipeline:
                pipeline.ingest([], _now(), _LOAD_BUDGET)
                sleep(_LOAD_BUDGET / 10)
                if self._influx:
                    self._influx.deliver(_now())
            else:
                sleep(_CHECK_INTERVAL)
                self._try_to_run_offline()
            before, left = left, left_to_import(self._journal)
            advance(before - left)

    def flush_influx(self) -> str | None:
        """Send what is queued for InfluxDB, unless a daemon does so. Return the reason if that fails."""
        while self._influx and not self.daemon_writes_to_influx and self._journal.pending("influx"):
            self._influx.deliver(_now())
            if self._influx.health != "ok":
                return self._influx.health
            sleep(_CHECK_INTERVAL / 5)
        return None

    def _try_to_run_offline(self) -> None:
        if pipeline := self._runner.try_start():
            # An import moves the agent's clock to the present, so the time without a daemon is recorded as downtime.
            watcher = ConnectionWatcher(self._journal)
            changes = watcher.changes(_now(), online=False) if self._fleet.expects_reports else []
            pipeline.ingest(changes, _now())
