"""A pump with a model of remaining life. Its cap is 60, so its lead time converts to an age of 6 to 15."""

import random

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from hangard.agent.monitors import remaining_life
from hangard.agent.monitors.sensor_log import SensorLog
from hangard.condition.remaining.prediction import prognosis
from hangard.condition.remaining.trends import MAX_ROWS, thinned
from hangard.model.fleet import Fleet, Part
from hangard.model.settings.remaining import Remaining
from tests.lives import NAMES, pumps, slice_of, trained
from tests.timeline import Timeline, at, rules_and_states

(PUMP,) = pumps(1, seed=5)
YOUNG = slice_of(PUMP, end=0.3)


def timeline(**settings):
    pump = Part(remaining=Remaining.of("pump.json", trained().model))
    return Timeline(Fleet(parts={"pump": replace(pump, **settings)}))


def readings(history, *, start=0, per_day=1, apart=False, aged=True):
    for age, row in zip(history.ages.tolist(), history.values.tolist(), strict=True):
        values = {name.title(): value for name, value in zip(NAMES, row, strict=True) if not np.isnan(value)}
        for fields in (
            [{"parameter": n, "value": v} for n, v in values.items()] if apart else [{"values": values}]
        ):
            yield start + age / per_day, fields | ({"age": age} if aged else {})


def feed(line, given):
    return [d for day, fields in given for d in line.send(day, "measurement", item="pump", **fields)]


def figures(line):
    (forecast,) = line.state["forecasts"]
    return {name: forecast[name] for name in ("remaining", "low", "high")}


def changes(published):
    return list(dict.fromkeys((d.id, d.rule, d.action, d.severity, d.state) for d in published))


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize("aged", [False, True])
def test_the_monitor_predicts_what_the_command_predicts(apart, aged):
    line, history = timeline(), slice_of(PUMP, end=0.7)
    line.work(0, "installed", item="pump")
    assert feed(line, readings(history, apart=apart, aged=aged)) == []
    assert figures(line) == pytest.approx(prognosis(trained().model, history).figures)


@pytest.mark.parametrize("per_day", [1, 1000], ids=["dated", "no daily use"])
@pytest.mark.parametrize("seed", range(2))
def test_a_life_gives_one_advisory_and_then_a_warning_before_failure(seed, per_day):
    line, (history,) = timeline(), pumps(1, seed=20 + seed, rows=100)
    published = feed(line, readings(slice_of(history, end=0.97), per_day=per_day))
    assert [change[1:] for change in changes(published)] == [
        ("remaining-life", "replace", severity, "open") for severity in ("advisory", "warning")
    ]
    assert 0.7 < published[0].due.age / history.ages[-1] < 1.02
    assert (published[0].due.time is None) == (per_day == 1000)


def test_time_alone_brings_the_advisory_and_the_warning():
    line = timeline(daily_use=1, lead_days=10)
    feed(line, readings(YOUNG))
    due = YOUNG.ages[-1] + figures(line)["low"]
    assert line.tick(due - 22.1) == []
    assert [decision.severity for decision in line.tick(due - 10.1)] == ["advisory"]
    (warning,) = line.tick(due + 100)
    assert warning.severity == "warning"
    assert abs(warning.time - at(due - 10)).total_seconds() < 1


def test_a_replacement_closes_the_decision_and_starts_a_new_prediction():
    line = timeline()
    feed(line, readings(PUMP))
    assert rules_and_states(line.work(PUMP.ages[-1] + 1, "replaced", item="pump")) == [
        ("remaining-life", "closed")
    ]
    assert feed(line, readings(YOUNG, start=PUMP.ages[-1] + 2)) == []
    assert figures(line) == pytest.approx(prognosis(trained().model, YOUNG).figures)


def test_the_order_of_arrival_changes_nothing_at_the_end():
    given, ends = list(readings(slice_of(PUMP, end=0.9), apart=True)), []
    for order in (given, random.Random(0).sample(given, len(given))):
        feed(line := timeline(), order)
        line.tick(given[-1][0] + 0.01)
        ends.append((figures(line), [(d.rule, d.severity) for d in line.open_decisions]))
    assert ends[0] == ends[1]
    assert ends[0][1]


@pytest.mark.parametrize(("voltage", "stays_open"), [(400, False), (230, True)])
def test_unfamiliar_readings_clear_no_decision(voltage, stays_open):
    line, history = timeline(daily_use=1), slice_of(YOUNG)
    history.values[:, NAMES.index("voltage")] = voltage
    feed(line, readings(slice_of(history, end=0.5)))
    line.tick(50)
    assert "remaining-life" in line.rules
    feed(line, readings(slice_of(history, start=0.5), start=50 - history.ages[-1]))
    assert ("remaining-life" in line.rules) == stays_open


def test_a_sensor_that_never_reports_gives_an_advisory():
    line, history = timeline(), slice_of(YOUNG)
    history.values[:, NAMES.index("flow")] = np.nan
    (advisory,) = feed(line, readings(history))
    assert (advisory.rule, advisory.severity) == ("unfamiliar-readings", "advisory")
    assert "flow missing" in advisory.summary


def test_a_dead_sensor_keeps_no_decision_waiting_for_the_clock():
    line, history = timeline(), slice_of(PUMP)
    history.values[10:, NAMES.index("flow")] = np.nan
    feed(line, readings(history, per_day=1e6, apart=True))
    assert line.rules == ["remaining-life", "unfamiliar-readings"]


def test_a_day_of_readings_that_name_no_sensor_gives_an_advisory():
    line = timeline()
    for day, rules in [(0, []), (0.9, []), (1, ["unfamiliar-readings"])]:
        line.measure(day, 1, item="pump", parameter="temp")
        line.tick(day + 0.01)
        assert line.rules == rules


def test_fast_readings_are_evaluated_seldom_but_all_in_the_end(monkeypatch):
    line, fits, (history,) = timeline(), [], pumps(1, rows=100_000)
    history = slice_of(history, 0.5, 0.51)
    monkeypatch.setattr(remaining_life, "prognosis", lambda *given: fits.append(1) or prognosis(*given))
    feed(line, readings(history, per_day=100))
    line.tick(history.ages[-1] / 100 + 0.01)
    assert len(history.ages) > 50 * len(fits)
    assert figures(line) == pytest.approx(prognosis(trained().model, history).figures)


def test_the_log_is_bounded_and_keeps_the_same_rows_in_any_order():
    (history,) = pumps(1, rows=3000)
    for order in (range(len(history.ages)), np.random.default_rng(0).permutation(len(history.ages))):
        log = SensorLog()
        for age in history.ages[order].tolist():
            log.add(age, 0, {0: age}, columns=2)
        saved = msgspec.msgpack.decode(msgspec.msgpack.encode(log), type=SensorLog)
        assert [row.values[0] for row in saved.rows] == thinned(history).ages.tolist()
        assert len(saved.rows) <= MAX_ROWS
