"""Vibration symptoms: bearing and shaft faults, and faulty signals."""

import numpy as np
import pytest

from hangard.agent.monitors.vibration import waveform
from tests.machines import BEARING_TOML, SimulatedMachine
from tests.timeline import ASSET, Timeline, rules_and_states

PUMP = "[parts.pump.vibration]\n"
ZONES = PUMP + 'machine = "medium-rigid"\n'


def run(line, days, signal=lambda rig: 0, noise=0.05, **fields):
    fields = {"item": "pump", "rate": 12_000, "rpm": 1770, "unit": "g", **fields}
    published = []
    for day in days:
        rig = SimulatedMachine(day)
        published += line.send(
            day, "vibration", samples=(rig.noise(noise) + signal(rig)).astype("<f4").tobytes(), **fields
        )
    return published


def damage(fault, rms):
    return lambda rig: rig.damage(fault, rms)


def orders(*velocities):
    return lambda rig: rig.orders(*velocities)


@pytest.fixture
def line():
    line = Timeline(PUMP + BEARING_TOML)
    assert run(line, range(10)) == []
    return line


@pytest.mark.parametrize("fault", ["outer-race", "inner-race", "rolling-element", "cage"])
def test_a_bearing_fault_that_lasts_is_named_in_one_decision_with_the_rise(line, fault):
    assert (
        run(line, [10, 11], damage(fault, 0.1)) + run(line, [12]) + run(line, [13, 14], damage(fault, 0.1))
        == []
    )
    (decision,) = run(line, [15], damage(fault, 0.1))
    assert (decision.rule, decision.action, decision.severity) == (f"{fault}-fault", "replace", "warning")
    assert [finding.subject.kind for finding in decision.findings] == ["symptom", "vibration"]
    assert line.rules == [f"{fault}-fault"]


def test_early_damage_is_an_advisory_that_cites_its_lines_and_worsens(line):
    (early,) = run(line, [10, 11, 12], damage("outer-race", 0.018))
    assert (early.rule, early.action, early.severity) == ("outer-race-fault", "examine", "advisory")
    assert "Hz (expected 105.8, 211.5, 317." in early.summary
    (late,) = run(line, range(13, 18), damage("outer-race", 0.1))
    assert (late.id, late.action, late.severity) == (early.id, "replace", "warning")


def test_lines_that_come_and_go_or_are_hidden_by_noise_close_nothing(line):
    run(line, [10, 11, 12], damage("outer-race", 0.018))
    assert (
        run(line, range(13, 21)) + run(line, [21], damage("outer-race", 0.018)) + run(line, range(22, 30))
        == []
    )
    assert rules_and_states(run(line, range(30, 50), noise=0.3)) == [("outer-race-fault", "open")]
    assert [(d.severity, d.state) for d in run(line, range(50, 80))] == [
        ("advisory", "open"),
        ("advisory", "closed"),
    ]


def test_a_repair_closes_a_bearing_fault(line):
    run(line, [10, 11, 12], damage("outer-race", 0.1))
    assert rules_and_states(line.work(12.5, item="pump")) == [("outer-race-fault", "closed")]
    assert run(line, range(13, 28)) == []


def test_a_named_fault_corroborates_and_a_bad_sensor_does_not(line):
    run(line, [10, 11, 12], damage("outer-race", 0.018))
    assert rules_and_states(line.faults(13, 14, 15, item="pump")) == [("corroborated-fault", "open")]
    run(line, [16, 17, 18], noise=0, item="fan")
    assert rules_and_states(line.faults(19, 20, 21, item="fan", code="21")) == [("repetitive-fault", "open")]


@pytest.mark.parametrize(
    ("velocities", "rule"),
    [((8, 1), "unbalance"), ((4, 6), "misalignment"), ((4, 3, 3, 2, 2, 2), "looseness")],
)
def test_shaft_orders_name_a_fault_only_when_the_velocity_is_high(velocities, rule):
    line = Timeline(ZONES)
    assert run(line, range(15), orders(*np.divide(velocities, 5))) == []
    assert rules_and_states(run(line, range(15, 18), orders(*velocities))) == [(rule, "open")]
    assert line.rules == sorted([rule, "vibration-zone"])


def test_a_rise_in_velocity_names_unbalance_and_one_in_noise_does_not():
    for change, rule in (
        (orders(3), "unbalance"),
        (lambda rig: rig.orders(1) + rig.tone(4000, 1), "vibration-rise"),
    ):
        line = Timeline()
        run(line, range(10), orders(1))
        assert rules_and_states(run(line, range(10, 13), change)) == [(rule, "open")]


def test_a_rise_in_a_narrow_band_counts():
    line = Timeline(PUMP + "bands.vanes = { low = 2000, high = 2020 }")
    run(line, range(10))
    (decision,) = run(line, range(10, 13), lambda rig: rig.tone(2010, 0.02))
    assert (decision.rule, "vanes" in decision.summary) == ("vibration-rise", True)


@pytest.mark.parametrize(
    ("signal", "level"), [(lambda rig: 0, "dead"), (lambda rig: rig.noise(0.05).clip(-0.06, 0.06), "clipped")]
)
def test_a_lasting_signal_fault_is_an_advisory_and_closes_nothing(line, signal, level):
    run(line, [10, 11, 12], noise=0.1)
    assert run(line, [13, 14], signal, noise=0) == []
    (decision,) = run(line, range(15, 22), signal, noise=0)
    assert (decision.rule, decision.severity, decision.findings[0].level) == (
        "vibration-signal",
        "advisory",
        level,
    )
    assert rules_and_states(run(line, [22, 23, 24], noise=0.1)) == [("vibration-signal", "closed")]


def test_vibration_so_violent_that_it_clips_is_still_a_rise(line):
    run(line, [10, 11, 12], lambda rig: rig.noise(3).clip(-5, 5), noise=0)
    assert line.rules == ["vibration-rise", "vibration-signal"]


@pytest.mark.parametrize(("unit", "below", "above"), [("m/s2", 2, 1), ("mm/s", 6, 4)])
def test_limits_are_converted(unit, below, above):
    for limit, rules in ((below, []), (above, ["vibration-limit"])):
        line = Timeline(PUMP + f'unit = "{unit}"\nlimits.rms = {limit}')
        run(line, range(3), orders(5), rpm=None)  # 0.93 m/s², with 0.49 of noise
        assert line.rules == rules


@pytest.mark.parametrize(
    ("toml", "fields"),
    [
        ('unit = "g"\nlimits.rms = 3', {"unit": "V"}),
        ('unit = "mm/s"\nlimits.peak = 30', {}),
        ('machine = "large-rigid"', {"unit": None}),
        (BEARING_TOML, {"rpm": None}),
    ],
)
def test_a_check_that_cannot_apply_is_an_advisory(toml, fields):
    line = Timeline(PUMP + toml)
    assert run(line, [0, 1], **fields) == []
    assert [(d.rule, d.severity) for d in run(line, [2], **fields)] == [("vibration-unchecked", "advisory")]


@pytest.mark.parametrize("stopped_days", [3, 14])
def test_a_baseline_learned_at_a_standstill_is_replaced(stopped_days):
    line = Timeline()
    published = run(line, range(stopped_days), lambda rig: rig.tone(50, 0.002), noise=0.002, rpm=None)
    assert published + run(line, range(20, 32), orders(1), rpm=None) == []
    assert rules_and_states(run(line, range(32, 35), orders(1), noise=0.1, rpm=None)) == [
        ("vibration-rise", "open")
    ]
    assert run(line, range(35, 40), noise=0.002, rpm=None) == []


def test_a_running_machine_whose_level_grows_tenfold_has_a_rise():
    line = Timeline()
    run(line, range(10), orders(1), rpm=None)
    assert rules_and_states(run(line, range(10, 13), orders(60), rpm=None)) == [("vibration-rise", "open")]


def test_features_are_named_by_channel_and_an_unusable_waveform_has_none(line):
    context = line.replay.agent.assets[ASSET]._context
    run(line, [10], orders(3), channel="axial")
    assert waveform.features_as_parameters(line.last, context)["axial.velocity"] == pytest.approx(3, rel=0.05)
    assert waveform.analysis_of(line.last, context) is waveform.analysis_of(line.last, context)
    run(line, [11], rpm=0)
    assert waveform.features_as_parameters(line.last, context) == {}
