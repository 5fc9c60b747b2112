"""The daemon's own downtime does not count as a sensor's silence."""

import random
from datetime import timedelta

import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.downtime import ConnectionWatcher, Downtime
from hangard.agent.offline.replay import Replay
from hangard.connectors.store.journal import Journal
from hangard.model.readings import FLEET, ConnectionChange
from tests.timeline import at, fleet_of, reading

DAILY = fleet_of("assets.EC-MAA.silent_hours = 24")


@pytest.mark.parametrize("seed", range(20))
def test_a_deadline_agrees_with_counting_the_days_online(seed):
    chance = random.Random(seed)
    changes = sorted(chance.sample(range(30), 8))
    records = [
        ConnectionChange(asset=FLEET, time=at(d), offline=n % 2 == 0, key=str(n))
        for n, d in enumerate(changes)
    ]
    start, span = chance.randrange(25), chance.randint(1, 10)
    online = [day for day in range(start, 99) if sum(change <= day for change in changes) % 2 == 0]
    assert Downtime(records).deadline_after(at(start), timedelta(span)) == at(online[span - 1] + 1)


def run(journal, days, *, online=lambda _: True):
    """One run of a daemon, in steps of 20 seconds."""
    pipeline, watcher = Pipeline(journal, DAILY, influx=False), ConnectionWatcher(journal)
    for step in range(round(days[0] * 4320), round(days[1] * 4320)):
        now = at(step / 4320)
        if inputs := watcher.changes(now, online=online(step / 4320)) or pipeline.ticks(now):
            pipeline.ingest(inputs, now)
    return pipeline


def test_neither_the_daemons_nor_the_brokers_downtime_is_blamed_or_forgotten():
    with Journal.scratch() as journal:
        run(journal, (0, 0.1)).ingest([reading(0.1, "usage", hours=1, arrives=0.1)], at(0.1))
        run(journal, (0.1, 0.5))
        run(journal, (10, 11.5), online=lambda day: not 10.2 < day < 11.2)
        assert journal.decisions() == []
        run(journal, (11.5, 11.7))
        (decision,) = journal.decisions()
        assert decision.rule == "asset-silent"
        assert abs(decision.time - at(11.6)) < timedelta(minutes=3)
        with Replay(DAILY) as replay:
            assert list(replay.run(entry.reading for entry in journal.entries())) == [decision]
