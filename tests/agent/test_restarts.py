"""Random readings through the journal: a crash or a backlog must change nothing, and an export must replay."""

import random

import msgspec
import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.offline.replay import Replay
from hangard.connectors.store.journal import Journal
from hangard.model.decisions import Decision, worst_first
from tests.timeline import at, fleet_of, noise, reading

FLEET = fleet_of("""
faults.critical = ["72"]
parts.pad.age = "days"
parts.pad.wear.depth = { limit = 2, line = { start = 10, rate = -0.3, scatter = 0.6 } }
parts.pad.vibration.baseline = 3
""")


def random_reading(chance, day, sent, decisions):
    """A reading that arrives on `day`, and may be late or early."""
    ids, keys = [decision.id for decision in decisions] or ["none"], [r.key for r in sent] or ["none"]
    verdict = chance.choice(["acknowledge", "defer", "dismiss", "close"])
    kind, fields = chance.choices(
        [
            ("fault", {"code": chance.choice(["36", "36", "36", "24", "72"]), "item": "pad"}),
            ("measurement", {"item": "pad", "parameter": "depth", "value": 10 - day % 30 * 0.3}),
            ("vibration", {"item": "pad", "rate": 1e4, "samples": noise(len(sent), 1 + day % 30 // 15)}),
            ("maintenance", {"action": chance.choice(["repaired", "replaced"]), "item": "pad", "by": "Ana"}),
            (
                "review",
                {
                    "decision": chance.choice(ids),
                    "verdict": verdict,
                    "by": "Ana",
                    "note": "x",
                    "until": at(day + 4),
                },
            ),
            ("void", {"reading": chance.choice(keys), "by": "Ana"}),
        ],
        weights=[8, 12, 8, 1, 3, 1],
    )[0]
    return reading(day + chance.choice([0] * 8 + [-3, 2]), kind, arrives=day, **fields)


def announcements(journal):
    messages = journal.pending("mqtt")
    return [
        msgspec.json.decode(message.body, type=Decision)
        for message in messages
        if "decisions" in message.address
    ]


@pytest.mark.parametrize("seed", range(8))
def test_crashes_and_replay_give_the_same_changes_as_an_undisturbed_run(seed):
    chance = random.Random(seed)
    with Journal.scratch() as steady_journal, Journal.scratch() as crashing_journal:
        steady, crashing = (
            Pipeline(steady_journal, FLEET, influx=False),
            Pipeline(crashing_journal, FLEET, influx=False),
        )
        sent = []
        for step in range(200):
            day = step * 0.3
            sent.append(random_reading(chance, day, sent, steady_journal.decisions()))
            if chance.random() < 0.15:
                if chance.random() < 0.3:
                    crashing.close()
                crashing = Pipeline.resume(crashing_journal)
            for pipeline in (steady, crashing):
                pipeline.ingest(sent[-1:], at(day))
                pipeline.ingest(pipeline.ticks(at(day + 0.2)), at(day + 0.2))
        assert len(announcements(steady_journal)) > 10
        assert announcements(crashing_journal) == announcements(steady_journal)
        assert worst_first(crashing_journal.decisions()) == worst_first(steady_journal.decisions())
        assert not [reject for reject in steady_journal.rejects() if "not analysed" in reject["reason"]]
        with Replay(FLEET) as replay:
            assert list(replay.run(entry.reading for entry in steady_journal.entries())) == announcements(
                steady_journal
            )


def test_a_critical_fault_does_not_wait_behind_a_backlog():
    waveforms = [reading(n / 100, "vibration", rate=1e4, samples=noise(n), arrives=1) for n in range(20)]
    with Journal.scratch() as journal:
        pipeline = Pipeline(journal, FLEET, influx=False)
        pipeline.ingest([*waveforms, reading(1, "fault", code="72", arrives=1)], at(1), budget=0)
        assert pipeline.backlog == 20
        assert [decision.rule for decision in announcements(journal)] == ["critical-fault"]
        Pipeline.resume(journal).ingest([], at(1))
        assert len(announcements(journal)) == 1


def test_a_new_fleet_file_evaluates_old_readings_and_ends_no_grounding():
    old = [reading(0, "fault", code="72"), reading(0, "fault", code="32")]
    old += [reading(day, "measurement", item="tyre", parameter="tread", value=9 - 8 * day) for day in (0, 1)]
    with Journal.scratch() as journal:
        pipeline = Pipeline(journal, FLEET, influx=False)
        pipeline.ingest(old, at(1))
        pipeline.close()
        Pipeline(journal, fleet_of('faults.critical = ["32"]\nparts.tyre.wear.tread.limit = 2'), influx=False)
        assert sorted(d.code or d.rule for d in journal.decisions()) == ["32", "72", "wear-limit"]
