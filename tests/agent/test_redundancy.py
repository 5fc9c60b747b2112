"""Redundant systems: against a separate count of members, in any order of arrival, and across restarts."""

import random

import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.offline.replay import Replay
from hangard.connectors.files.fleet_file import fleet_of as checked
from hangard.connectors.store.journal import Journal
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from tests.agent.test_restarts import announcements
from tests.timeline import Timeline, at, fleet_of, reading

MEMBERS = ["a", "b", "c"]
RULES = {"redundancy-lost", "system-failed"}


def system(needed):
    return f"systems.power = {{ members = {MEMBERS}, needed = {needed} }}"


def random_history(chance, steps=10):
    """Records with signed work, and the members that they leave failed."""
    records, faulty, removed = [], set(), set()
    for day in range(steps):
        item = chance.choice(MEMBERS)
        event = chance.choice(["fault", "fault", "fault", "removed", "replaced", "repaired"])
        code = {"code": f"24-{item}"} if event in ("fault", "repaired") else {}
        if event == "fault":
            records.append(reading(day, "fault", item=item, **code))
            faulty.add(item)
            continue
        records.append(reading(day, "maintenance", action=event, item=item, by="Ana", **code))
        if event == "removed":
            removed.add(item)
        else:
            faulty.discard(item)
            removed -= {item} if event == "replaced" else set()
    return records, faulty | removed


def expected_rules(failed, needed):
    working = len(MEMBERS) - len(failed)
    return {
        rule
        for rule, holds in [("redundancy-lost", working <= needed), ("system-failed", working < needed)]
        if holds
    }


@pytest.mark.parametrize("seed", range(40))
def test_the_open_decisions_follow_from_the_records_in_any_order(seed):
    chance = random.Random(seed)
    needed, (records, failed) = chance.choice([1, 2]), random_history(chance)
    for _ in range(3):
        with Replay(fleet_of(system(needed))) as replay:
            for record in records:
                replay.feed([record])
            replay.tick(at(30))
            assert {d.rule for d in replay.open_decisions} & {*RULES, "analysis-failed"} == expected_rules(
                failed, needed
            )
        chance.shuffle(records)


@pytest.mark.parametrize("seed", range(3))
def test_restarts_change_no_announcement(seed):
    chance, fleet = random.Random(seed), fleet_of(system(2))
    records, _ = random_history(chance, 30)
    records.sort(key=lambda record: record.time.timestamp() + chance.uniform(0, 3 * 86_400))
    with Journal.scratch() as uninterrupted, Journal.scratch() as restarted:
        steady = Pipeline(uninterrupted, fleet, influx=False)
        for record in records:
            for pipeline in (steady, Pipeline(restarted, fleet, influx=False)):
                pipeline.ingest([record], record.time)
        assert {decision.rule for decision in announcements(uninterrupted)} >= RULES
        assert announcements(restarted) == announcements(uninterrupted)


def test_the_grounding_cites_each_failure_and_is_closed_by_the_repair():
    timeline = Timeline(system(2))
    timeline.fault(0, "24-10", item="a")
    (grounding,) = timeline.work(1, "removed", item="b")
    assert [citation.text for citation in grounding.evidence] == ["fault 24-10 on a", "removed b"]
    announced = timeline.work(2, "replaced", item="a", by="Ana")
    (closed,) = (decision for decision in announced if decision.id == grounding.id)
    assert (closed.state, closed.history[-1].event, closed.history[-1].by) == ("closed", "repair", "Ana")


def test_a_system_is_evaluated_on_old_records_when_declared_and_stays_grounded_when_dropped():
    with Journal.scratch() as journal:
        faults = [reading(0, "fault", code="24", item=item) for item in "ab"]
        Pipeline(journal, Fleet(), influx=False).ingest(faults, at(0))
        for fleet, rules in [(fleet_of(system(2)), RULES), (Fleet(), {"system-failed"})]:
            Pipeline(journal, fleet, influx=False).ingest([], at(1))
            assert {decision.rule for decision in journal.decisions()} == rules


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"members": ["a", "b"], "needed": 3}, "'systems.s': 'needed' is 3, but there are only 2"),
        ({"members": ["a", "b"], "needed": 0}, "'systems.s.needed'"),
        ({"members": ["a", "A"], "needed": 1}, "name each once"),
        ({"members": ["a", "pump-*"], "needed": 1}, "without wildcards"),
        ({"members": ["a"], "needed": 1}, "'systems.s.members'"),
        ({"members": ["a", "b"]}, "'systems.s.needed' is missing"),
    ],
)
def test_an_impossible_system_is_refused_by_its_key(table, complaint, tmp_path):
    with pytest.raises(InputError, match=complaint):
        checked({"systems": {"s": table}}, tmp_path)
