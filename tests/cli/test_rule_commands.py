"""`test`, `rules`, `backtest` and `check`, on users' own rules."""

import json
from datetime import UTC, datetime
from pathlib import Path

import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.offline.scenario_runner import run_scenario
from hangard.connectors.files.fleet_file import load_fleet
from hangard.connectors.files.scenario_file import read_scenarios
from hangard.connectors.store.journal import Journal
from hangard.model.errors import InputError
from tests.daemons import hangard, json_output
from tests.timeline import reading

EXAMPLES = Path(__file__).parents[2] / "examples"
OWN = EXAMPLES / "own-rules.toml"
CRITICAL = 'fleet.faults.critical = ["72"]'


def scenario(folder, steps, head=CRITICAL):
    path = folder / "story.toml"
    path.write_text(f'{head}\n[[scenario]]\nname = "A story"\nsteps = [{steps}]')
    return path


def test_the_example_scenarios_pass():
    assert [record["passed"] for record in json_output("test", EXAMPLES / "scenarios.toml")] == [True] * 4


def test_a_failure_names_its_place_what_was_expected_and_what_was_open(tmp_path):
    path = scenario(tmp_path, '{ day = 0, expect = [] }, { day = 1, code = "72-1", expect = ["drift"] }')
    lines = [" ".join(line.split()) for line in hangard("test", path, code=1).stdout.splitlines()]
    assert lines[:2] == [f"FAILED {path}: A story: step 2", "expected: drift"]
    assert lines[2].startswith("stood: critical-fault on EC-MAA 72-1 (critical, ground, open)")
    assert json.loads(hangard("test", path, "--json", code=1).stdout)["step"] == 2


def test_a_fleet_file_on_the_command_line_takes_the_place_of_the_files(tmp_path):
    path = scenario(tmp_path, '{ day = 0, code = "36-11", expect = ["bleed-watch"] }')
    assert json_output("test", path, "-c", OWN)[0]["passed"]


@pytest.mark.parametrize(
    "claim",
    [
        "expect = []",
        'expect = ["critical-fault"]',
        'expect = ["critical-fault", "critical-fault", "critical-fault"]',
        'expect = [{ rule = "critical-fault", code = "721" }, { rule = "critical-fault", code = "721" }]',
        'expect = ["critical-fault", { rule = "critical-fault", severity = "warning" }]',
        'expect = ["critical-fault", { rule = "critical-fault", summary = "smoke" }]',
        'status = "serviceable"',
        'verdict = "confirm", by = "Ana", decision = "drift", status = "grounded"',
        'verdict = "confirm", by = "Ana", decision = "critical-fault", status = "grounded"',
    ],
)
def test_a_false_or_ambiguous_claim_fails(tmp_path, claim):
    steps = f'{{ day = 0, code = "72-1" }}, {{ day = 0, code = "72-2" }}, {{ day = 1, {claim} }}'
    assert run_scenario(*read_scenarios(scenario(tmp_path, steps))).step == 3


@pytest.mark.parametrize("code", ["721", "722"])
def test_a_loose_expectation_gives_way_to_an_exact_one(tmp_path, code):
    expect = f'["critical-fault", {{ rule = "critical-fault", code = "{code}" }}]'
    steps = f'{{ day = 0, code = "72-1" }}, {{ time = 2026-03-02, code = "72-2", expect = {expect} }}'
    assert run_scenario(*read_scenarios(scenario(tmp_path, steps))) is None


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ('{ day = 0, code = "72" }', "it expects nothing"),
        ("", "it expects nothing"),
        ('{ day = 0, code = "72", expcet = [] }', "step 1: unknown key 'expcet': did you mean 'expect'"),
        (
            '{ day = 0, code = "72", received = "2026-03-01" }',
            "step 1: unknown key 'received': (?!.*received)",
        ),
        ("{ day = 0, expcet = [] }", "step 1: 'expcet' is neither"),
        ("{ expect = [] }", "step 1: give either 'day' or 'time'"),
        ("{ day = nan, expect = [] }", "step 1: 'day'"),
        ('{ time = "soon", expect = [] }', "step 1: 'soon' is neither ISO 8601"),
        ('{ day = 0, status = "grouned" }', "step 1: .*did you mean 'grounded'"),
        ('{ day = 0, parameter = "x", expect = [] }', "step 1: a measurement needs"),
        ('{ day = 0, expect = [{ rule = "x", severty = "warning" }] }', "step 1: .*did you mean 'severity'"),
    ],
)
def test_a_malformed_scenario_is_refused_with_its_place(tmp_path, steps, message):
    with pytest.raises(InputError, match=f"story.toml: scenario 'A story': {message}"):
        read_scenarios(scenario(tmp_path, steps))


def test_a_rule_file_that_does_not_compile_is_bad_input(tmp_path):
    (tmp_path / "mine.py").write_text("\ndef (")
    (tmp_path / "fleet.toml").write_text('rule_files = ["mine.py"]')
    story = scenario(tmp_path, "{ day = 0, expect = [] }", 'fleet = "fleet.toml"')
    assert "fleet.toml: mine.py, line 2" in hangard("check", tmp_path / "fleet.toml", code=2).stderr
    assert "story.toml: scenario 'A story': fleet: mine.py, line 2" in hangard("test", story, code=2).stderr


def test_check_warns_of_a_rule_that_waits_for_a_fault_which_is_not_critical(tmp_path):
    text = OWN.read_text().replace('rule_files = ["own_rules.py"]', "")
    (tmp_path / "fleet.toml").write_text(
        text.replace('"report", code = "36-11", days = 3', '"fault", code = "36"')
    )
    (result,) = json_output("check", tmp_path / "fleet.toml")
    assert [warning.partition(",")[0] for warning in result["warnings"]] == [
        "rule bleed-watch asks for a fault 36"
    ]


def test_rules_lists_own_rules_with_the_built_in_ones_and_the_facts():
    listed = json_output("rules", "-c", OWN)
    sources = {record["rule"]: record["source"] for record in listed if "rule" in record}
    assert [sources[name] for name in ("critical-fault", "bleed-watch", "fuel-contamination")] == [
        "built-in",
        "fleet file",
        "own_rules.py",
    ]
    assert next(record for record in listed if record.get("fact") == "wear")["levels"] == ["worn", "critical"]


def test_backtest_on_files():
    found = json_output(
        "backtest", EXAMPLES / "readings.jsonl", "-c", EXAMPLES / "fleet.toml", "--against", OWN
    )
    assert [(each["change"], each["rule"]) for each in found] == [
        ("gained", "bleed-watch"),
        ("moved", "repetitive-fault"),
    ]


def test_backtest_takes_the_readings_and_the_old_fleet_from_a_journal(tmp_path):
    with Journal.open(tmp_path, create=True) as journal:
        pipeline = Pipeline(journal, load_fleet(OWN), influx=False)
        pipeline.ingest([reading(0, "fault", code="36-11", arrives=0)], datetime.now(UTC))
    (lost,) = json_output("backtest", "--data", tmp_path, "--against", EXAMPLES / "fleet.toml")
    assert (lost["change"], lost["rule"], lost["new"]) == ("lost", "bleed-watch", None)
    assert "either" in hangard("backtest", "--against", OWN, code=2).stderr


def test_a_restart_keeps_the_rules_and_what_was_reported_recently(tmp_path):
    first, second = (reading(0, "fault", code="73-11", item=item) for item in ("engine-1", "engine-2"))
    with Journal.open(tmp_path, create=True) as journal:
        pipeline = Pipeline(journal, load_fleet(OWN), influx=False)
        pipeline.ingest([first], datetime.now(UTC))
        pipeline.close()
        Pipeline.resume(journal).ingest([second], datetime.now(UTC))
        assert "fuel-contamination" in [decision.rule for decision in journal.decisions()]
