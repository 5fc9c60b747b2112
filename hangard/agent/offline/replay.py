"""The agent on recorded readings, storing nothing."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime

from msgspec.structs import replace

from hangard.agent.agent import Agent
from hangard.agent.imports.markers import BEGINS, is_import_marker
from hangard.connectors.store.journal import Journal
from hangard.model.assignment import Assignment
from hangard.model.decisions import Decision, worst_first
from hangard.model.decoding.decode import UNDATED
from hangard.model.fleet import Fleet
from hangard.model.readings import (
    FLEET,
    Maintenance,
    Reading,
    Reject,
    Review,
    Void,
    is_between_agents,
)
from hangard.rules.engine.engine import Engine

BATCH = 500


class Replay:
    """It stands for the whole fleet, or given a `name`, for one of the agents that share it."""

    def __init__(self, fleet: Fleet, engine: Engine | None = None, name: str | None = None) -> None:
        self.repeats = 0
        self.refusals: list[Reject] = []
        assignment = Assignment(fleet, name)
        self._journal = Journal.scratch()
        self.agent = Agent(fleet, self._journal, engine, assignment)

    def __enter__(self) -> "Replay":
        return self

    def __exit__(self, *_: object) -> None:
        self._journal.__exit__()

    @property
    def standing(self) -> list[Decision]:
        return worst_first(decision for asset in self.agent.assets.values() for decision in asset.decisions)

    def run(
        self,
        readings: Iterable[Reading],
        until: datetime | None = None,
        progress: Callable[[int], None] = lambda _: None,
    ) -> Iterator[Decision]:
        """Each change of a decision, as subscribers would be told. The clock ends at `until` or the last reading."""
        ordered = in_order(readings if self.agent.assignment.shared else of_one_agent(readings), until)
        for start in range(0, len(ordered), BATCH):
            batch = ordered[start : start + BATCH]
            yield from self.feed(batch)
            progress(len(batch))
        if ordered:
            yield from self.tick(until or max(reading.effective_time for reading in ordered))
            self.agent.conclude()
            yield from self._announcements()

    def feed(self, readings: list[Reading]) -> list[Decision]:
        """Take readings in the order given."""
        with self._journal.transaction():
            readings = self.agent.registry.admit(readings, self.refusals)
            entries = self._journal.append(readings)
        self.repeats += len(readings) - len(entries)
        for entry in entries:
            if entry.reading.received is None:  # an export brings the daemon's own ticks along
                self.agent.advance(entry.reading.time)
            self.agent.apply(entry)
        return self._announcements()

    def tick(self, now: datetime) -> list[Decision]:
        self.agent.advance(now)
        return self._announcements()

    def _announcements(self) -> list[Decision]:
        effects = self.agent.effects
        announcements = list(effects.announcements)
        self.refusals += effects.refusals
        effects.clear()
        return announcements


def of_one_agent(readings: Iterable[Reading]) -> list[Reading]:
    """Without what agents that share a fleet have told each other, which one agent works out for itself."""
    return [reading for reading in readings if not is_between_agents(reading)]


def in_order(readings: Iterable[Reading], until: datetime | None) -> list[Reading]:
    """An export stays in the order in which the daemon had it. Other readings go by their own times."""
    given = list(readings)
    last = until or max((reading.effective_time for reading in given), default=UNDATED)
    arrival, importing = UNDATED, False
    keyed = []
    for place, reading in enumerate(given):
        if is_import_marker(reading) and reading.asset == FLEET:
            importing = reading.id == BEGINS
        if reading.received or importing:
            arrival = max(arrival, reading.received or arrival)
            keyed.append(((arrival, 2, 0.0, "", place), reading))
        else:
            dated = replace(reading, time=last) if reading.time is UNDATED else reading
            answer = isinstance(reading, Maintenance | Review | Void)  # to what bears the same time
            age = getattr(reading, "age", None) or 0.0
            keyed.append(((dated.time, int(answer), age, reading.key, place), dated))
    ordered = [reading for _, reading in sorted(keyed, key=lambda pair: pair[0])]
    return [replace(r, received=until) if until and r.effective_time > until else r for r in ordered]
