"""The drift monitor: departures, relearning and late readings."""

import msgspec
import numpy as np
import pytest

from hangard.agent.monitors.drift import DriftMonitor
from hangard.condition.drift.detector import detect_drift
from tests.simulated_drift import as_history, white
from tests.timeline import ASSET, Timeline, at, rules_and_states

FLEET = "[parts.pump.drift]\n"
OPEN, CLOSED = [("drift", "open")], [("drift", "closed")]
NOISE = white(np.random.default_rng(1), 400, 3)


def run(line, days, shift=(0, 0, 0), item="pump"):
    published = []
    for day in days:
        values = {f"p{n}": value for n, value in enumerate((NOISE[day] + shift).tolist())}
        published += line.send(day, "measurement", item=item, values=values)
    return published


def monitors(line):
    return line.replay.agent.assets[ASSET]._monitor_set.monitors


@pytest.fixture
def line():
    line = Timeline(FLEET)
    assert run(line, range(60)) == []
    return line


def test_a_lasting_departure_is_one_advisory_that_names_its_parameters(line):
    (decision,) = run(line, range(60, 200), (6, 0, -4))
    assert (decision.rule, decision.action, decision.severity) == ("drift", "investigate", "advisory")
    assert (decision.item, decision.parameter) == ("pump", "p0")
    assert line.open_decisions[0].summary.endswith("p0 up, p2 down")
    assert decision.evidence[0].time == decision.time


def test_a_shift_that_hovers_at_the_limit_does_not_flap(line):
    assert rules_and_states(run(line, range(60, 400), (2, 0, 0))) == OPEN


def test_a_departure_clears_when_the_item_recovers_but_not_in_silence(line):
    run(line, range(60, 80), (6, 0, 0))
    assert line.tick(200) == []
    for day in range(200, 260):
        assert line.send(day, "measurement", item="pump", values={"p1": NOISE.item(day, 1)}) == []
    assert rules_and_states(run(line, range(260, 320))) == CLOSED


def test_only_parts_with_drift_are_followed(line):
    assert run(line, range(60, 120), item="fan") + run(line, range(120, 150), (9, 0, 0), "fan") == []
    assert [subject.item for subject in monitors(line)] == ["pump"]


@pytest.mark.parametrize("setting", ['parameters = ["P1", "p2*"]', 'conditions = ["P0"]'])
def test_a_parameter_that_is_not_watched_may_move(setting):
    line = Timeline(FLEET + setting)
    assert run(line, range(60)) + run(line, range(60, 160), (30, 0, 0)) == []
    (decision,) = run(line, range(160, 190), (30, 8, 0))
    assert decision.parameter == "p1"


@pytest.mark.parametrize("apart", [0, 0.1], ids=["at one time", "at one age"])
def test_parameters_that_come_one_by_one_are_flagged_where_the_command_flags_them(apart):
    values, line, published = NOISE[:90].copy(), Timeline(FLEET), []
    values[60:, 1] += 4
    for day, row in enumerate(values.tolist()):
        for n, value in enumerate(row):
            published += line.measure(
                day + n * apart, value, "pump", f"p{n}", **({"age": day} if apart else {})
            )
    (departure,) = detect_drift(as_history(values), 30).departures
    assert [decision.time for decision in published] == [at(departure.start + 2 * apart)]


@pytest.mark.parametrize("ending", ["close", "dismiss", "repaired", "replaced"])
def test_once_a_departure_is_resolved_the_present_behaviour_is_normal(line, ending):
    (decision,) = run(line, range(60, 80), (6, 0, 0))
    if ending.endswith("ed"):
        assert rules_and_states(line.work(79.5, ending, item="pump")) == CLOSED
    else:
        assert rules_and_states(line.review(79.5, decision, ending)) == CLOSED
    assert run(line, range(80, 180), (6, 0, 0)) == []
    assert rules_and_states(run(line, range(180, 200), (12, 0, 0))) == OPEN


def test_voiding_the_review_reopens_the_decision(line):
    (decision,) = run(line, range(60, 80), (6, 0, 0))
    line.review(79.5, decision, "dismiss")
    assert rules_and_states(line.void(80, line.last.key)) == OPEN


def test_healthy_readings_that_come_late_become_the_baseline():
    line = Timeline(FLEET)
    assert run(line, range(60, 120), (6, 0, 0)) == []
    run(line, range(59, -1, -1))
    line.tick(121)
    assert [decision.summary[-5:] for decision in line.open_decisions] == ["p0 up"]


def test_readings_of_one_time_are_ordered_by_their_ages():
    line, values = Timeline(FLEET), NOISE[:120].copy()
    values[60:, 0] += 6
    for age in np.random.default_rng(0).permutation(120).tolist():
        row = {f"p{n}": value for n, value in enumerate(values[age].tolist())}
        line.send(0, "measurement", item="pump", age=age, values=row)
    assert [decision.summary[-5:] for decision in line.open_decisions] == ["p0 up"]


def test_healthy_readings_that_come_late_clear_nothing(line):
    run(line, range(150, 170), (6, 0, 0))
    assert run(line, range(60, 150)) + line.tick(171) == []
    assert line.rules == ["drift"]


def test_the_monitor_is_saved_whole(line):
    run(line, range(60, 80), (6, 0, 0))
    (monitor,) = monitors(line).values()
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(monitor), type=DriftMonitor) == monitor
