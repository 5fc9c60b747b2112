"""A pump's life under every condition monitor at once: restarts and `replay` must change nothing."""

import random

import numpy as np
import pytest
from msgspec.structs import replace

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.offline.replay import Replay
from hangard.connectors.store.journal import Journal
from hangard.model.fleet import Fleet
from hangard.model.settings.remaining import Remaining
from tests.agent.test_restarts import announcements
from tests.lives import NAMES, pumps, trained
from tests.machines import BEARING_TOML, SimulatedMachine
from tests.timeline import ASSET, at, fleet_of, reading

PUMP = f"""
[parts.pump]
drift.parameters = ["temperature", "pressure", "flow", "current", "speed", "load"]
wear.depth.limit = 2
wear.rms.limit = 3
indicators.oil = {{ warning.high = 95, critical.high = 108, rate = {{ rise = 50, per = "hour" }} }}
vibration = {{ baseline = 3, rpm = 1770, {BEARING_TOML} }}
"""
RULES = {"drift", "remaining-life", "wear-limit", "outer-race-fault", "indicator-warning"}


def life(rng):
    """Readings with the day of their arrival. One in ten is a few days late."""
    (history,) = pumps(1, seed=5, rows=120)
    for index, (age, row) in enumerate(zip(history.ages.tolist(), history.values.tolist(), strict=True)):
        day, worn = index / 8, age / history.ages.item(-1)
        values = {name: value for name, value in zip(NAMES, row, strict=True) if not np.isnan(value)}
        values |= {
            "depth": 10 - 8.5 * worn + rng.gauss(0, 0.05),
            "oil": 80 + 30 * worn + rng.gauss(0, 1),
        }
        arrives = day + (rng.random() < 0.1) * rng.uniform(0, 3)
        yield reading(day, "measurement", item="pump", age=age, values=values, arrives=arrives)
        if index % 6 == 0:
            rig = SimulatedMachine(index)
            samples = (rig.noise() + rig.damage("outer-race", 2 * (worn > 0.5))).astype("<f4").tobytes()
            yield reading(day, "vibration", item="pump", rate=rig.rate, samples=samples, arrives=arrives)


def findings(pipeline):
    return {finding.subject: finding for finding in pipeline.agent.assets[ASSET].findings}


@pytest.mark.parametrize("seed", range(2))
def test_every_monitor_goes_on_after_a_restart_as_if_there_had_been_none(seed):
    rng, remaining = random.Random(seed), Remaining.of("pump.json", trained().model)
    fleet = Fleet(parts={"pump": replace(fleet_of(PUMP).parts["pump"], remaining=remaining)})
    with Journal.scratch() as steady_journal, Journal.scratch() as restarted_journal:
        steady, restarted = (
            Pipeline(steady_journal, fleet, influx=False),
            Pipeline(restarted_journal, fleet, influx=False),
        )
        for arrival in sorted(life(rng), key=lambda reading: reading.received):
            if rng.random() < 0.3:
                restarted.close()
                restarted = Pipeline(restarted_journal, fleet, influx=False)
            for pipeline in (steady, restarted):
                pipeline.ingest([*pipeline.ticks(arrival.received), arrival], arrival.received)
        for pipeline in (steady, restarted):
            pipeline.ingest(pipeline.ticks(at(20)), at(20))
            pipeline.close()
        assert {decision.rule for decision in announcements(steady_journal)} >= RULES
        assert announcements(restarted_journal) == announcements(steady_journal)
        assert findings(restarted) == findings(steady)
        with Replay(fleet) as replay:
            assert list(replay.run(entry.reading for entry in steady_journal.entries())) == announcements(
                steady_journal
            )
