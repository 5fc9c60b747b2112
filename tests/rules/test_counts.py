"""The count of reports that users' rules see, and how often it makes the rules run."""

import random

import pytest

from hangard.connectors.files.fleet_file import load_fleet
from hangard.rules.engine.runner import RuleRunner
from tests.timeline import Timeline

ESCALATION = '''
from hangard.rules import MATCH, TEST, Knowledge, Rule, found

class Escalation(Knowledge):
    @Rule(found("repetition", count=MATCH.count), TEST(lambda count: count >= 6))
    def escalate(self, count):
        """Six reports are too many."""
        self.decide("investigate", "warning", f"Escalate after {count} reports.")
'''


def with_python_rule(folder, settings=""):
    (folder / "escalation.py").write_text(ESCALATION)
    (folder / "fleet.toml").write_text(f'rule_files = ["escalation.py"]\n{settings}')
    return Timeline(load_fleet(folder / "fleet.toml"))


def fleet_with_rule(count, window=""):
    return f"""
    {window}
    [rules.own]
    when = [{{ kind = "repetition", with = {{ count = {count} }} }}]
    action = "monitor"
    severity = "advisory"
    advice = "Watch."
    reason = "Why not."
    """


def reports_at_which_it_is_open(fleet, reports):
    """Send each report's day and fields. Return the numbers of the reports after which the rule `own` is open."""
    line, numbers = Timeline(fleet), []
    for number, (day, fields) in enumerate(reports, 1):
        line.fault(day, **fields)
        numbers += [number] * ("own" in line.rules)
    return numbers


def test_a_python_rule_sees_the_true_count_and_is_announced_once(tmp_path):
    line = with_python_rule(tmp_path)
    announced = [(day, decision.rule) for day in range(1, 10) for decision in line.fault(day)]
    assert announced == [(3, "repetitive-fault"), (6, "escalate")]
    assert [d.advice for d in line.open_decisions if d.rule == "escalate"] == ["Escalate after 9 reports."]


@pytest.mark.parametrize(
    ("count", "numbers"),
    [(2, [2]), (3, [3, 4, 5, 6, 7]), (6, [6, 7]), ([2, 6], [2, 6, 7]), (8, [])],
)
def test_a_number_means_that_many_or_more_once_the_window_is_filled(count, numbers):
    assert reports_at_which_it_is_open(fleet_with_rule(count), [(day, {}) for day in range(7)]) == numbers


@pytest.mark.parametrize("setting", ["burst_hours = 6", "once_per_flight = true"])
def test_a_burst_or_a_flight_counts_once_if_the_window_says_so(setting):
    two_a_day = [(day + hours / 24, {"flight": f"F{day}"}) for day in range(6) for hours in (0, 1)]
    fleet = fleet_with_rule(6, f"faults.repetitive.{setting}")
    assert reports_at_which_it_is_open(fleet, two_a_day) == [11, 12]


@pytest.mark.parametrize("setting", ["burst_hours = 6", "once_per_flight = true"])
@pytest.mark.parametrize("seed", range(5))
def test_late_reports_leave_the_count_at_the_number_of_bursts_or_flights(setting, seed, tmp_path):
    """Each day has one flight with one burst of reports."""
    reports = [(day, hours) for day in range(12) for hours in range(3)]
    random.Random(seed).shuffle(reports)
    fleet = f"faults.repetitive = {{ days = 30, {setting} }}"
    line, days = with_python_rule(tmp_path, fleet), set()
    for day, hours in reports:
        line.fault(day + hours / 24, flight=f"F{day}")
        days.add(day)
        advice = [d.advice for d in line.open_decisions if d.rule == "escalate"]
        assert advice == [f"Escalate after {len(days)} reports."] * (len(days) >= 6)


def test_reports_that_belong_to_another_window_do_not_count():
    fleet = fleet_with_rule(4, 'faults.repetitive = [{ count = 9, sources = ["crew"] }]')
    sources = ["bite", "bite", "bite", "crew", "bite"]
    assert reports_at_which_it_is_open(fleet, [(n, {"source": s}) for n, s in enumerate(sources)]) == [5]


@pytest.mark.parametrize(("fleet", "reports"), [("", 3), (fleet_with_rule(6), 6)], ids=["built-in", "own"])
def test_reports_beyond_the_highest_count_that_a_rule_asks_about_run_no_rule(fleet, reports, monkeypatch):
    line, runs, run = Timeline(fleet), [], RuleRunner.run
    line.faults(*range(reports))
    monkeypatch.setattr(RuleRunner, "run", lambda *given: runs.append(given) or run(*given))
    assert line.faults(*range(reports, 100)) == []
    assert runs == []
