"""The built-in rules, each scenario in tests/scenarios as a case."""

from functools import cache

import pytest

from hangard.agent.offline.scenario_runner import run_scenario
from hangard.connectors.files.fleet_file import read_toml
from hangard.connectors.files.scenario_file import read_scenarios
from hangard.model.errors import InputError
from hangard.model.kinds import KINDS
from hangard.rules.engine import engine
from tests.scenario_files import SCENARIO_FILES, copy_with_inputs


def cases():
    """A case for each scenario. Only its name is read here, since the files that it needs are not yet made."""
    for path in SCENARIO_FILES:
        try:
            names = [each["name"] for each in read_toml(path)["scenario"]]
        except (InputError, KeyError, TypeError):  # one malformed file must not hide the others
            names = []
        for number, name in enumerate(names or ["malformed"]):
            yield pytest.param(path, number, id=f"{path.stem}: {name}")


@pytest.fixture(scope="session")
def scenarios_of(tmp_path_factory):
    return cache(lambda path: read_scenarios(copy_with_inputs(path, tmp_path_factory.mktemp(path.stem))))


@pytest.fixture
def fact_keys(monkeypatch):
    """Every fact that the rules are given during a test."""
    seen, fact_of = set(), engine.fact_of
    monkeypatch.setattr(engine, "fact_of", lambda key: seen.add(key) or fact_of(key))
    return seen


@pytest.mark.parametrize(("path", "number"), list(cases()))
def test_scenario(path, number, scenarios_of, fact_keys):
    failure = run_scenario(scenarios_of(path)[number])
    assert failure is None, f"step {failure.step}: expected {failure.expected}, but {failure.stood} stood"
    for subject, fields in fact_keys:  # users' rules may ask only for the levels that the registry gives
        levels = KINDS[subject.kind].levels
        assert not levels or dict(fields)["level"] in levels, subject
