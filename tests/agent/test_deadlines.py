"""Deadlines and serial numbers, where a scenario is not enough: arrival order, voids, restarts and what falls due."""

import random

import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.offline.replay import Replay
from hangard.agent.queries.due import falling_due
from hangard.connectors.store.journal import Journal
from hangard.model.decoding.decode import Decoder
from tests.timeline import ASSET, Timeline, at, fleet_of, reading

FLEET = """
parts.disk = { items = ["disk-*"], life.hours = 1000 }
parts.hose = { items = ["hose-*"], life.days = 100 }
assets.B.tasks.wash.days = 50
"""
DEFERRAL = {"code": "21-51", "reference": "21-1", "category": "B"}


def history():
    """Disk S1 uses 200 + 600 + 190 hours, valve V1 comes off three times, and one of two deferrals is repaired."""
    work = [
        (0, "A", "installed", {"item": "disk-1", "serial": "S1", "hours": 200}),
        (60, "A", "replaced", {"item": "disk-1", "serial": "S2", "hours": 0}),
        (71, "B", "installed", {"item": "disk-1", "serial": "S1"}),
        (0, "A", "installed", {"item": "valve", "serial": "V1"}),
        (9, "A", "replaced", {"item": "valve", "serial": "V2"}),
        (20, "B", "installed", {"item": "valve", "serial": "V1"}),
        (30, "B", "removed", {"item": "valve"}),
        (40, "A", "replaced", {"item": "valve", "serial": "V1"}),
        (50, "A", "replaced", {"item": "valve", "serial": "V3"}),
        (5, "B", "done", {"task": "wash"}),
        (45, "B", "done", {"task": "wash"}),
        (10, "A", "deferred", DEFERRAL),
        (12, "A", "repaired", {"code": "21-51"}),
        (80, "A", "deferred", DEFERRAL),
    ]
    usage = [(day, asset, "usage", {"hours": 10 * day}) for day in range(0, 91, 10) for asset in "AB"]
    return usage + [
        (day, a, "maintenance", {"action": did, "by": "Ana", **more}) for day, a, did, more in work
    ]


OPEN = [("A", "mel-expired", at(84)), ("B", "life-limit-due", at(91)), ("B", "task-due", at(95))]


def due_times(decisions):
    return sorted((d.asset, d.rule, d.due and d.due.time) for d in decisions)


@pytest.mark.parametrize("seed", range(12))
def test_any_order_of_arrival_and_any_crash_end_in_the_same_forecasts_and_rogues(seed):
    chance, records = random.Random(seed), history()
    chance.shuffle(records)
    with Journal.scratch() as journal:
        pipeline = Pipeline(journal, fleet_of(FLEET), influx=False)
        for day, asset, kind, fields in records:
            pipeline.ingest([reading(day, kind, asset=asset, arrives=90.5, **fields)], at(90.5))
            if chance.random() < 0.15:
                pipeline = Pipeline.resume(journal)
        pipeline.ingest(pipeline.ticks(at(90.6)), at(90.6))
        assert due_times(journal.decisions()) == [*OPEN, ("fleet", "rogue-unit", None)]


def test_a_history_in_order_announces_nothing_that_it_takes_back_at_once():
    with Replay(fleet_of(FLEET)) as replay:
        announced = list(
            replay.run(reading(day, kind, asset=a, **fields) for day, a, kind, fields in history())
        )
    assert {decision.rule for decision in announced if decision.time < at(5)} == {"task-unknown"}


def test_a_deadline_grounds_at_its_own_time():
    timeline = Timeline(FLEET)
    timeline.work(0, "installed", item="hose-1", days=90)
    timeline.work(0.5, "deferred", **DEFERRAL)
    groundings = [(d.rule, d.time) for d in timeline.tick(30) if d.critical]
    assert groundings == [("mel-expired", at(4)), ("life-limit", at(10))]


def test_a_replacement_in_time_that_is_recorded_late_ends_the_grounding():
    timeline = Timeline('parts.hose = { items = ["hose-*"], life.days = 100 }')
    timeline.work(0, "installed", item="hose-1", days=90)
    timeline.tick(11)
    assert timeline.rules == ["life-limit"]
    timeline.work(9, "replaced", item="hose-1", days=0, by="Ana", arrives=12)
    assert timeline.rules == []


def test_a_late_report_of_the_fault_brings_the_end_of_its_deferral_forward():
    timeline = Timeline()
    timeline.work(2, "deferred", **DEFERRAL)
    timeline.fault(1, "21-51", arrives=2.1)
    timeline.tick(2.2)
    assert [decision.due.time for decision in timeline.open_decisions] == [at(5)]


def test_voiding_a_deferral_makes_way_for_an_approved_extension():
    timeline = Timeline()
    timeline.work(0, "deferred", **DEFERRAL)
    timeline.void(1, timeline.last.key)
    timeline.work(1, "deferred", **DEFERRAL | {"category": "A", "until": at(7)})
    timeline.tick(4.5)
    assert due_times(timeline.open_decisions) == [(ASSET, "mel-deferral", at(7))]


def test_voiding_a_mistaken_record_on_another_asset_gives_the_life_back():
    timeline = Timeline(FLEET)
    timeline.work(0, "installed", asset="A", item="hose-1", serial="H1", days=95)
    mistake = timeline.last.key
    timeline.work(1, "removed", asset="A", item="hose-1")
    timeline.work(2, "installed", item="hose-1", serial="H1", days=9)
    assert (ASSET, "life-limit-due", at(5)) in due_times(timeline.open_decisions)
    timeline.send(3, "void", asset="A", reading=mistake, by="Ana")
    assert ASSET not in {decision.asset for decision in timeline.open_decisions}


def test_a_changed_fleet_file_finds_the_life_that_a_unit_brought_along():
    with Journal.scratch() as journal:
        pipeline = Pipeline(journal, fleet_of(""), influx=False)
        pipeline.ingest([reading(d, kind, asset=a, **more) for d, a, kind, more in history()], at(90.5))
        pipeline.close()
        Pipeline(journal, fleet_of(FLEET), influx=False)
        assert set(OPEN) <= set(due_times(journal.decisions()))


def test_what_falls_due_is_listed_soonest_first_before_it_is_a_decision():
    timeline = Timeline(FLEET + "parts.pad.tasks.clean.days = 20")
    timeline.work(0, "installed", item="hose-1", days=10)
    timeline.work(0, "installed", item="disk-1", hours=5)
    timeline.work(0, "installed", item="pad")
    (repetition,) = timeline.faults(0, 0.1, 0.2)[-1:]
    timeline.review(1, repetition, "defer", until=at(30))
    timeline.work(1, "deferred", **DEFERRAL)
    items = falling_due([timeline.replay.agent.assets[ASSET]])
    assert [(item.kind, item.time, item.age, item.severity) for item in items] == [
        ("mel", at(5), None, "warning"),
        ("task", at(20), None, None),
        ("postponed", at(30), None, "warning"),
        ("life-limit", at(90), None, None),
        ("life-limit", None, 1000, None),
    ]


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"action": "done"}, "needs 'task'"),
        ({"action": "deferred", "code": "21", "category": "B"}, "'reference'"),
        ({"action": "deferred", **DEFERRAL, "category": "A"}, "needs 'until'"),
        ({"action": "deferred", **DEFERRAL, "until": at(0)}, "must end after"),
    ],
)
def test_an_incomplete_record_is_refused(fields, complaint):
    given = {"asset": ASSET, "kind": "maintenance", "time": at(1), **fields}
    (reject,) = Decoder(fleet_of("")).record(given, "test", {})
    assert complaint in reject.reason
