"""An id names one decision, also where a user's rule fires on several kinds of finding."""

import json
from hashlib import blake2b

from msgspec import msgpack
from msgspec.structs import replace

from hangard.agent.daemon.pipeline import Pipeline
from hangard.connectors.store.journal import Journal
from hangard.model.settings.rules import RuleFile
from tests.timeline import ASSET, Timeline, at, fleet_of, reading, rules_and_states

EITHER = """
from hangard.rules import OR, Knowledge, Rule, found

class Oil(Knowledge):
    @Rule(OR(found("indicator", parameter="oil"), found("slope", parameter="oil")))
    def oil_trouble(self):
        "The oil is hot, or heats quickly."
        self.decide("examine", "warning", "Look at {item}.")
"""
OIL = 'parts.engine.indicators.oil = { warning.high = 100, rate = { rise = 20, per = "day" } }'


def either_fleet():
    return replace(fleet_of(OIL), rule_sources=(RuleFile(path="oil.py", source=EITHER),))


def oil(line, *readings):
    """What is announced of the user's rule, for readings given as (day, value)."""
    told = (d for day, value in readings for d in line.measure(day, value, "engine", "oil"))
    return [decision for decision in told if decision.rule == "oil-trouble"]


def oil_trouble(line):
    return [decision for decision in line.open_decisions if decision.rule == "oil-trouble"]


def expected_id(episode):
    """The released formula, which has no place for the kind of finding."""
    identity = json.dumps([ASSET.lower(), "engine", "oil", "oil-trouble", episode], separators=(",", ":"))
    return blake2b(identity.encode(), digest_size=8).hexdigest()


def test_a_rule_that_fires_on_two_kinds_of_finding_opens_one_decision_that_cites_both():
    line = Timeline(either_fleet())
    assert rules_and_states(oil(line, (0, 60), (1, 120))) == [("oil-trouble", "open")]
    (decision,) = oil_trouble(line)
    assert decision.id == expected_id(0)
    assert [finding.subject.kind for finding in decision.findings] == ["indicator", "slope"]


def test_the_decision_stays_open_when_one_kind_of_finding_gives_way_to_the_other():
    line = Timeline(either_fleet())
    assert len(oil(line, (0, 60), (1, 95))) == 1
    assert oil(line, *((day, 100 + day) for day in range(2, 12))) == []
    (decision,) = oil_trouble(line)
    assert decision.id == expected_id(0)
    assert decision.findings[0].subject.kind == "indicator"


def test_a_later_decision_on_another_kind_of_finding_is_a_new_episode():
    line = Timeline(either_fleet())
    (first,) = oil(line, (0, 95), (1, 105))
    assert rules_and_states(oil(line, *((day, 100 - 5 * day) for day in range(2, 8)))) == [
        ("oil-trouble", "closed")
    ]
    (second,) = oil(line, (8, 95))
    assert [d.findings[0].subject.kind for d in (first, second)] == ["indicator", "slope"]
    assert [first.id, second.id] == [expected_id(0), expected_id(1)]


def test_one_dismissal_closes_the_decision_for_both_kinds_and_counts_as_one_episode():
    line = Timeline(either_fleet())
    (decision,) = oil(line, (0, 60), (1, 120))
    assert rules_and_states(line.review(1.1, decision, "dismiss")) == [("oil-trouble", "closed")]
    assert oil(line, (1.2, 125)) == []
    assert [again.id for again in oil(line, (3, 180))] == [expected_id(1)]


def test_an_id_that_an_earlier_release_saved_twice_is_one_decision_after_a_restart():
    with Journal.scratch() as journal:
        pipeline = Pipeline(journal, either_fleet(), influx=False)
        for day, value in (0, 60), (1, 120):
            pipeline.ingest(
                [reading(day, "measurement", item="engine", parameter="oil", value=value)], at(day)
            )
        pipeline.close()
        saved = msgpack.decode(journal.load_state_page(ASSET, ""))
        open_decisions = saved["book"]["standing"]
        entry = open_decisions["oil-trouble", ("indicator", "engine", "oil")]
        open_decisions["oil-trouble", ("slope", "engine", "oil")] = entry
        journal.save_state(ASSET, {"": msgpack.encode(saved)})

        pipeline = Pipeline.resume(journal)
        pipeline.ingest([reading(2, "measurement", item="engine", parameter="oil", value=121)], at(2))
        for decisions in (pipeline.agent.assets[ASSET].decisions, journal.decisions()):
            assert [d.id for d in decisions if d.rule == "oil-trouble"] == [expected_id(0)]
