"""Vibration levels: baselines, rises and declared limits."""

import csv
from datetime import datetime, timedelta

import pytest

from hangard.agent.offline.replay import Replay
from hangard.connectors.files.readings import read_readings
from hangard.model.decoding.decode import Decoder
from hangard.model.fleet import Fleet
from tests.servers import shared
from tests.timeline import Timeline, rules_and_states

RISE = [("vibration-rise", "open")]


@pytest.fixture
def line():
    line = Timeline()
    assert line.shake(*range(10), rpm=1500) == []
    return line


def test_a_rise_that_lasts_asks_for_an_examination(line):
    assert line.shake(10, 11, rms=2, rpm=1500) == []
    (decision,) = line.shake(12, rms=2, rpm=1520)
    assert (decision.rule, decision.action, decision.item) == ("vibration-rise", "examine", "pump")
    assert len(decision.evidence) == 3


@pytest.mark.parametrize(("loud", "speed"), [(1, {}), (4, {"rpm": 1500})])
def test_a_loud_start_does_not_hide_a_later_rise(loud, speed):
    line = Timeline()
    assert line.shake(*range(loud), rms=3, **speed) + line.shake(*range(loud, 15), **speed) == []
    assert rules_and_states(line.shake(15, 16, 17, rms=2, **speed)) == RISE


def test_a_rise_that_does_not_last_opens_nothing(line):
    assert [d for day in range(10, 30) for d in line.shake(day, rms=9 if day % 3 else 1, rpm=1500)] == []


@pytest.mark.parametrize("conditions", [{"rms": 0.01, "rpm": 1500}, {"rpm": 0}, {"rpm": 700}])
def test_a_stopped_machine_or_another_speed_closes_nothing(line, conditions):
    line.shake(10, 11, 12, rms=2, rpm=1500)
    assert line.shake(*range(13, 30), **conditions) == []


@pytest.mark.parametrize(
    "other", [{"rpm": 3000}, {"rpm": 1500, "channel": "axial"}, {"rpm": 1500, "unit": "m/s2"}]
)
def test_baselines_are_per_speed_channel_and_unit(line, other):
    assert line.shake(*range(10, 25), rms=4, **other) == []


def test_an_absolute_limit_needs_no_baseline():
    line = Timeline('[parts.pump.vibration]\nunit = "g"\nlimits = { rms = 3 }')
    assert line.shake(0, 1, 2, rms=4, unit="m/s2") + line.shake(3, 4, 5, rms=2.8, unit="g") == []
    published = [d for day in (6, 7, 8) for d in line.shake(day, rms=4, unit="g", rpm=2**day)]
    assert rules_and_states(published) == [("vibration-limit", "open")]


def test_a_replacement_learns_a_new_baseline(line):
    line.shake(10, 11, 12, rms=2, rpm=1500)
    assert rules_and_states(line.work(12.5, "replaced", item="pump")) == [("vibration-rise", "closed")]
    assert line.shake(*range(13, 30), rms=2, rpm=1500) == []


def test_after_a_repair_the_rise_must_last_again(line):
    line.shake(10, 11, 12, rms=2, rpm=1500)
    line.work(12.5, item="pump")
    assert line.shake(13, 14, rms=2, rpm=1500) == []
    assert rules_and_states(line.shake(15, rms=2, rpm=1500)) == RISE


def test_a_real_bearing_is_flagged_over_a_day_before_it_fails_and_never_while_healthy():
    index = shared("data/vibration/ims/index.csv")
    with index.open() as rows:
        faulty = [
            datetime.fromisoformat(r["time"]) for r in csv.DictReader(rows) if r["truth"] == "outer-race"
        ]
    with Replay(Fleet()) as replay:
        published = list(replay.run(read_readings(index, Decoder(Fleet()), asset="rig")))
        assert replay.open_decisions
    assert faulty[0] <= published[0].time <= faulty[-1] - timedelta(days=1)
