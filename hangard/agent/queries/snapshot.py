"""A read-only copy of the agent, built from the journal whether or not the daemon is running."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from hangard.agent.agent import Agent
from hangard.agent.daemon.pipeline import Counters
from hangard.connectors.store.journal import Journal


@contextmanager
def snapshot(folder: Path, now: datetime | None = None) -> Iterator[Agent]:
    """An agent with the saved state, brought up to the last entry and to `now`. Nothing is written."""
    with Journal.open(folder) as journal, journal.read_transaction():
        agent = Agent(journal.fleet(), journal)
        for entry in journal.entries(Counters.stored(journal).saved):
            agent.apply(entry)
            agent.effects.clear()
        agent.advance(now or datetime.now(UTC))
        yield agent
