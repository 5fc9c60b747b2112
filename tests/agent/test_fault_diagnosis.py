"""One cause gives one decision, whatever the order of arrival, and the fleet's past fixes advise it."""

import random

import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.offline.replay import Replay
from hangard.connectors.store.journal import Journal
from hangard.model.fleet import Fleet
from tests.timeline import Timeline, at, fleet_of, reading

FLEET = fleet_of('faults.causes = [{ code = "24", codes = ["34"] }, { code = "34", codes = ["22", "24"] }]')
HISTORIES = {
    "failed-fix": [
        reading(0, "fault", code="36", item="valve"),
        reading(1, "maintenance", action="replaced", item="valve"),
        *(reading(day, "fault", code="36", item="valve", cleared_by="reset") for day in (6, 7, 8, 9)),
    ],
    "suspect-unit": [
        reading(day + n / 10, "fault", code=f"3{n}1", item="adc", reporter=f"unit-{n}")
        for day in range(4)
        for n in range(3)
    ],
    "suspect-reporter": [
        reading(day + n / 10, "fault", code=f"31{n}", item=f"unit-{n}", reporter="display")
        for day in range(3)
        for n in range(5)
    ],
    "root-cause": [
        reading(day + n / 100, "fault", code=code)
        for day in range(4)
        for n, code in enumerate(["24", "34", "22"])
    ],
}


def announced_and_open(arrivals):
    with Replay(FLEET) as replay:
        announced = replay.feed(arrivals)
        return announced, {(d.rule, d.findings[0].subject, bool(d.under)) for d in replay.open_decisions}


@pytest.mark.parametrize("rule", HISTORIES)
def test_one_cause_is_announced_once_and_any_order_leaves_the_same_decisions(rule):
    history, chance = HISTORIES[rule], random.Random(0)
    announced, left_open = announced_and_open(history)
    assert [decision.rule for decision in announced] == [rule]
    assert [name for name, _, under in left_open if not under] == [rule]
    assert "repetitive-fault" in {name for name, _, _ in left_open}
    for _ in range(8):
        found = announced_and_open(chance.sample(history, len(history)))[1]
        assert {each[:2] for each in found} == {each[:2] for each in left_open}
        assert [name for name, _, under in found if not under] == [rule]


def test_the_repair_of_a_reporter_resolves_its_reports_though_they_arrive_after_it():
    repair = reading(5, "maintenance", action="repaired", item="display")
    history = HISTORIES["suspect-reporter"]
    assert announced_and_open([*history, repair])[1] == announced_and_open([repair, *history])[1] == set()


def past_fixes():
    """The valve held twice and is a day old on a third asset. The sensor failed."""
    for asset, day, item in [("A", 0, "valve"), ("B", 10, "valve"), ("C", 20, "sensor"), ("D", 99, "valve")]:
        yield reading(day, "fault", asset=asset, code="36-11")
        yield reading(day + 1, "maintenance", asset=asset, action="replaced", item=item, code="36-11")
    yield reading(40, "fault", asset="C", code="36-11")


RECORD = "replaced valve, held 2 of 2 with 1 more too recent to tell; replaced sensor, held 0 of 1."


def test_the_first_announcement_has_the_files_text_as_written_and_the_fleets_fixes():
    line = Timeline('[faults.advice]\n"36-*" = "See TSM {code} \\\\1."\n"21-*" = "Not this."')
    line.replay.feed(list(past_fixes()))
    (decision,) = line.faults(100, 101, 102)
    assert decision.advice.endswith(f"See TSM {{code}} \\1. Past fixes of 36-11 in the fleet: {RECORD}")


def test_a_voided_fix_leaves_the_record():
    line, entries = Timeline(), list(past_fixes())
    line.replay.feed(entries)
    line.send(100, "void", asset="C", reading=entries[5].key, by="Ana")
    (decision,) = line.faults(100, 101, 102)
    assert "valve" in decision.advice
    assert "sensor" not in decision.advice


def test_the_record_of_fixes_survives_a_restart():
    with Journal.scratch() as journal:
        pipeline = Pipeline(journal, Fleet(), influx=False)
        pipeline.ingest(list(past_fixes()), at(100))
        pipeline.close()
        Pipeline.resume(journal).ingest(
            [reading(day, "fault", code="3611") for day in (100, 101, 102)], at(102)
        )
        (decision,) = journal.decisions()
    assert decision.advice.endswith(RECORD)


def ordinary_year(asset, chance):
    """Three faults a week among 200 codes on 50 units, of which any may report. Half are repaired."""
    day = 0
    while (day := day + chance.expovariate(3 / 7)) < 365:
        number = chance.randrange(200)
        names = {"asset": asset, "code": f"{21 + number // 4}-{number % 4}1", "item": f"unit-{number // 4}"}
        yield reading(day, "fault", reporter=f"unit-{chance.randrange(50)}", **names)
        if chance.random() < 0.5:
            yield reading(day + chance.uniform(0.1, 1), "maintenance", action="replaced", **names)


def test_a_year_of_ordinary_noise_raises_under_one_decision_an_asset_in_four_months():
    chance, assets = random.Random(0), 8
    with Replay(Fleet()) as replay:
        announced = list(replay.run(entry for n in range(assets) for entry in ordinary_year(f"A{n}", chance)))
    assert len({decision.id for decision in announced}) < assets * 3
