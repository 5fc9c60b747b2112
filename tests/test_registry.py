"""The registry of areas and kinds, against the monitors, facts, rules and charts that the code defines."""

from importlib import import_module
from inspect import getfile
from pathlib import Path
from pkgutil import walk_packages

import pytest

from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.registry import MONITORS
from hangard.console.charts.base import Chart
from hangard.console.charts.registry import CHARTS
from hangard.model.kinds import AREAS, KINDS
from hangard.rules.engine.base import Knowledge, decides, rules_of
from hangard.rules.engine.catalogue import BUILT_IN, FACTS, patterns
from hangard.rules.engine.experta_compat import leaves
from hangard.rules.engine.rule_source import RuleSource


@pytest.mark.parametrize(
    ("package", "base", "registered"),
    [
        ("hangard.agent.monitors", Monitor, MONITORS),
        ("hangard.rules.knowledge_base", Knowledge, BUILT_IN),
        ("hangard.console.charts", Chart, CHARTS.values()),
    ],
    ids=["monitors", "rules", "charts"],
)
def test_no_class_is_left_out_because_its_file_is_not_named_after_an_area(package, base, registered):
    for module in walk_packages(import_module(package).__path__, f"{package}."):
        import_module(module.name)
    defined = {each for each in base.__subclasses__() if each.__module__.startswith(package)}
    assert defined == set(registered), "name each file after an area in hangard/model/kinds.py"


def test_each_kind_has_a_fact_in_the_rule_file_of_its_area():
    areas = {kind.name: area for area, kinds in AREAS.items() for kind in kinds}
    assert len(areas) == sum(map(len, AREAS.values())), "two areas have a kind of the same name"
    assert {name: fact.__module__.rpartition(".")[2] for name, fact in FACTS.items()} == areas


def test_the_built_in_rules_ask_only_for_fields_and_levels_that_the_registry_gives():
    for pattern in patterns(BUILT_IN):
        kind = KINDS[type(pattern).__name__.lower()]
        assert {field for field in pattern if not field.startswith("__")} <= set(kind.fields), kind.name
        levels = {leaf for leaf in leaves(pattern.get("level")) if isinstance(leaf, str)}
        assert levels <= set(kind.levels), kind.name


def test_the_built_in_rules_that_only_conclude_are_marked_so():
    for rule_set in BUILT_IN:
        source = RuleSource(getfile(rule_set), Path(getfile(rule_set)).read_text())
        for rule in rules_of(rule_set):
            assert decides(rule) != source.only_concludes(rule_set, rule), rule.__name__
