"""A repetitive fault on an item whose measurements are also getting worse."""

import pytest

from tests.timeline import Timeline, rules_and_states

FLEET = """
[parts.pump.wear.depth]
limit = 2
line = { start = 10, rate = -0.001, scatter = 0.6 }
"""
CORROBORATED = [("corroborated-fault", "open")]


@pytest.fixture
def line():
    line = Timeline(FLEET)
    line.shake(*range(10))
    return line


def test_a_repetitive_fault_on_a_wearing_item_is_announced_once_and_cites_both(line):
    line.measure(10, 5, item="pump")
    (decision,) = line.faults(11, 12, 13, item="pump")
    assert (decision.rule, decision.action, decision.severity) == ("corroborated-fault", "repair", "warning")
    assert [record.subject.kind for record in decision.findings] == ["repetition", "wear"]
    assert len(decision.evidence) == 4
    assert {d.rule: d.under for d in line.open_decisions} == {
        "corroborated-fault": None,
        "repetitive-fault": decision.id,
    }
    assert line.state["status"] == "restricted"


def test_wear_and_vibration_together_still_give_one_decision(line):
    line.faults(10, 11, 12, item="pump")
    assert rules_and_states(line.shake(13, 14, 15, rms=2)) == CORROBORATED
    assert line.measure(16, 5, item="pump") == []
    (parent,) = (decision for decision in line.open_decisions if not decision.under)
    assert len(parent.findings) == 3


@pytest.mark.parametrize(("value", "item"), [(9, "pump"), (5, "valve"), (5, None)])
def test_a_sound_item_or_another_one_corroborates_nothing(line, value, item):
    line.measure(10, value, item="pump")
    assert rules_and_states(line.faults(11, 12, 13, item=item)) == [("repetitive-fault", "open")]


def test_the_item_that_most_reports_accuse_is_corroborated(line):
    line.measure(10, 5, item="pump")
    line.fault(11, item="valve")
    assert [(d.rule, d.item) for d in line.faults(12, 13, 14, item="pump")] == [
        ("repetitive-fault", None),
        ("corroborated-fault", "pump"),
    ]


def test_a_repair_of_the_code_leaves_the_wear_decision_open(line):
    line.measure(10, 2.5, item="pump")
    line.faults(11, 12, 13, item="pump")
    line.work(14, code="36-11")
    assert line.rules == ["wear-critical"]


def test_a_grounding_has_no_parent(line):
    line.faults(10, 11, 12, item="pump")
    announced = {decision.rule: decision for decision in line.measure(13, 1, item="pump")}
    assert (announced["wear-limit"].under, announced["corroborated-fault"].severity) == (None, "warning")


def test_closing_the_parent_closes_its_children_and_dismissing_it_makes_them_top_level():
    for verdict, left in (("close", []), ("dismiss", [("repetitive-fault", "open")])):
        line = Timeline(FLEET)
        line.measure(0, 5, item="pump")
        (decision,) = line.faults(1, 2, 3, item="pump")
        assert rules_and_states(line.review(4, decision, verdict)) == [
            ("corroborated-fault", "closed"),
            *left,
        ]
        assert rules_and_states(line.open_decisions) == left


def test_when_the_vibration_settles_the_repetitive_fault_is_left_open(line):
    line.shake(10, 11, 12, rms=2)
    line.faults(13, 14, 15, item="pump")
    line.shake(16, 17, 18)
    assert [decision.rule for decision in line.state["decisions"]] == ["repetitive-fault"]
