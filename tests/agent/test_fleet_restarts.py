"""Months of random readings on a small fleet: neither crashes nor a replay may change an announcement."""

import random

import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.offline.replay import Replay
from hangard.connectors.store.journal import Journal
from hangard.model.decisions import worst_first
from tests.agent.test_restarts import announcements
from tests.timeline import at, fleet_of, reading

FLEET_TOML = """
faults.critical = ["72"]
faults.causes = [{ code = "24", codes = ["34"] }]
faults.repetitive = [{ count = 3, days = 9 }, { count = 4, hours = 150, by = "item" }]
parts.disk = { items = ["disk-*"], life.hours = 300, tasks.scope.hours = 200 }
assets.A = { silent_hours = 150, tasks.wash.days = 20 }
reliability = { ucl = { "36" = 1, disk = 1 }, availability = 0.9, min_serviceable = 2 }
rogue.count = 2
"""
FLEET = fleet_of(FLEET_TOML)
STEPS, DAYS_PER_STEP = 240, 0.5


def random_reading(rng, day, sent, open_decisions):
    """A random reading that arrives on `day`. It may be late or early, or refer to a decision or a `sent` reading."""
    time, asset = day + rng.choice([0] * 12 + [-3, -20, 2]), rng.choice("ABC")
    item, code = rng.choice(["disk-1", "valve"]), rng.choice(["36", "36", "36", "24", "34", "21"])
    serial, work = f"{item}/{rng.randrange(4)}", {"kind": "maintenance", "by": "Ana"}
    decision, earlier = rng.choice(open_decisions or [None]), rng.choice(sent or [None])
    on_decision = {"asset": decision.asset, "decision": decision.id, "by": "Ana"} if decision else {}
    review = {"verdict": rng.choice(["acknowledge", "defer", "dismiss", "close"]), "until": at(time + 4)}
    weighted = [
        (12, {"kind": "usage", "hours": 8 * (time + 30) + rng.uniform(0, 3)}),
        (10, {"kind": "fault", "code": code, "item": item, "reporter": rng.choice([None, *"xyz"])}),
        (0.5, {"kind": "fault", "code": "72"}),
        (
            3,
            work | {"action": "replaced", "item": item, "serial": serial, "hours": rng.choice([None, 50])},
        ),
        (1, work | {"action": "removed", "item": item}),
        (2, work | {"action": "repaired", "code": code}),
        (1, work | {"action": "shop-finding", "asset": "shop", "serial": serial, "result": "no-fault-found"}),
        (1, work | {"action": "deferred", "code": code, "reference": "1", "category": rng.choice("BC")}),
        (1, work | {"action": "done", "task": rng.choice(["scope", "wash"]), "item": item}),
        (2, work | {"action": rng.choice(["out-of-service", "returned", "returned"])}),
        (1 if decision else 0, work | on_decision | {"action": "repaired"}),
        (5 if decision else 0, {"kind": "review", "note": "x"} | on_decision | review),
        (
            1,
            {"kind": "void", "by": "Ana", "reading": "none"}
            | ((earlier and {"asset": earlier.asset, "reading": earlier.key}) or {}),
        ),
    ]
    weights, choices = zip(*weighted, strict=True)
    return reading(time, arrives=day, **{"asset": asset} | rng.choices(choices, weights)[0])


@pytest.mark.parametrize("seed", range(3))
def test_crashes_and_replay_give_a_fleet_the_same_changes_as_an_undisturbed_run(seed):
    rng = random.Random(seed)
    with Journal.scratch() as steady_journal, Journal.scratch() as crashing_journal:
        steady, crashing = (
            Pipeline(steady_journal, FLEET, influx=False),
            Pipeline(crashing_journal, FLEET, influx=False),
        )
        sent = []
        for step in range(STEPS):
            day = step * DAYS_PER_STEP
            sent.append(random_reading(rng, day, sent, worst_first(steady_journal.decisions())))
            if rng.random() < 0.1:
                if rng.random() < 0.3:
                    crashing.close()
                crashing = Pipeline.resume(crashing_journal)
            for pipeline in (steady, crashing):
                pipeline.ingest(sent[-1:], at(day))
                pipeline.ingest(pipeline.ticks(at(day + 0.2)), at(day + 0.2))
        announced = announcements(steady_journal)
        assert {decision.asset for decision in announced} >= {*"ABC", "fleet"}
        assert "analysis-failed" not in {decision.rule for decision in announced}
        assert not [reject for reject in steady_journal.rejects() if "not analysed" in reject["reason"]]
        assert announcements(crashing_journal) == announced
        assert worst_first(crashing_journal.decisions()) == worst_first(steady_journal.decisions())
        with Replay(FLEET) as replay:
            assert list(replay.run(entry.reading for entry in steady_journal.entries())) == announced
