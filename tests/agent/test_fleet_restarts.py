"""A small fleet's random months: a crash must change no announcement, and an export must replay to the same."""

import random

import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.offline.replay import Replay
from hangard.connectors.store.journal import Journal
from hangard.model.decisions import worst_first
from tests.agent.test_restarts import announcements
from tests.timeline import at, fleet_of, reading

FLEET = fleet_of("""
faults.critical = ["72"]
faults.causes = [{ code = "24", codes = ["34"] }]
faults.repetitive = [{ count = 3, days = 9 }, { count = 4, hours = 150, by = "item" }]
parts.disk = { items = ["disk-*"], life.hours = 300, tasks.scope.hours = 200 }
assets.A = { silent_hours = 150, tasks.wash.days = 20 }
reliability = { ucl = { "36" = 1, disk = 1 }, availability = 0.9, min_serviceable = 2 }
rogue.count = 2
""")
STEPS, PACE = 240, 0.5


def happening(chance, day, sent, standing):
    """A reading that arrives on `day`, and may be late or early."""
    time, asset = day + chance.choice([0] * 12 + [-3, -20, 2]), chance.choice("ABC")
    item, code = chance.choice(["disk-1", "valve"]), chance.choice(["36", "36", "36", "24", "34", "21"])
    serial, work = f"{item}/{chance.randrange(4)}", {"kind": "maintenance", "by": "Ana"}
    decision, earlier = chance.choice(standing or [None]), chance.choice(sent or [None])
    answer = {"asset": decision.asset, "decision": decision.id, "by": "Ana"} if decision else {}
    review = {"verdict": chance.choice(["acknowledge", "defer", "dismiss", "close"]), "until": at(time + 4)}
    weighted = [
        (12, {"kind": "usage", "hours": 8 * (time + 30) + chance.uniform(0, 3)}),
        (10, {"kind": "fault", "code": code, "item": item, "reporter": chance.choice([None, *"xyz"])}),
        (0.5, {"kind": "fault", "code": "72"}),
        (
            3,
            work | {"action": "replaced", "item": item, "serial": serial, "hours": chance.choice([None, 50])},
        ),
        (1, work | {"action": "removed", "item": item}),
        (2, work | {"action": "repaired", "code": code}),
        (1, work | {"action": "shop-finding", "asset": "shop", "serial": serial, "result": "no-fault-found"}),
        (1, work | {"action": "deferred", "code": code, "reference": "1", "category": chance.choice("BC")}),
        (1, work | {"action": "done", "task": chance.choice(["scope", "wash"]), "item": item}),
        (2, work | {"action": chance.choice(["out-of-service", "returned", "returned"])}),
        (1 if decision else 0, work | answer | {"action": "repaired"}),
        (5 if decision else 0, {"kind": "review", "note": "x"} | answer | review),
        (
            1,
            {"kind": "void", "by": "Ana", "reading": "none"}
            | ((earlier and {"asset": earlier.asset, "reading": earlier.key}) or {}),
        ),
    ]
    weights, choices = zip(*weighted, strict=True)
    return reading(time, arrives=day, **{"asset": asset} | chance.choices(choices, weights)[0])


@pytest.mark.parametrize("seed", range(3))
def test_crashes_and_replay_give_a_fleet_the_same_changes_as_an_undisturbed_run(seed):
    chance = random.Random(seed)
    with Journal.scratch() as calm, Journal.scratch() as shaken:
        steady, crashing = Pipeline(calm, FLEET, influx=False), Pipeline(shaken, FLEET, influx=False)
        sent = []
        for step in range(STEPS):
            day = step * PACE
            sent.append(happening(chance, day, sent, worst_first(calm.decisions())))
            if chance.random() < 0.1:
                if chance.random() < 0.3:
                    crashing.close()
                crashing = Pipeline.resume(shaken)
            for pipeline in (steady, crashing):
                pipeline.ingest(sent[-1:], at(day))
                pipeline.ingest(pipeline.ticks(at(day + 0.2)), at(day + 0.2))
        told = announcements(calm)
        assert {decision.asset for decision in told} >= {*"ABC", "fleet"}
        assert "analysis-failed" not in {decision.rule for decision in told}
        assert not [reject for reject in calm.rejects() if "not analysed" in reject["reason"]]
        assert announcements(shaken) == told
        assert worst_first(shaken.decisions()) == worst_first(calm.decisions())
        with Replay(FLEET) as replay:
            assert list(replay.run(entry.reading for entry in calm.entries())) == told
