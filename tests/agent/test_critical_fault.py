"""A critical fault grounds at once. These tests show what closes that grounding, and what does not."""

from itertools import permutations

import pytest

from hangard.agent.offline.replay import Replay
from tests.timeline import Timeline, at, fleet_of, reading, rules_and_states

FLEET = '[faults]\ncritical = ["72-*"]'
CLOSED = [("critical-fault", "closed")]


@pytest.fixture
def line():
    line = Timeline(FLEET)
    (line.grounding,) = line.fault(1, "72-30", item="engine-1")
    return line


def test_the_first_report_grounds_and_time_does_not_end_it(line):
    assert (line.grounding.action, line.grounding.severity, line.grounding.code) == (
        "ground",
        "critical",
        "72-30",
    )
    assert line.tick(1000) == []
    assert line.state["status"] == "grounded"


def test_a_code_of_another_chapter_does_not_ground():
    assert Timeline(FLEET).fault(0, "27-20") == []


@pytest.mark.parametrize(
    "work",
    [
        {"code": "7230", "by": "Ana"},
        {"action": "replaced", "item": "engine-1", "by": "Ana"},
    ],
)
def test_a_signed_repair_closes_the_grounding(line, work):
    assert rules_and_states(line.work(2, **work)) == CLOSED
    assert line.state["status"] == "serviceable"


def test_a_repair_may_name_the_decision(line):
    assert rules_and_states(line.work(2, decision=line.grounding.id, by="Ana")) == CLOSED


@pytest.mark.parametrize(
    ("day", "work"),
    [
        (2, {"code": "72-30"}),
        (2, {"item": "engine-1", "by": "Ana"}),
        (2, {"by": "Ana"}),
        (2, {"code": "72-30", "item": "engine-2", "by": "Ana"}),
        (2, {"code": "72-31", "action": "replaced", "item": "engine-1", "by": "Ana"}),
        (2, {"code": "72-30", "decision": "another", "by": "Ana"}),
        (2, {"code": "72-30", "action": "inspected", "result": "satisfactory", "by": "Ana"}),
        (1, {"code": "72-30", "by": "Ana"}),
        (0.5, {"code": "72-30", "by": "Ana"}),
    ],
)
def test_a_repair_that_is_unsigned_vague_contradictory_or_not_later_closes_nothing(line, day, work):
    assert line.work(day, **work) == []
    assert line.state["status"] == "grounded"


def test_closing_the_grounding_by_review_needs_a_note(line):
    assert line.review(2, line.grounding, "close") == []
    assert "needs a note" in line.refusals[0]
    (closed,) = line.review(3, line.grounding, "dismiss", note="sensor wire chafed")
    assert (closed.state, closed.history[-1].by, closed.history[-1].note) == (
        "closed",
        "Ana",
        "sensor wire chafed",
    )


def test_a_grounding_cannot_be_deferred_and_acknowledging_leaves_the_asset_grounded(line):
    assert line.review(2, line.grounding, "defer", until=at(9)) == []
    assert rules_and_states(line.review(2, line.grounding, "acknowledge")) == [
        ("critical-fault", "acknowledged")
    ]
    assert line.state["status"] == "grounded"


def test_voiding_the_report_does_not_close_the_grounding(line):
    assert line.void(2, line.last.key) == []
    assert "(voided)" in line.open_decisions[0].evidence[0].text


def test_voiding_the_repair_grounds_again(line):
    line.work(2, code="72-30", by="Ana")
    assert rules_and_states(line.void(3, line.last.key)) == [("critical-fault", "open")]


def test_each_item_is_grounded_and_repaired_for_itself(line):
    line.fault(1.5, "72-30", item="engine-2")
    line.work(2, code="72-30", item="engine-1", by="Ana")
    assert [decision.item for decision in line.open_decisions] == ["engine-2"]


def test_a_report_after_the_repair_grounds_again_in_any_order_of_arrival():
    history = [reading(1, "fault", code="72-30"), reading(3, "fault", code="72-30")]
    history.append(reading(2, "maintenance", action="repaired", code="72-30", by="Ana"))
    for arrivals in permutations(history):
        with Replay(fleet_of(FLEET)) as replay:
            replay.feed(list(arrivals))
            grounding, failed_fix = replay.open_decisions
            times = {citation.key: citation.time for citation in grounding.evidence}
            assert [times[key] for key in grounding.findings[0].readings] == [at(3)]
            assert (failed_fix.rule, failed_fix.under) == ("failed-fix", grounding.id)


def test_a_report_at_the_same_time_as_the_repair_grounds_again(line):
    line.work(2, code="72-30", by="Ana")
    assert rules_and_states(line.fault(2, "72-30", item="engine-1")) == [("critical-fault", "open")]


def test_a_repair_dated_ahead_of_the_clock_waits_until_then(line):
    assert line.work(2.5, code="72-30", by="Ana", arrives=2) == []
    assert line.tick(2.4) == []
    (closed,) = line.tick(9)
    assert (closed.state, closed.time) == ("closed", at(2.5))


def test_a_report_from_the_future_grounds_at_once_and_a_review_ends_it_for_good():
    line = Timeline(FLEET)
    announced = {decision.rule: decision for decision in line.fault(400, "72-30", arrives=0)}
    assert announced.keys() == {"critical-fault", "clock-ahead"}
    assert (
        rules_and_states(line.review(1, announced["critical-fault"], "close", note="mended", arrives=1))
        == CLOSED
    )
    assert rules_and_states(line.tick(500)) == [("clock-ahead", "closed")]
