"""Wear that a sensor reports: noise, jumps, a wrong direction and waveforms."""

import random

import numpy as np
import pytest
from msgspec.structs import replace

from hangard.model.fleet import Fleet, Part
from hangard.model.settings.wear import Life, Line, Wear
from tests.timeline import Timeline, rules_and_states

# Pads wear from 10 to a limit of 2 in about 100 days.
_RANDOM, _AGES = np.random.default_rng(0), np.arange(0, 101, 5.0)
LIVES = tuple(
    Life(tuple(_AGES.tolist()), tuple((10 - rate * _AGES + _RANDOM.normal(0, 0.1, 21)).tolist()))
    for rate in _RANDOM.normal(0.08, 0.008, 10)
)
ALONE, LEARNED = Wear(limit=2), Wear(limit=2, lives=LIVES)
MODELS = [
    ALONE,
    LEARNED,
    Wear(limit=2, model="rcp"),
    Wear(limit=2, line=Line(start=10, rate=-0.08, scatter=0.3)),
]


def pad(wear):
    return Timeline(Fleet(parts={"pad": Part(age="days", wear={"depth": wear})}))


def send_noisy(line, days, values, noise=0.05):
    """Send the values with noise added, and return the decisions that are published."""
    values = values + np.random.default_rng(1).normal(0, noise, len(days))
    return [
        decision
        for day, value in zip(days, values, strict=True)
        for decision in line.measure(float(day), float(value))
    ]


def opened(decisions):
    """The rule of each distinct decision, in order of opening."""
    return list({decision.id: decision.rule for decision in decisions}.values())


def forecast(line):
    return line.state["forecasts"][0]


def test_a_forecast_states_its_interval():
    line, days = pad(LEARNED), np.arange(0, 50, 5)
    send_noisy(line, days, 10 - 0.1 * days)
    figures = forecast(line)
    assert figures["limit_age_low"] < 80 < figures["limit_age_high"] < 90
    assert f"(90%: {figures['limit_age_low']:.4g} to {figures['limit_age_high']:.4g})" in figures["summary"]
    assert "no history" not in figures["summary"]


def test_a_forecast_with_no_history_says_so():
    line, days = pad(ALONE), np.arange(0, 50, 5)
    send_noisy(line, days, 10 - 0.1 * days)
    assert "with no history, this is cautious" in forecast(line)["summary"]


@pytest.mark.parametrize("wear", MODELS)
def test_a_noisy_life_gives_each_decision_once_and_in_order(wear):
    days = np.arange(0, 105, 0.25)
    published = send_noisy(pad(wear), days, 10 - 0.08 * days, noise=0.15)
    assert opened(published)[-2:] == ["wear-critical", "wear-limit"]
    assert opened(published)[:-2] in ([], ["next-examination"])


@pytest.mark.parametrize("wear", MODELS)
def test_a_value_that_hovers_near_the_lead_time_opens_one_examination_at_most(wear):
    days = np.arange(0, 150, 0.5)
    published = send_noisy(pad(wear), days, np.maximum(10 - 0.08 * days, 3.2), noise=0.1)
    assert opened(published).count("next-examination") <= 1


@pytest.mark.parametrize("wear", MODELS)
@pytest.mark.parametrize(("noise", "swing"), [(0.02, 0), (0.3, 0), (0.02, 0.2)])
def test_flat_hourly_readings_raise_nothing(wear, noise, swing):
    days = np.arange(0, 6, 1 / 24)
    assert send_noisy(pad(wear), days, 9 + swing * np.sin(2 * np.pi * days), noise) == []


def test_a_flat_sensor_that_falls_silent_gets_an_examination():
    line, days = pad(ALONE), np.arange(0, 2, 1 / 24)
    send_noisy(line, days, 9 + 0 * days)
    assert line.tick(8) == []
    assert opened(line.tick(10)) == ["next-examination"]


def send_backfill(line, days, today):
    """Send a backfill. As in the daemon, the clock moves on by a tenth of a second between readings."""
    published = []
    for index, day in enumerate(days.tolist()):
        now = today + index / 864_000
        published += line.measure(day, 10 - 0.04 * day, arrives=now) + line.tick(now)
    return published


def test_a_backfill_opens_one_examination_whose_date_is_corrected_afterwards():
    line, days = pad(ALONE), np.arange(0, 30, 1 / 8)
    published = send_backfill(line, days, today=400) + line.tick(400.01)
    assert opened(published) == ["next-examination"]
    assert [decision.severity for decision in published] == ["advisory", "warning"]
    assert line.open_decisions[0].due.age == pytest.approx(1.75 * days[-1], rel=0.02)
    assert line.tick(500) == []


def test_a_backfill_that_reaches_the_present_completes_the_examination_at_once():
    line = pad(ALONE)
    published = send_backfill(line, np.arange(0, 30, 1 / 8), today=30)
    assert (len(opened(published)), line.rules) == (1, [])
    assert len(published) <= 6


def test_a_backfill_grounds_on_the_reading_that_reaches_the_limit():
    line = pad(ALONE)
    send_backfill(line, np.arange(0, 200.5, 0.25), today=400)
    assert line.rules == ["wear-limit"]


def test_a_sensors_forecast_is_at_most_a_week_old():
    line, days = pad(ALONE), np.arange(0, 100, 1 / 4)
    send_noisy(line, days, 10 - 0.001 * days, noise=0.001)
    assert forecast(line)["next_examination"] >= 1.75 * (days[-1] - 7)


def test_a_change_of_rate_brings_the_examination_forward():
    line, days = pad(LEARNED), np.arange(51)
    send_noisy(line, days[:45], 10 - 0.08 * days[:45])
    assert forecast(line)["next_examination"] > 85
    send_noisy(line, days[45:], 6.48 - 0.3 * (days[45:] - 44))
    assert forecast(line)["next_examination"] < 44 + 4.48 / 0.3
    assert "worn faster since" in forecast(line)["summary"]


DAYS = np.arange(0, 90, 3)
RENEWED_ON_DAY_60 = 10 - 0.08 * (DAYS % 60)


@pytest.mark.parametrize("wear", MODELS)
def test_a_jump_back_to_new_is_asked_about_and_the_fit_starts_from_it(wear):
    line = pad(wear)
    (question,) = send_noisy(line, DAYS, RENEWED_ON_DAY_60, noise=0.02)
    assert (question.rule, question.action, question.severity) == (
        "unrecorded-replacement",
        "investigate",
        "advisory",
    )
    assert forecast(line)["limit_age"] == pytest.approx(100, abs=5)  # of the unit that came on day 60
    assert rules_and_states(line.work(59, "replaced", item="pad")) == [("unrecorded-replacement", "closed")]


def test_a_question_that_is_dismissed_is_not_asked_again():
    line = pad(LEARNED)
    (question,) = send_noisy(line, DAYS, RENEWED_ON_DAY_60)
    line.review(88, question, "dismiss")
    assert line.measure(95, 7.2) == []


def test_a_jump_is_seen_though_the_ages_begin_again():
    line = pad(LEARNED)
    for day, value in zip(DAYS.tolist(), RENEWED_ON_DAY_60.tolist(), strict=True):
        line.measure(day, value, age=day % 60)
    assert line.rules == ["unrecorded-replacement"]
    assert forecast(line)["limit_age"] == pytest.approx(100, abs=5)


@pytest.mark.parametrize("seed", range(3))
def test_a_jump_is_seen_in_any_order_of_arrival(seed):
    line, order = pad(LEARNED), random.Random(seed).sample(range(30), 30)
    send_noisy(line, DAYS[order], RENEWED_ON_DAY_60[order])
    assert line.rules == ["unrecorded-replacement"]


@pytest.mark.parametrize("wear", [ALONE, LEARNED])
@pytest.mark.parametrize("change", [4 * (DAYS == 51), -2 * (DAYS == 30), 1.0 * (DAYS >= 51)])
def test_one_outlier_or_a_partial_recovery_asks_nothing(wear, change):
    assert send_noisy(pad(wear), DAYS[:22], (10 - 0.08 * DAYS + change)[:22]) == []


def test_a_declared_direction_decides_which_side_of_the_limit_is_worn():
    days = np.arange(12)
    assert send_noisy(pad(replace(ALONE, direction="rising")), days, 1.8 - 0.08 * days, noise=0.01) == []
    assert opened(send_noisy(pad(replace(ALONE, direction="falling")), days, 1.8 - 0.08 * days)) == [
        "wear-limit"
    ]


PUMP = "[parts.pump.wear.rms]\nlimit = 5"


def wear_rules(decisions):
    return [rule for rule in opened(decisions) if rule.startswith(("wear", "next"))]


def test_a_waveforms_feature_is_trended_to_its_limit():
    line = Timeline(PUMP)
    published = [decision for day in range(30) for decision in line.shake(day, rms=1 + day / 15)]
    assert forecast(line)["limit_age"] == pytest.approx(60, rel=0.1)
    published += [decision for day in range(30, 66) for decision in line.shake(day, rms=1 + day / 15)]
    assert wear_rules(published) == ["next-examination", "wear-critical", "wear-limit"]


@pytest.mark.parametrize("knock", [0, 2, 12])
def test_one_noisy_waveform_opens_no_wear_decision(knock):
    line = Timeline(PUMP)
    assert wear_rules([d for day in range(16) for d in line.shake(day, rms=9 if day == knock else 1)]) == []


def test_a_second_waveform_past_the_limit_grounds_though_it_comes_late():
    line = Timeline(PUMP)
    line.shake(0, 1, 2, 5, 6, 7)
    assert "wear-limit" not in opened(line.shake(3, rms=9))
    assert "wear-limit" in opened(line.shake(4, rms=9))
