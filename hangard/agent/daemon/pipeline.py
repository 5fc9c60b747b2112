"""The pipeline: stores readings, has the agent analyse them, and stores the results, all in one transaction."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from math import inf
from time import monotonic

from msgspec import Struct

from hangard.agent.agent import Agent
from hangard.agent.daemon.sinks.base import Rendered, Sink, SinkSettings
from hangard.agent.daemon.sinks.registry import enabled_sinks
from hangard.agent.fleet.transport import PeerTransport
from hangard.agent.imports.loader import Loader, left_to_import
from hangard.agent.imports.markers import is_import_marker
from hangard.connectors.store.journal import Entry, Journal
from hangard.model.fleet import Fleet
from hangard.model.keys import as_own_reading
from hangard.model.readings import FLEET, OWN_KINDS, Fault, Reading, Reject, Tick
from hangard.model.settings.base import digest

# Saving every monitor with every reading would wear out the disk. All assets are saved after this many seconds of
# analysis, and an asset as soon as one of its decisions changes. A restart analyses the entries since then again.
_CHECKPOINT_WORK = 5.0
# After each slice of an import, pause for this share of its budget, so that another process can write to the journal.
_IMPORT_PAUSE = 0.1
# The stored names of two notes in the journal.
_COUNTERS_NOTE = "tally"
_RESYNC_NOTE = "roll"  # the digest of the fleet file at the last resync


class Counters(Struct):
    """How many readings have arrived, and how far the agent has got through the journal."""

    accepted: int = 0
    duplicates: int = 0
    rejected: int = 0
    analysed: int = 0  # the number of the last entry that the agent has analysed
    saved: int = 0  # the number of the last entry that the saved state of every asset includes

    @classmethod
    def stored(cls, journal: Journal) -> "Counters":
        """The counters as they were last committed."""
        return journal.get_meta(_COUNTERS_NOTE, cls) or cls()


class Pipeline:
    """Keeps the journal and the agent in step: entries, state, decisions and outbox change in one transaction.

    After an exception, make a new pipeline, because this one's agent may be ahead of the journal.
    """

    def __init__(self, journal: Journal, fleet: Fleet, *, influx: bool) -> None:
        """`influx` says whether to queue points for InfluxDB."""
        self.agent = Agent(fleet, journal)
        self.counters = Counters.stored(journal)
        # The assets whose retained state is to be published: at once after a change of a decision, or within a second.
        self.states_due_now: set[str] = set()
        self.states_due_soon: set[str] = set()
        self._journal = journal
        self._fleet = fleet
        self._influx = influx
        self._peers = PeerTransport(journal, self.agent.assignment)
        self._last_applied = self.counters.saved  # behind `counters.analysed` after a restart
        self._unsaved_assets: set[str] = set()
        self._unsaved_work = 0.0  # seconds of analysis since the last full checkpoint
        self._import_paused_until = 0.0
        self._set_loader(self._new_loader() if left_to_import(journal) else None)
        with journal.transaction():
            journal.set_meta("fleet", fleet)
            journal.set_meta("influx", influx)
            if self.agent.assignment.shared and journal.get_meta(_RESYNC_NOTE, str) != digest(fleet):
                journal.set_meta(_RESYNC_NOTE, digest(fleet))
                self._peers.request_resync()
            self._write_effects(None)

    @classmethod
    def resume(cls, journal: Journal, fleet: Fleet | None = None) -> "Pipeline":
        """A pipeline with the sinks that the daemon last had, and its fleet file unless another is given."""
        return cls(journal, fleet or journal.fleet(), influx=bool(journal.get_meta("influx", bool)))

    @property
    def backlog(self) -> int:
        """The number of readings that wait for the agent, in the journal or in the queue of an import."""
        return self._journal.last_seq - self._last_applied + left_to_import(self._journal)

    @property
    def unanalysed(self) -> int:
        """The number of entries in the journal that no agent has analysed yet."""
        return self._journal.last_seq - self.counters.analysed

    def ingest(self, arrivals: Sequence[Reading | Reject], now: datetime, budget: float = inf) -> None:
        """Store all that arrived, and analyse for `budget` seconds. Critical faults go ahead of the backlog.

        If nothing has arrived and there is no backlog, a finite budget is spent on an import instead.
        """
        idle = not arrivals and budget < inf and self._last_applied == self._journal.last_seq
        if idle and left_to_import(self._journal):
            self._continue_import(now, budget)
            return
        readings = [arrival for arrival in arrivals if isinstance(arrival, Reading)]
        rejects = [arrival for arrival in arrivals if isinstance(arrival, Reject)]
        with self._journal.transaction():
            if self.agent.assignment.shared:
                readings = self._peers.forward_others(readings)
            readings = self.agent.registry.admit(readings, rejects)
            entries = self._journal.append(readings)
            self.counters.duplicates += len(readings) - len(entries)
            self.counters.rejected += sum(not reject.recorded for reject in rejects)
            self.agent.effects.refusals += rejects
            self._analyse(entries, budget)
            self._expedite_critical_faults(entries)
            self._write_effects(now)

    def ticks(self, now: datetime) -> list[Reading]:
        """A tick for each asset with a deadline that has come. Ticks are how the clock gets into the journal."""
        return [as_own_reading(Tick(asset=asset.name, time=now), now) for asset in self.agent.due(now)]

    def close(self) -> None:
        """Write a checkpoint of every asset. The pipeline can still be used afterwards."""
        self._unsaved_work = inf
        with self._journal.transaction():
            self._write_effects(None)

    # Analysing

    def _analyse(self, just_stored: Sequence[Entry], budget: float) -> None:
        """Apply entries in order for `budget` seconds. They are read from the journal only if there is a backlog."""
        start, counters = monotonic(), self.counters
        no_backlog = just_stored and just_stored[0].seq == self._last_applied + 1
        for entry in just_stored if no_backlog else self._journal.entries(self._last_applied):
            seq, reading = entry
            self.agent.apply(entry)
            if self._loader and is_import_marker(reading):
                # Force a checkpoint, so that a restart does not apply the marker again.
                self._unsaved_work = inf
            self._unsaved_assets.add(reading.asset)
            self._last_applied = seq
            if seq > counters.analysed:
                counters.analysed = seq
                counters.accepted += not isinstance(reading, OWN_KINDS)
                for collect in self._entry_collectors:
                    collect(entry)
            if monotonic() - start > budget:
                break
        self._unsaved_work += monotonic() - start

    def _expedite_critical_faults(self, entries: Iterable[Entry]) -> None:
        """Give the agent the critical faults among the entries that the budget did not reach."""
        for reading in (entry.reading for entry in entries if entry.seq > self._last_applied):
            if isinstance(reading, Fault) and self._fleet.faults.is_critical(reading.code):
                self.agent.expedite(reading)

    # Storing the results

    def _write_effects(self, now: datetime | None) -> None:
        """Store the agent's effects: decisions, rejects, outbox messages and any checkpoint that is due."""
        effects = self.agent.effects
        partly_imported = self._loader.withhold(effects) if self._loader else set()
        self._journal.save_decisions(effects.revised.values())
        if now:
            self._journal.save_rejects(effects.refusals, now)
        self._fill_outbox(now)
        self._checkpoint(effects.must_checkpoint)
        self.states_due_now |= effects.must_checkpoint - partly_imported
        self.states_due_soon |= effects.state_changed - partly_imported
        effects.clear()

    def _fill_outbox(self, now: datetime | None) -> None:
        effects = self.agent.effects
        for decision in effects.announcements:
            for sink in self._sinks:
                self._enqueue(sink, sink.render_decision(decision))
        self._peers.send(effects.peer_messages)
        if not (self._loader and self._loader.loading):  # the rejects of imported history are only stored
            for reject in effects.refusals:
                for sink in self._sinks:
                    self._enqueue(sink, sink.render_reject(reject, now))
        for sink in self._sinks:
            self._enqueue(sink, sink.render_effects(effects))

    def _enqueue(self, sink: Sink, messages: Rendered) -> None:
        for address, body in messages:
            self._journal.enqueue(sink.name, address, body)

    def _checkpoint(self, assets: set[str]) -> None:
        """Save the state of these assets, or of all that have changed if a full checkpoint is due."""
        if self._unsaved_work >= _CHECKPOINT_WORK:
            assets = assets | self._unsaved_assets
            self.counters.saved, self._unsaved_work = self._last_applied, 0
        # After a restart, a saved asset does not report to the fleet stage again. So the stage is saved with it.
        for name in assets | {FLEET} if assets else ():
            if asset := self.agent.assets.get(name):  # an asset of another agent has no state here
                self._journal.save_state(name, asset.unsaved_pages())
        self._unsaved_assets -= assets
        self._journal.set_meta(_COUNTERS_NOTE, self.counters)

    # Importing

    def _new_loader(self) -> Loader:
        return Loader(self._journal, self.agent, self._store_and_analyse)

    def _set_loader(self, loader: Loader | None) -> None:
        """The sinks depend on the loader, because an import may write to InfluxDB although the daemon does not."""
        self._loader = loader
        influx = self._influx or bool(loader and loader.job.influx)
        self._sinks = enabled_sinks(SinkSettings(self._journal, self._fleet, influx))
        self._entry_collectors = [collect for sink in self._sinks if (collect := sink.entry_collector())]

    def _continue_import(self, now: datetime, budget: float) -> None:
        if monotonic() < self._import_paused_until:
            return
        with self._journal.transaction():
            # Ticks come first, so that a live deadline is not taken for an effect of the imported history.
            self._store_and_analyse(self.ticks(now), now)
            if not (loader := self._loader):
                self._set_loader(loader := self._new_loader())
            if loader.load(now, budget):
                self._set_loader(None)
        self._import_paused_until = monotonic() + _IMPORT_PAUSE * budget

    def _store_and_analyse(self, readings: Sequence[Reading], now: datetime) -> None:
        self._analyse(self._journal.append(readings), inf)
        self._write_effects(now)
