"""The indicator monitor: bands, rates of change and faulty sensors."""

import random

import pytest

from hangard.model.decisions import RANK
from tests.timeline import Timeline, fleet_of, rules_and_states

MINUTE = 1 / 1440
OIL = """
[parts.engine.indicators.oil]
warning = { low = 40, high = 110 }
critical = { high = 130 }
possible = { low = -50, high = 300 }
"""


def feed(timeline, values, start=0):
    """Send one value a minute, and return the rule and state of each decision that is published."""
    published = (timeline.measure((start + n) * MINUTE, v, "engine", "oil") for n, v in enumerate(values))
    return rules_and_states(decision for decisions in published for decision in decisions)


@pytest.mark.parametrize(("value", "near_miss"), [(110, 109.9), (40, 40.1)])
def test_a_value_out_of_its_band_asks_for_an_examination(value, near_miss):
    timeline = Timeline(OIL)
    assert feed(timeline, [80, near_miss]) == []
    assert feed(timeline, [value], 2) == [("indicator-warning", "open")]
    assert f"warning limit of {value}" in timeline.open_decisions[0].summary


def test_a_warning_clears_after_three_readings_back_by_the_hysteresis():
    timeline = Timeline(OIL + "hysteresis = 5")
    assert feed(timeline, [111, 106, 106.5, 106, 104, 103]) == [("indicator-warning", "open")]
    assert feed(timeline, [104], 6) == [("indicator-warning", "closed")]


@pytest.mark.parametrize("noise", [0.1, 2, 5])
def test_a_value_that_hovers_at_a_limit_gives_one_decision(noise):
    rng = random.Random(1)
    values = [min(129 - rng.random(), rng.gauss(110, noise)) for _ in range(1000)]
    assert feed(Timeline(OIL), values) == [("indicator-warning", "open")]


def test_a_value_must_persist():
    timeline = Timeline(OIL + "persist_seconds = 170")
    assert feed(timeline, [140, 141, 140, 80, 111, 109, 108, 109, 111, 80]) == []
    assert feed(timeline, [111, 112, 109.5, 112], 10) == [("indicator-warning", "open")]


def test_a_critical_value_grounds_though_it_comes_back():
    timeline = Timeline(OIL)
    assert feed(timeline, [80, 131, 80, 81, 80, 81]) == [("indicator-critical", "open")]
    assert timeline.state["status"] == "grounded"
    assert timeline.work(1, "replaced", item="engine") == []
    assert rules_and_states(timeline.work(2, "replaced", item="engine", by="Ana")) == [
        ("indicator-critical", "closed")
    ]
    assert timeline.open_decisions == []
    assert feed(timeline, [131], 3 * 1440) == [("indicator-critical", "open")]


def test_a_part_that_does_not_bear_on_safety_is_only_restricted():
    timeline = Timeline("[parts.engine]\nsafety = false" + OIL)
    feed(timeline, [131])
    assert [(d.action, d.severity) for d in timeline.open_decisions] == [("repair", "warning")]


def test_a_critical_value_in_a_late_upload_still_grounds():
    timeline = Timeline(OIL + "persist_seconds = 50")
    feed(timeline, [80 + n % 3 for n in range(100)], 1000)
    assert feed(timeline, [80, 131, 80, 115, 116, 80]) == []
    assert feed(timeline, [131, 132, 80], 6) == [("indicator-critical", "open")]


def test_a_fast_rise_is_noticed_within_the_band_and_noise_is_not():
    timeline = Timeline(OIL + 'rate = { rise = 10, per = "hour" }')
    assert feed(timeline, [70 + n * 8 / 60 + n % 2 for n in range(120)]) == []
    assert feed(timeline, [86 + n * 15 / 60 for n in range(60)], 120) == [("indicator-rate", "open")]


def test_the_rate_of_sparse_samples_is_over_the_time_between_them():
    timeline = Timeline(OIL + 'rate = { fall = 1, per = "day" }')
    assert [timeline.measure(day, value, "engine", "oil") for day, value in [(0, 100), (30, 75)]] == [[], []]
    (decision,) = timeline.measure(40, 55, "engine", "oil")
    assert "fell by 2 per day" in decision.summary


def test_an_impossible_value_opens_one_sensor_fault():
    timeline = Timeline(OIL)
    assert feed(timeline, [80, 999, 81, 80, 81, 80, -273, 80]) == [("sensor-fault", "open")]
    assert timeline.state["status"] == "serviceable"
    assert feed(timeline, [81], 2 * 1440) == [("sensor-fault", "closed")]


def test_a_varying_sensor_that_stops_changing_is_stuck():
    timeline = Timeline(OIL)
    assert feed(timeline, [80 + n % 7 for n in range(40)] + [90] * 29) == []
    assert feed(timeline, [90], 69) == [("sensor-fault", "open")]
    assert feed(timeline, [91], 70) == [("sensor-fault", "closed")]


def test_a_value_that_is_always_steady_is_stuck_only_if_declared_so():
    assert feed(Timeline(OIL), [80] * 100) == []
    assert feed(Timeline(OIL + "stuck = 10"), [80] * 10) == [("sensor-fault", "open")]


@pytest.mark.parametrize("seed", range(10))
def test_the_order_of_arrival_does_not_change_what_is_open(seed):
    rng = random.Random(seed)
    readings = [(n * MINUTE, rng.choice([80, 81, 82, 108, 112, 113, 999])) for n in range(25)]
    ends = []
    for order in (readings, rng.sample(readings, len(readings))):
        timeline = Timeline(OIL + "persist_seconds = 50")
        for day, value in order:
            timeline.measure(day, value, "engine", "oil")
        ends.append([(d.rule, RANK[d.severity]) for d in timeline.open_decisions])
    assert sorted(ends[0]) == sorted(ends[1])


def test_bands_in_the_wrong_order_are_refused():
    with pytest.raises(ValueError, match=r"'warning\.high' must not be above 'critical\.high'"):
        fleet_of("[parts.a.indicators.b]\nwarning.high = 5\ncritical.high = 4")
