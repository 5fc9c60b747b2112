"""The list of rules and facts, against the manual and the tests."""

import re
import tomllib
from pathlib import Path

from hangard.rules.engine.base import name_of, rules_of
from hangard.rules.engine.catalogue import BUILT_IN, built_in_names, rule_entries
from tests.scenario_files import SCENARIO_FILES

ROOT = Path(__file__).parents[2]
BEYOND_SCENARIOS = {
    # A step moves the clock to its reading's time, so no reading is ever ahead of it.
    "clock-ahead": "tests/agent/test_lifecycle.py",
}


def test_the_manual_has_a_row_for_each_rule_and_no_other():
    table = (ROOT / "docs/reference/rules.md").read_text().partition("## A decision")[0]
    first_cells = re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)
    assert sorted(re.findall("`(.*?)`", "".join(first_cells))) == sorted(built_in_names())


def test_each_rule_is_expected_by_a_scenario():
    scenarios = [each for path in SCENARIO_FILES for each in tomllib.loads(path.read_text())["scenario"]]
    expected = {
        each if isinstance(each, str) else each["rule"]
        for scenario in scenarios
        for step in scenario["steps"]
        for each in step.get("expect", ())
    }
    assert set(built_in_names()) - expected == BEYOND_SCENARIOS.keys()


def test_a_rule_that_no_scenario_can_reach_has_a_test_in_python():
    for rule, path in BEYOND_SCENARIOS.items():
        assert f'"{rule}"' in (ROOT / path).read_text()


def test_each_rule_gives_a_reason():
    assert [entry.rule for entry in rule_entries(BUILT_IN) if not entry.reason.endswith(".")] == []


def test_no_rule_hides_another_of_the_same_name():
    names = [name_of(rule) for rule_set in BUILT_IN for rule in rules_of(rule_set)]
    assert len(names) == len(set(names))


def test_a_rule_that_decides_through_a_helper_is_listed_and_one_that_only_concludes_is_not():
    assert "cage-fault" in built_in_names()
    assert "worsening" not in built_in_names()
