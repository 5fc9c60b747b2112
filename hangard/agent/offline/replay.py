"""A replay: the agent run on recorded readings, storing nothing."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from functools import partial

from msgspec.structs import replace

from hangard.agent.agent import Agent
from hangard.agent.fleet.link import open_link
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

BATCH_SIZE = 500  # readings that are stored together before the agent applies them


class Replay:
    """An agent with a temporary journal, and a clock that follows the readings.

    It has the whole fleet, or given a `name`, the assets of that one of the agents that share the fleet.
    """

    def __init__(self, fleet: Fleet, engine: Engine | None = None, name: str | None = None) -> None:
        self.repeats = 0
        self.refusals: list[Reject] = []
        assignment = Assignment(fleet, name)
        self._journal = Journal.scratch()
        self.agent = Agent(fleet, self._journal, engine, partial(open_link, assignment=assignment))

    def __enter__(self) -> "Replay":
        return self

    def __exit__(self, *_: object) -> None:
        self._journal.__exit__()

    @property
    def open_decisions(self) -> list[Decision]:
        """The open decisions of all assets, the worst first."""
        return worst_first(decision for asset in self.agent.assets.values() for decision in asset.decisions)

    def run(
        self,
        readings: Iterable[Reading],
        until: datetime | None = None,
        progress: Callable[[int], None] = lambda _: None,
    ) -> Iterator[Decision]:
        """Sort and apply a whole history, and yield each change of a decision that subscribers would get.

        The clock ends at `until`, or else at the last reading. `progress` is called with each batch's size.
        """
        if not self.agent.assignment.shared:
            readings = without_peer_messages(readings)
        ordered = in_order(readings, until)
        for start in range(0, len(ordered), BATCH_SIZE):
            batch = ordered[start : start + BATCH_SIZE]
            yield from self.feed(batch)
            progress(len(batch))
        if ordered:
            yield from self.tick(end_time(ordered, until))
            self.agent.finish()
            yield from self._collect_announcements()

    def feed(self, readings: list[Reading]) -> list[Decision]:
        """Store and apply readings in the order given, and return the changes of decisions."""
        with self._journal.transaction():
            readings = self.agent.registry.admit(readings, self.refusals)
            entries = self._journal.append(readings)
        self.repeats += len(readings) - len(entries)
        for entry in entries:
            if entry.reading.received is None:  # in an export, the daemon's own ticks move the clock
                self.agent.advance(entry.reading.time)
            self.agent.apply(entry)
        return self._collect_announcements()

    def tick(self, now: datetime) -> list[Decision]:
        """Move the clock to `now`, and return the changes of decisions."""
        self.agent.advance(now)
        return self._collect_announcements()

    def _collect_announcements(self) -> list[Decision]:
        effects = self.agent.effects
        announcements = list(effects.announcements)
        self.refusals += effects.refusals
        effects.clear()
        return announcements


def without_peer_messages(readings: Iterable[Reading]) -> list[Reading]:
    """Drop the messages between agents: an agent that has the whole fleet works out the same for itself."""
    return [reading for reading in readings if not is_between_agents(reading)]


def end_time(ordered: Sequence[Reading], until: datetime | None) -> datetime:
    """The time at which the clock of a replay ends."""
    return until or max(reading.effective_time for reading in ordered)


def in_order(readings: Iterable[Reading], until: datetime | None) -> list[Reading]:
    """The readings in the order in which to replay them.

    An export stays in the order in which the daemon received it. Other readings are sorted by their own times.
    A reading dated after `until` is marked as received at `until`, so the agent treats it as dated ahead.
    """
    given = list(readings)
    last = until or max((reading.effective_time for reading in given), default=UNDATED)
    arrival, importing = UNDATED, False
    keyed = []
    for position, reading in enumerate(given):
        if is_import_marker(reading) and reading.asset == FLEET:
            importing = reading.id == BEGINS
        if reading.received or importing:
            arrival = max(arrival, reading.received or arrival)
            keyed.append(((arrival, 2, 0.0, "", position), reading))
        else:
            dated = replace(reading, time=last) if reading.time is UNDATED else reading
            # These respond to other readings, so they go after the others of the same time.
            is_response = isinstance(reading, Maintenance | Review | Void)
            age = getattr(reading, "age", None) or 0.0
            keyed.append(((dated.time, int(is_response), age, reading.key, position), dated))
    ordered = [reading for _, reading in sorted(keyed, key=lambda pair: pair[0])]
    return [replace(r, received=until) if until and r.effective_time > until else r for r in ordered]
