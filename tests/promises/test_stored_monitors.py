"""Each monitor in a stored journal continues from what it remembered. shared_fleet_history.py says what that is."""

import numpy as np
import pytest

from tests.promises.stored_agents import END, MINUTE, SECOND
from tests.timeline import at


def measure(agent, asset, item, values, day=END + SECOND, **fields):
    agent.send(asset, "measurement", day, item=item, values=values, **fields)


def send_waveform(agent, asset, item, rms, clip=np.inf):
    samples = np.random.default_rng(0).normal(0, rms, 1024).clip(-clip, clip).astype("<f4").tobytes()
    agent.send(asset, "vibration", item=item, rate=1e4, samples=samples)


def cited_times(decision):
    return [citation.time for citation in decision.evidence]


def assert_opens_on(agent, day, asset, rule):
    """The clock alone opens the decision, which takes the deadline that the monitor stored."""
    agent.tick(day - MINUTE, asset)
    assert rule not in agent.rules(asset)
    agent.tick(day + MINUTE, asset)
    assert rule in agent.rules(asset)


# Condition


def test_wear_monitor_forecasts_from_the_earlier_readings(north):
    measure(north, "WEAR", "pad", {"depth": 4.75}, age=105)
    forecast = north.forecast("WEAR")
    assert (forecast["rate"], forecast["limit_age"]) == pytest.approx((-0.05, 160), rel=0.02)


def test_wear_monitor_judges_by_the_worst_reading(north):
    """Half way from 10 to the limit of 2 is 6, and the last stored reading was 5."""
    measure(north, "WEAR", "pad", {"depth": 6.2}, age=105)
    findings = north.pipeline.agent.assets["WEAR"].findings
    assert [finding.level for finding in findings if finding.subject.kind == "wear"] == ["worn"]


def test_wear_monitor_remembers_a_jump_back_to_new(north):
    measure(north, "WEAR-JUMP", "pad", {"depth": 9.4})
    assert cited_times(north.decision("WEAR-JUMP", "unrecorded-replacement")) == [at(85), at(86), at(87)]


def test_wear_monitor_remembers_to_update_an_overdue_date_once_a_history_has_ended(north):
    held = north.decision("WEAR-HISTORY", "next-examination").due
    north.tick(END + 2 * MINUTE, "WEAR-HISTORY")
    assert north.forecast("WEAR-HISTORY")["due"].age > 120 > held.age  # 120 is the last age in the history


def test_limit_monitor_knows_from_the_first_reading_which_way_the_item_wears(north):
    measure(north, "LIMIT", "pad", {"depth": 1.5})
    assert "wear-limit" in north.rules("LIMIT")


def test_limit_monitor_remembers_the_worst_reading(north):
    measure(north, "LIMIT-PASSED", "pad", {"depth": 1.9})
    assert cited_times(north.decision("LIMIT-PASSED", "wear-limit"))[0] == at(90)


def test_vibration_monitor_remembers_its_baseline_and_two_loud_waveforms(north):
    assert not north.rules("VIBRATION")
    send_waveform(north, "VIBRATION", "fan", rms=3)
    assert cited_times(north.decision("VIBRATION", "vibration-rise"))[:2] == [at(90), at(91)]


def test_vibration_monitor_remembers_two_waveforms_past_a_limit(north):
    send_waveform(north, "VIBRATION", "blower", rms=3)
    assert cited_times(north.decision("VIBRATION", "vibration-limit"))[:2] == [at(90), at(91)]


def test_vibration_monitor_remembers_two_clipped_waveforms(north):
    assert not north.rules("CLIPPED")
    send_waveform(north, "CLIPPED", "fan", rms=1, clip=1)
    assert "vibration-signal" in north.rules("CLIPPED")


@pytest.mark.parametrize("late_reading", [False, True])
def test_indicator_monitor_remembers_40_minutes_past_a_limit_that_allows_60(north, late_reading):
    if late_reading:  # the monitor then goes through its window again, from the state before the window
        measure(north, "INDICATOR", "engine", {"oil": 100}, dated=END - 2.5 * MINUTE)
    measure(north, "INDICATOR", "engine", {"oil": 101}, END + 19 * MINUTE)
    assert not north.rules("INDICATOR")
    measure(north, "INDICATOR", "engine", {"oil": 100}, END + 21 * MINUTE)
    assert cited_times(north.decision("INDICATOR", "indicator-warning"))[-3] > at(END - 2 * MINUTE)


def test_indicator_monitor_remembers_40_critical_minutes_in_late_readings(north):
    measure(north, "INDICATOR", "engine", {"oil": 112}, dated=90 + 61 * MINUTE)
    assert "indicator-critical" in north.rules("INDICATOR")


def test_indicator_monitor_remembers_the_rate_that_passed_its_limit(north):
    """A removal makes the item's monitors work out their findings again."""
    north.send("INDICATOR-RATE", "maintenance", action="removed", item="gearbox")
    assert "20 per hour" in north.decision("INDICATOR-RATE", "indicator-rate").summary


def test_drift_monitor_remembers_healthy_behaviour(north):
    """Learning takes 20 readings, so these five can only depart from the stored baseline."""
    assert not north.rules("DRIFT")
    for n in range(1, 6):
        measure(north, "DRIFT", "compressor", {"flow": 70 + n / 10, "heat": 80 - n / 10}, END + n * MINUTE)
    assert north.decision("DRIFT", "drift").parameter == "flow"


def test_remaining_monitor_predicts_from_the_earlier_rows(north):
    """The expected life was recorded from fce64b2."""
    duty = {"speed": 1, "load": 0.7, "ambient": 14.87, "voltage": 400}
    health = {"temperature": 360, "pressure": 196.08, "flow": 120.69, "current": 65.54}
    measure(north, "REMAINING", "pump", duty | health, age=76.3)
    assert north.forecast("REMAINING")["remaining"] == pytest.approx(13.1, abs=0.2)
    assert len(north.decision("REMAINING", "remaining-life").evidence) > 1


def test_remaining_monitor_remembers_a_reading_that_named_no_sensor(north):
    measure(north, "REMAINING-UNKNOWN", "pump", {"colour": 4}, 93.1)
    north.tick(93.2, "REMAINING-UNKNOWN")
    assert cited_times(north.decision("REMAINING-UNKNOWN", "unfamiliar-readings")) == [at(92), at(93.1)]


# Silence and clocks


def test_silence_monitor_remembers_the_last_reading(north):
    """The flow was last heard on day 92, and may be silent for 48 hours."""
    assert_opens_on(north, 94, "SILENCE", "sensor-silent")
    decision = north.decision("SILENCE", "sensor-silent")
    assert "2026-06-01 00:00" in decision.summary
    assert [citation.id for citation in decision.evidence] == ["last-flow"]


def test_silence_monitor_remembers_since_when_it_has_waited_for_a_first_reading(north):
    """The level has been expected since day 0, and may be silent for 100 days."""
    measure(north, "SILENCE", "tank", {"flow": 5}, 99.5)
    assert_opens_on(north, 100, "SILENCE", "sensor-silent")


def test_clock_monitor_remembers_until_when_a_reading_is_ahead(north):
    north.tick(99 - MINUTE, "CLOCK")
    assert north.rules("CLOCK") == ["clock-ahead"]
    north.tick(99 + MINUTE, "CLOCK")
    assert not north.rules("CLOCK")


# Deadlines


def test_life_monitor_remembers_when_a_calendar_life_ends(north):
    assert_opens_on(north, 100, "LIFE", "life-limit")


def test_life_monitor_counts_on_from_the_saved_meter(north):
    north.send("METER", "usage", cycles=519)
    assert "life-limit" not in north.rules("METER")
    north.send("METER", "usage", 93, cycles=520)
    assert "life-limit" in north.rules("METER")


def test_task_monitor_remembers_since_when_it_has_counted(north):
    """This is the asset's first reading, but the 100 days have run since day 0."""
    north.send("TASK", "usage", cycles=0)
    north.tick(99, "TASK")
    assert north.decision("TASK", "task-due").due.time == at(100)


def test_deferral_monitor_remembers_when_the_second_deferral_ends(north):
    """Category C allows ten days after the day of discovery, which was day 90."""
    assert_opens_on(north, 101, "DEFERRAL", "mel-expired")


# Faults


@pytest.mark.parametrize(
    ("asset", "rule", "first_day"),
    [
        pytest.param("ACCUSATION", "with-accusation", 90, id="accusation-monitor"),
        pytest.param("ACCUSER", "with-accuser", 91, id="accuser-monitor"),
        pytest.param("CAUSE", "with-cause", 90, id="cause-monitor"),
        pytest.param("FAULT", "with-fault", 90, id="fault-monitor"),
        pytest.param("INSPECTION", "with-inspection", 90, id="inspection-monitor"),
        pytest.param("LATELY", "with-report", 91, id="lately-monitor"),
        pytest.param("SYSTEM", "with-redundancy", 90, id="system-monitor"),
    ],
)
def test_a_stored_finding_matches_a_rule_together_with_a_new_report(north, asset, rule, first_day):
    north.send(asset, "fault", code="99-01")
    assert min(cited_times(north.decision(asset, rule))) == at(first_day)


def test_repetition_monitor_remembers_that_its_window_was_an_estimate(north):
    """At the 20 flights a day that the meter shows, the three reports were 80 flights apart."""
    assert north.rules("REPETITION") == ["repetitive-fault"]
    north.send("REPETITION", "usage", cycles=235)
    assert not north.rules("REPETITION")


def test_relapse_monitor_withdraws_its_finding_when_the_fix_was_for_another_item(north):
    assert north.rules("RELAPSE") == ["failed-fix"]
    north.send("RELAPSE", "fault", dated=88, code="30-11", item="heater-1")
    assert not north.rules("RELAPSE")


# The fleet stage


def test_fixes_monitor_knows_a_fix_that_the_other_agent_reported(north):
    """This monitor stores no state of its own, and counts the fixes in the stored mail."""
    north.send("FAULT", "fault", code="38-11", cleared_by="nothing")
    assert "replaced pipe, held 1 of 1" in north.decision("FAULT", "hard-fault").advice


def test_rates_monitor_remembers_which_meter_it_waits_for(north):
    assert "rate-alert" not in north.rules("fleet")
    north.send("RATES", "usage", hours=460)
    assert cited_times(north.decision("fleet", "rate-alert")) == [at(62), at(72), at(82)]


def test_availability_monitor_remembers_when_the_target_will_be_missed(north):
    """1% of 30 days on each of 44 assets is 13.2 days, and one asset has been out of service since day 90."""
    north.tick(103.1, "fleet")
    assert "low-availability" not in north.rules("fleet")
    north.tick(103.3, "fleet")
    assert "low-availability" in north.rules("fleet")


def test_readiness_monitor_remembers_which_assets_were_down_when_its_decision_was_closed(north):
    north.send("AVAILABILITY", "maintenance", action="returned")
    assert "too-few-serviceable" not in north.rules("fleet")
    north.send("LATELY", "maintenance", END + MINUTE, action="out-of-service")
    assert "too-few-serviceable" in north.rules("fleet")


def test_units_monitor_remembers_a_rogue_unit_until_its_record_is_corrected(north):
    assert "rogue-unit" in north.rules("fleet")
    north.send("UNITS", "void", reading=north.key_of("removal-55"), by="Ana")
    assert "rogue-unit" not in north.rules("fleet")
