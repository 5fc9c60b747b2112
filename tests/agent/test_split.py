"""A replay that is split by asset must give the same output as one process, in the same order."""

import pickle
import random
from functools import cache

import pytest
from msgspec.structs import replace

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.offline.backtest import episodes
from hangard.agent.offline.replay import Replay
from hangard.agent.offline.split import SplitReplay
from hangard.connectors.store.journal import Journal
from hangard.model.decisions import worst_first
from hangard.model.keys import as_own_reading
from hangard.model.readings import OWN_KINDS, ConnectionChange
from tests.agent.test_fleet_restarts import FLEET, random_reading
from tests.timeline import at

SEEDS = range(3)


class InProcessPool:
    """Runs the jobs here, last first. Jobs and results are pickled, as they would be for another process."""

    size = 2

    def run(self, work, jobs):
        for number, job in reversed(list(enumerate(jobs))):
            yield number, pickle.loads(pickle.dumps(work(*pickle.loads(pickle.dumps(job)))))


@cache
def export(seed):
    """The export of a daemon that had late and early readings, reviews, voids and nine days without its broker."""
    rng, sent = random.Random(seed), []
    with Journal.scratch() as journal:
        pipeline = Pipeline(journal, FLEET, influx=False)
        for day in (step / 2 for step in range(200)):
            sent.append(random_reading(rng, day, sent, worst_first(journal.decisions())))
            if day in (40, 49):
                pipeline.ingest(
                    [
                        as_own_reading(
                            ConnectionChange(asset="fleet", time=at(day), offline=day == 40), at(day)
                        )
                    ],
                    at(day),
                )
            pipeline.ingest(sent[-1:], at(day))
            pipeline.ingest(pipeline.ticks(at(day + 0.2)), at(day + 0.2))
        return [entry.reading for entry in journal.entries()]


def files(seed):
    """The same history as plain files: no times of arrival, no ticks, and five repeats."""
    readings = [replace(r, received=None) for r in export(seed) if not isinstance(r, OWN_KINDS)]
    return readings + readings[:5]


@pytest.mark.parametrize("history", [export, files])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_split_replay_gives_the_output_of_one_process(seed, history):
    with Replay(FLEET) as one, SplitReplay(FLEET, InProcessPool()) as split:
        announced = list(one.run(history(seed), at(130)))
        assert {decision.asset for decision in announced} >= {*"ABC", "fleet"}
        assert list(split.run(history(seed), at(130))) == announced
        assert (split.open_decisions, split.repeats, split.refusals) == (
            one.open_decisions,
            one.repeats,
            one.refusals,
        )


@pytest.mark.parametrize("history", [export, files])
def test_a_split_backtest_matches_reviews_to_decisions_as_one_process_does(history):
    stricter = replace(FLEET, faults=replace(FLEET.faults, repetitive=FLEET.faults.repetitive[1:]))
    known, known_split = {}, {}
    for fleet in (FLEET, stricter):
        assert episodes(fleet, history(0), known_split, pool=InProcessPool()) == episodes(
            fleet, history(0), known
        )
    assert known_split == known


def test_an_empty_history_gives_no_output():
    assert list(SplitReplay(FLEET, InProcessPool()).run([])) == []
