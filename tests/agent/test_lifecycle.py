"""How reviews, repairs and the clock change a decision's state."""

import pytest

from tests.timeline import Timeline, at, rules_and_states


@pytest.fixture
def timeline():
    timeline = Timeline()
    (timeline.decision,) = timeline.faults(0, 1, 2, item="valve")
    return timeline


@pytest.mark.parametrize(
    ("verdict", "state"),
    [
        ("acknowledge", "acknowledged"),
        ("confirm", "acknowledged"),
        ("dismiss", "closed"),
        ("close", "closed"),
    ],
)
def test_a_review_records_who_when_and_why(timeline, verdict, state):
    (decision,) = timeline.review(3, timeline.decision, verdict, note="seen")
    step = decision.history[-1]
    assert (decision.id, decision.state, decision.time) == (timeline.decision.id, state, at(3))
    assert (step.event, step.by, step.time, step.note) == (verdict, "Ana", at(3), "seen")


def test_a_deferral_postpones_and_reopens_at_its_own_time(timeline):
    assert rules_and_states(timeline.review(3, timeline.decision, "defer", until=at(10))) == [
        ("repetitive-fault", "deferred")
    ]
    assert timeline.state["status"] == "restricted"
    assert timeline.tick(9.9) == []
    (decision,) = timeline.tick(30)
    assert (decision.state, decision.severity, decision.time) == ("open", "warning", at(10))


def test_voiding_a_deferral_reopens_the_decision(timeline):
    timeline.review(3, timeline.decision, "defer", until=at(10))
    assert rules_and_states(timeline.void(4, timeline.last.key)) == [("repetitive-fault", "open")]


def test_a_review_that_arrives_after_a_later_one_only_goes_on_record(timeline):
    timeline.review(4, timeline.decision, "defer", until=at(10))
    assert timeline.review(3, timeline.decision, "acknowledge") == []
    (decision,) = timeline.open_decisions
    assert (decision.state, len(decision.history)) == ("deferred", 3)


def test_a_review_may_arrive_before_the_readings(timeline):
    late = Timeline()
    late.review(3, timeline.decision, "dismiss")
    assert rules_and_states(late.faults(0, 1, 2, item="valve")) == [
        ("repetitive-fault", "open"),
        ("repetitive-fault", "closed"),
    ]


def test_a_review_dated_before_the_evidence_is_refused_with_the_reason(timeline):
    assert timeline.review(1.5, timeline.decision, "close") == []
    assert "dated before" in timeline.refusals[0]


@pytest.mark.parametrize("names", [{"item": "valve"}, {"code": "3611"}])
def test_a_repair_that_names_the_item_or_the_code_closes_it(timeline, names):
    assert timeline.work(3, item="pump") == []
    assert rules_and_states(timeline.work(3, **names)) == [("repetitive-fault", "closed")]


def test_out_of_service_outranks_a_warning_until_the_asset_is_returned(timeline):
    timeline.work(5, "returned")
    timeline.work(3, "out-of-service")
    assert timeline.state["status"] == "restricted"
    timeline.work(6, "out-of-service")
    assert timeline.state["status"] == "out-of-service"


def test_a_reading_over_a_day_ahead_is_held_with_one_advisory_until_the_clock_agrees():
    timeline = Timeline()
    (advisory,) = timeline.faults(10, 11, 12, arrives=0)
    assert (advisory.rule, advisory.severity) == ("clock-ahead", "advisory")
    assert timeline.tick(11.9) == []
    assert sorted(rules_and_states(timeline.tick(20))) == [
        ("clock-ahead", "closed"),
        ("repetitive-fault", "open"),
    ]
    assert timeline.open_decisions[0].time == at(12)


def test_a_reading_under_a_day_ahead_counts_at_once():
    assert rules_and_states(Timeline().faults(0.1, 0.2, 0.9, arrives=0)) == [("repetitive-fault", "open")]
