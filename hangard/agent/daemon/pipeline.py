"""Keeps the journal and the agent in step: readings, state, decisions and outbox change in one transaction."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from math import inf
from time import monotonic

import msgspec
from msgspec import Struct

from hangard.agent.agent import Agent
from hangard.agent.daemon.sinks.influx_lines import LineEncoder, decision_line
from hangard.agent.daemon.sinks.notify.digest import SINK_PREFIX, DecisionUpdate
from hangard.agent.fleet.transport import PeerTransport
from hangard.agent.imports.loader import Loader, waiting
from hangard.agent.imports.markers import is_import_marker
from hangard.connectors.influx.line_protocol import line
from hangard.connectors.store.journal import Entry, Journal
from hangard.model.decisions import Decision
from hangard.model.fleet import Fleet
from hangard.model.keys import own
from hangard.model.readings import FLEET, OWN_KINDS, Fault, Reading, Reject, Tick
from hangard.model.settings.base import digest
from hangard.model.text.names import topic_level

# Saving every monitor with every reading would wear out the disk. They are saved after this many seconds of
# work, or as soon as a decision changes, and a restart goes through the readings since then again.
_CHECKPOINT_WORK = 5.0
_LINES_PER_MESSAGE = 5000
_REST = 0.1  # of its budget, after each spell of an import, so that another process can write to the journal


class Counters(Struct):
    accepted: int = 0
    duplicates: int = 0
    rejected: int = 0
    analysed: int = 0  # the last reading that the agent has taken
    saved: int = 0  # the last reading that every saved asset has taken


class Pipeline:
    """After an exception, make a new one: the agent may then be ahead of the journal."""

    def __init__(self, journal: Journal, fleet: Fleet, *, influx: bool) -> None:
        self.agent = Agent(fleet, journal)
        self.counters: Counters = journal.get_meta("tally", Counters) or Counters()
        self.decided: set[str] = set()  # assets whose state subscribers must have at once
        self.restated: set[str] = set()  # and those whose state can wait a moment
        self._journal = journal
        self._fleet = fleet
        self._influx = influx
        self._charts = LineEncoder(journal)
        self._mail = PeerTransport(journal, self.agent.assignment)
        self._lines: list[str | None] = []
        self._seq = self.counters.saved
        self._unsaved: set[str] = set()
        self._work = self._rested = 0.0
        self._loader = self._new_loader() if waiting(journal) else None
        with journal.transaction():
            journal.set_meta("fleet", fleet)
            journal.set_meta("influx", influx)
            if self.agent.assignment.shared and journal.get_meta("roll", str) != digest(fleet):
                journal.set_meta("roll", digest(fleet))
                self._mail.request_resync()
            self._write_effects(None)

    @classmethod
    def resume(cls, journal: Journal) -> "Pipeline":
        """Carry on as the daemon last ran."""
        return cls(journal, journal.get_meta("fleet", Fleet), influx=journal.get_meta("influx", bool))

    @property
    def backlog(self) -> int:
        """Readings that are stored or handed over by an import, and wait for the agent."""
        return self._journal.last_seq - self._seq + waiting(self._journal)

    def ingest(self, arrivals: Sequence[Reading | Reject], now: datetime, budget: float = inf) -> None:
        """Store all that arrived, and analyse for `budget` seconds. Critical faults do not wait their turn.

        A budget that nothing live needs goes to an import.
        """
        if not arrivals and budget < inf and self._seq == self._journal.last_seq and waiting(self._journal):
            self._load(now, budget)
            return
        readings = [arrival for arrival in arrivals if isinstance(arrival, Reading)]
        rejects = [arrival for arrival in arrivals if isinstance(arrival, Reject)]
        with self._journal.transaction():
            if self.agent.assignment.shared:
                readings = self._mail.keep_own(readings)
            readings = self.agent.registry.admit(readings, rejects)
            entries = self._journal.append(readings)
            self.counters.duplicates += len(readings) - len(entries)
            self.counters.rejected += sum(not reject.recorded for reject in rejects)
            self.agent.effects.refusals += rejects
            self._analyse(entries, budget)
            self._expedite(entries)
            self._write_effects(now)

    def ticks(self, now: datetime) -> list[Reading]:
        """The clock is an input like any other, but it is only worth a record where it passes a deadline."""
        return [own(Tick(asset=asset.name, time=now), now) for asset in self.agent.due(now)]

    def close(self) -> None:
        self._work = inf
        with self._journal.transaction():
            self._write_effects(None)

    def _new_loader(self) -> Loader:
        return Loader(self._journal, self.agent, self._enter)

    def _load(self, now: datetime, budget: float) -> None:
        if monotonic() < self._rested:
            return
        with self._journal.transaction():
            self._enter(self.ticks(now), now)  # first, so that a live deadline is not put down to history
            self._loader = self._loader or self._new_loader()
            if self._loader.work(now, budget):
                self._loader = None
        self._rested = monotonic() + _REST * budget

    def _enter(self, readings: Sequence[Reading], now: datetime) -> None:
        self._analyse(self._journal.append(readings), inf)
        self._write_effects(now)

    @property
    def _charting(self) -> bool:
        return self._influx or bool(self._loader and self._loader.job.influx)

    def _analyse(self, stored: Sequence[Entry], budget: float) -> None:
        """What was just `stored` is read from the journal again only if a backlog comes before it."""
        start, charting = monotonic(), self._charting
        next_in_line = stored and stored[0].seq == self._seq + 1
        for entry in stored if next_in_line else self._journal.entries(self._seq):
            self.agent.apply(entry)
            if self._loader and is_import_marker(entry.reading):
                self._work = inf  # forces a checkpoint, so that a restart does not apply the marker again
            self._unsaved.add(entry.reading.asset)
            self._seq = entry.seq
            if entry.seq > self.counters.analysed:
                self.counters.analysed = entry.seq
                self.counters.accepted += not isinstance(entry.reading, OWN_KINDS)
                if charting:
                    self._lines += self._charts.lines(entry)
            if monotonic() - start > budget:
                break
        self._work += monotonic() - start

    def _expedite(self, entries: Iterable[Entry]) -> None:
        for reading in (entry.reading for entry in entries if entry.seq > self._seq):
            if isinstance(reading, Fault) and self._fleet.faults.is_critical(reading.code):
                self.agent.expedite(reading)

    def _write_effects(self, now: datetime | None) -> None:
        journal, effects = self._journal, self.agent.effects
        unsettled = self._loader.screen(effects) if self._loader else set()
        journal.record(effects.revised.values())
        for decision in effects.announcements:
            journal.enqueue(
                "mqtt", f"hangard/decisions/{topic_level(decision.asset)}", msgspec.json.encode(decision)
            )
            self._post_news(decision)
        self._mail.send(effects.peer_messages)
        if now:
            journal.reject(effects.refusals, now)
        for reject in () if self._loader and self._loader.at_work else effects.refusals:
            notice = {"topic": reject.place, "reason": reject.reason, "time": now}
            journal.enqueue("mqtt", "hangard/rejected", msgspec.json.encode(notice))
        if self._charting:
            self._post_lines([*self._lines, *map(line, effects.points), *map(decision_line, effects.changes)])
        self._save(effects.must_checkpoint)
        self.decided |= effects.must_checkpoint - unsettled
        self.restated |= effects.state_changed - unsettled
        self._lines.clear()
        effects.clear()

    def _post_news(self, decision: Decision) -> None:
        """Whatever its severity, since a route that was told of it must hear of its easing and its end."""
        for name, route in self._fleet.notify.items():
            if route.covers(decision.asset):
                self._journal.enqueue(
                    SINK_PREFIX + name, decision.id, msgspec.json.encode(DecisionUpdate.of(decision))
                )

    def _post_lines(self, charted: Iterable[str | None]) -> None:
        lines = [text for text in charted if text]
        for start in range(0, len(lines), _LINES_PER_MESSAGE):
            self._journal.enqueue("influx", "", "\n".join(lines[start : start + _LINES_PER_MESSAGE]).encode())

    def _save(self, assets: set[str]) -> None:
        if self._work >= _CHECKPOINT_WORK:
            assets, self.counters.saved, self._work = assets | self._unsaved, self._seq, 0
        for name in assets and assets | {FLEET}:  # an asset that is saved tells the fleet stage nothing again
            if asset := self.agent.assets.get(name):  # another agent's has no memory here
                self._journal.save_state(name, asset.unsaved())
        self._unsaved -= assets
        self._journal.set_meta("tally", self.counters)
