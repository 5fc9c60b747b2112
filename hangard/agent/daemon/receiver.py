"""The input side of the daemon: messages from the sources, and the clock, go into the pipeline."""

import logging
import sqlite3
from collections.abc import Callable, Sequence
from datetime import datetime
from time import monotonic
from typing import TypeVar

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.resources import Resources
from hangard.agent.daemon.sources.base import Source
from hangard.agent.daemon.sources.registry import SOURCES
from hangard.agent.downtime import ConnectionWatcher
from hangard.model.fleet import Fleet
from hangard.model.readings import Fault, Reading, Reject

log = logging.getLogger("hangard")

M = TypeVar("M")

# With this many readings stored and not analysed, the sources keep the rest. Below it, a critical fault behind a
# flood is found at the speed of storing. Above it, reviews and deadlines would wait ever longer in the journal.
MAX_BACKLOG = 50_000
_BATCH_SIZE = 1000  # messages
_FEW_READINGS = 10

# All in seconds.
_IDLE_WAIT = 0.05
_LONG_BUDGET = 0.1  # of analysis before the next poll, which may bring a critical fault
_SHORT_BUDGET = 0.01  # the same while the daemon keeps up. In a flood, so many commits would slow it.
_QUIET_BEFORE_TICK = 0.5  # the reading that meets a deadline may still be in a source's queue
_MAX_TICK_INTERVAL = 10.0


class Receiver:
    """Polls the sources, stores their messages through the pipeline, and acknowledges them after the commit.

    Call `restart` before anything else, and again after any `sqlite3.Error`.
    """

    def __init__(self, resources: Resources, clock: Callable[[], datetime]) -> None:
        self.sources = [source(resources) for source in SOURCES]
        self._journal = resources.journal
        self._influx = resources.influx is not None
        self._clock = clock
        self._last_busy = self._last_tick = monotonic()

    def restart(self, fleet: Fleet) -> None:
        """Drop what is in memory, and start from what the journal holds."""
        self.fleet = fleet
        for source in self.sources:
            source.configure(fleet)
        self._connection_watcher = ConnectionWatcher(self._journal)
        self.pipeline = Pipeline(self._journal, fleet, influx=self._influx)
        self._catching_up = self.pipeline.backlog > 0  # with the entries after the last checkpoint
        # The previous pipeline may have had states that it never published.
        self.pipeline.states_due_now.update(self.pipeline.agent.assets)

    def receive(self) -> None:
        """Take what has arrived, analyse for a moment, and let the deadlines that have come pass."""
        self._record_downtime()
        self._poll_sources()
        if self._catching_up and not self.pipeline.backlog:
            self.pipeline.close()  # or a daemon that keeps crashing has more to analyse again at each start
            self._catching_up = False
        if self._is_time_to_tick() and (ticks := self.pipeline.ticks(self._clock())):
            self.pipeline.ingest(ticks, self._clock(), _SHORT_BUDGET)

    def close(self) -> None:
        """Record when the daemon was last online, and write a checkpoint."""
        self._connection_watcher.write_heartbeat(self._clock())
        self.pipeline.close()

    def _record_downtime(self) -> None:
        """Downtime matters only where a sensor or an asset could be reported as silent."""
        if self.fleet.expects_reports:
            now, online = self._clock(), all(source.online for source in self.sources)
            if changes := self._connection_watcher.changes(now, online=online):
                self.pipeline.ingest(changes, now, _LONG_BUDGET)

    def _poll_sources(self) -> None:
        """Storing a batch also analyses a part of the backlog. Without a batch, that is done separately."""
        backlog = self.pipeline.backlog
        # The backlog also counts what an import has queued, which must not keep live readings out.
        full = backlog >= MAX_BACKLOG and self.pipeline.unanalysed >= MAX_BACKLOG
        timeout, busy = 0 if backlog else _IDLE_WAIT, False
        for source in self.sources:
            for batch in source.poll(timeout, 0 if full else _BATCH_SIZE):
                self._store_and_acknowledge(source, batch)
                busy |= source.has_queue
            timeout = 0
        if backlog and not busy:
            self.pipeline.ingest([], self._clock(), self._analysis_budget([]))
        if backlog or busy:
            self._last_busy = monotonic()

    def _store_and_acknowledge(self, source: Source[M], batch: Sequence[M]) -> None:
        try:
            self._store(source, batch, self._clock())
            source.acknowledge(batch)
        except Exception as error:
            source.report_failure(batch, error)
            raise

    def _store(self, source: Source[M], messages: Sequence[M], now: datetime) -> None:
        """Store messages in one transaction.

        A poison message, which triggers a bug in hangard, would come back at every start. So after such an error the
        batch is halved until that message is alone, and the message is rejected.
        """
        try:
            with self._journal.transaction():
                arrivals = source.decode(messages, now)
                self.pipeline.ingest(arrivals, now, self._analysis_budget(arrivals))
        except sqlite3.Error:
            raise
        except Exception as error:
            self.restart(self.fleet)
            if half := len(messages) // 2:
                self._store(source, messages[:half], now)
                self._store(source, messages[half:], now)
            else:
                log.exception("A message on %s could not be stored", source.place_of(messages[0]))
                self.pipeline.ingest(source.reject_poison_message(messages[0], error, now), now, _LONG_BUDGET)

    def _analysis_budget(self, arrivals: Sequence[Reading | Reject]) -> float:
        """The seconds of analysis before the commit.

        A critical fault does not wait for work on the backlog. A few readings get the time to be analysed in order.
        """
        is_critical, backlog = self.fleet.faults.is_critical, self.pipeline.backlog
        if backlog and any(isinstance(each, Fault) and is_critical(each.code) for each in arrivals):
            return 0
        flood = len(arrivals) >= _BATCH_SIZE or backlog >= 10 * _BATCH_SIZE
        return _LONG_BUDGET if flood or len(arrivals) + backlog <= _FEW_READINGS else _SHORT_BUDGET

    def _is_time_to_tick(self) -> bool:
        """True once the sources are quiet, and at intervals anyway: overload must not postpone a deadline for ever."""
        now = monotonic()
        quiet = now - self._last_busy > _QUIET_BEFORE_TICK and not self.pipeline.backlog
        if due := quiet or now - self._last_tick > _MAX_TICK_INTERVAL:
            self._last_tick = now
        return due
