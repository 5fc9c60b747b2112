"""Wear that people measure: examinations, the critical level and the limit."""

import random

import pytest

from hangard.agent.monitors.wear.binned_series import CAPACITY, BinnedSeries
from tests.timeline import Timeline, at, rules_and_states

# From 10 down to a limit of 2, by 0.1 a unit of age. The critical level is 2 + 1.645 × 0.608 = 3.
PAD = """
[parts.pad]
{}
[parts.pad.wear.depth]
limit = 2
line = {{ start = 10, rate = -0.1, scatter = 0.60796 }}
"""
UNKNOWN_PAD = "[parts.pad.wear.depth]\nlimit = 2"


def pad(settings='age = "days"'):
    return Timeline(PAD.format(settings))


def test_an_examination_is_a_forecast_then_an_advisory_then_a_warning():
    line = pad()
    assert line.measure(0, 6, age=40) == []
    assert line.state["forecasts"][0]["next_examination"] == pytest.approx(70, abs=0.01)
    due, overdue = line.tick(60)
    assert (due.rule, due.action, due.severity) == ("next-examination", "examine", "advisory")
    assert (overdue.id, overdue.severity) == (due.id, "warning")
    assert [(d.time - at(0)).total_seconds() / 86400 for d in (due, overdue)] == pytest.approx(
        [23, 30], abs=0.01
    )
    assert overdue.time == due.due.time


def test_a_postponed_examination_opens_again_when_it_is_overdue():
    line = pad()
    (due,) = line.measure(0, 3.5, age=65)
    line.review(1, due, "defer", until=at(20))
    assert [(d.state, d.severity) for d in line.tick(6)] == [("open", "warning")]


def test_a_good_measurement_completes_the_examination():
    line = pad()
    line.measure(0, 6, age=40)
    line.tick(25)
    assert rules_and_states(line.measure(25, 5, age=65)) == [("next-examination", "closed")]


def test_a_due_date_is_published_again_only_when_it_moves_materially():
    line = pad()
    line.measure(0, 3.6, age=60)
    assert line.measure(1, 3.49, age=61) == []
    assert rules_and_states(line.measure(2, 3.15, age=62)) == [("next-examination", "open")]


def test_the_critical_level_asks_for_replacement_and_the_limit_grounds():
    line = pad()
    assert line.measure(0, 9, age=10) == []
    assert [(d.rule, d.action, d.severity) for d in line.measure(1, 2.9, age=11)] == [
        ("wear-critical", "replace", "warning")
    ]
    assert rules_and_states(line.measure(2, 2, age=12)) == [
        ("wear-critical", "closed"),
        ("wear-limit", "open"),
    ]
    assert line.measure(3, 8, age=13) == []
    assert line.state["status"] == "grounded"


def test_a_part_that_does_not_bear_on_safety_only_warns_at_its_limit():
    assert [(d.rule, d.severity) for d in pad("safety = false").measure(0, 1)] == [("wear-limit", "warning")]


def test_a_value_that_hovers_at_the_critical_level_gives_one_decision():
    line = pad()
    published = [
        d for n in range(100) for d in line.measure(n / 24, 3 + (0.1 if n % 2 else -0.1), age=70 + n / 24)
    ]
    assert rules_and_states(published) == [("wear-critical", "open")]


def test_a_late_reading_past_the_limit_grounds():
    line = pad()
    line.measure(5, 9)
    assert "wear-limit" in [decision.rule for decision in line.measure(4, 1.5)]


def test_a_sensor_that_reports_all_the_time_grounds_on_the_very_reading_that_reaches_the_limit():
    line = pad()
    for n in range(800):
        line.measure(n / 100, 10 - n / 100)
    assert line.rules == ["wear-critical"]
    assert ("wear-limit", "open") in rules_and_states(line.measure(8, 2))


def test_too_few_readings_give_no_guess_but_the_limit_still_holds():
    line = Timeline(UNKNOWN_PAD)
    assert [d for day, value in enumerate([10, 7, 4]) for d in line.measure(day, value)] == []
    assert "not enough data" in line.state["forecasts"][0]["summary"]
    other = Timeline(UNKNOWN_PAD)
    other.measure(0, 10)
    assert rules_and_states(other.measure(1, 2)) == [("wear-limit", "open")]


def test_a_rising_parameter_with_no_history_is_forecast_from_its_own_days():
    line = Timeline(UNKNOWN_PAD)
    for day in range(0, 50, 10):
        line.measure(day, day / 50)
    assert line.state["forecasts"][0]["limit_age"] == pytest.approx(100, abs=0.01)
    assert line.state["forecasts"][0]["due"].time <= at(100.001)


def test_ages_become_dates_at_the_95th_percentile_of_daily_use():
    line = pad("")
    age = 0
    for day in range(41):
        age += 2 if day % 5 == 0 else 0.5  # a mean of 0.8, and 2 on busy days
        line.measure(day, 10 - age / 10, age=age)
    due = line.state["forecasts"][0]["due"]
    assert (due.time - at(40)).total_seconds() / 86400 == pytest.approx((70 - age) / 2, abs=0.01)


def test_with_no_daily_use_an_examination_has_an_age_and_no_date():
    line = pad("")
    line.measure(0, 4, age=60)
    due = line.state["forecasts"][0]["due"]
    assert (due.time, due.age) == (None, pytest.approx(70, abs=0.01))


def test_age_counts_from_installation_on_the_assets_meter():
    line = pad('age = "hours"')
    line.send(0, "usage", hours=1000)
    line.work(0, "installed", item="pad", hours=5)
    line.send(100, "usage", hours=1025)
    line.measure(100, 7)
    assert line.state["forecasts"][0]["next_examination"] == pytest.approx(70, abs=0.01)
    assert [(d.rule, d.severity) for d in line.send(101, "usage", hours=1066)] == [
        ("next-examination", "warning")
    ]


def test_a_replacement_starts_a_new_wear_history():
    line = pad()
    line.measure(0, 1.5, age=80)
    assert rules_and_states(line.work(1, "replaced", item="pad", by="Ana")) == [("wear-limit", "closed")]
    assert line.state["forecasts"][0]["next_examination"] == pytest.approx(70, abs=0.01)
    assert line.measure(0.5, 1.4, age=80.5) == []  # of the old unit, and late
    assert line.measure(2, 9.9, age=1) == []


def test_a_replacement_that_is_recorded_late_keeps_the_new_units_readings():
    line = Timeline(UNKNOWN_PAD)
    for day, value in enumerate([5, 4, 3, 10, 9.9, 9.8, 9.7]):
        line.measure(day, value)
    line.work(2.5, "replaced", item="pad")
    assert line.state["forecasts"][0]["rate"] == pytest.approx(-0.1)


def test_a_late_reading_at_the_limit_grounds_though_a_warning_was_closed_after_it():
    line = pad()
    (warning,) = line.measure(2, 2.9)
    line.review(4, warning, "dismiss")
    assert rules_and_states(line.measure(3, 1.9)) == [("wear-limit", "open")]


@pytest.mark.parametrize(("day", "work"), [(3, {}), (4, {"by": "Ana"})])
def test_a_replacement_that_is_unsigned_or_not_later_hides_no_reading_at_the_limit(day, work):
    line = pad()
    line.work(4, "replaced", item="pad", **work)
    assert rules_and_states(line.measure(day, 1.9)) == [("wear-limit", "open")]


def test_the_direction_of_wear_is_remembered_after_a_replacement():
    line = Timeline(UNKNOWN_PAD)
    line.measure(0, 9)
    line.work(1, "replaced", item="pad")
    assert rules_and_states(line.measure(2, 1.5, parameter="Depth")) == [("wear-limit", "open")]


def test_an_inspection_with_no_measurement_only_postpones_the_examination():
    line = pad()
    line.measure(0, 6, age=40)
    line.tick(40)
    assert rules_and_states(line.work(40, "inspected", item="pad", result="satisfactory")) == [
        ("next-examination", "closed")
    ]
    assert line.tick(46) == []
    assert [decision.severity for decision in line.tick(48)] == ["warning"]


def test_a_removed_item_is_not_to_be_examined():
    line = pad()
    line.measure(0, 6, age=40)
    line.work(1, "removed", item="pad")
    assert line.tick(100) == []


def test_one_wrong_total_of_hours_adds_no_age():
    line = pad('age = "hours"')
    line.work(0, "installed", item="pad")
    assert [
        d for day, hours in enumerate([5000, 5001, 0, 5003]) for d in line.send(day, "usage", hours=hours)
    ] == []


def test_a_voided_reading_leaves_the_fit():
    line = pad()
    line.measure(0, 9, age=10)
    line.measure(1, 2.5, age=11)
    assert rules_and_states(line.void(2, line.last.key)) == [("wear-critical", "closed")]
    assert line.state["forecasts"][0]["next_examination"] == pytest.approx(70, abs=0.01)


def test_a_dismissed_warning_returns_only_after_a_day_but_a_grounding_returns_at_once():
    line = pad()
    (warning,) = line.measure(0, 2.9)
    line.review(0.1, warning, "dismiss")
    assert line.measure(0.2, 2.9) == []
    assert rules_and_states(line.measure(1.2, 2.9)) == [("wear-critical", "open")]
    grounding = line.measure(2, 1.9)[-1]
    line.review(2.1, grounding, "dismiss", note="gauge misread")
    assert rules_and_states(line.measure(2.2, 1.9)) == [("wear-limit", "open")]


@pytest.mark.parametrize("seed", range(5))
def test_a_long_series_stays_small_keeps_its_mean_and_ignores_order(seed):
    rng = random.Random(seed)
    points = [(rng.uniform(0, 1000), rng.random()) for _ in range(3000)]
    shuffled, ordered = BinnedSeries(), BinnedSeries()
    for series, arrivals in ((shuffled, points), (ordered, sorted(points))):
        for point in arrivals:
            series.add(*point)
    assert len(ordered.values) <= CAPACITY
    assert shuffled.values == pytest.approx(ordered.values)
    assert sum(v * n for v, n in zip(ordered.values, ordered.counts, strict=True)) == pytest.approx(
        sum(v for _, v in points)
    )
