"""The built-in rules, and the facts that they can see, as read from the rules themselves."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from inspect import isfunction, unwrap
from typing import Any, NamedTuple

from hangard.rules.engine.base import Knowledge, name_of, reason_of, rules_of
from hangard.rules.engine.experta_compat import Among, leaves
from hangard.rules.engine.facts import KINDS, Evidence, Report
from hangard.rules.knowledge_base.corroboration import Corroboration
from hangard.rules.knowledge_base.diagnosis import DiagnosisRules
from hangard.rules.knowledge_base.drift import DriftRules
from hangard.rules.knowledge_base.faults import CriticalFaults, RepetitiveFaults
from hangard.rules.knowledge_base.indicators import IndicatorRules
from hangard.rules.knowledge_base.monitoring import Monitoring
from hangard.rules.knowledge_base.programme import ProgrammeRules
from hangard.rules.knowledge_base.redundancy import RedundancyRules
from hangard.rules.knowledge_base.remaining_life import RemainingRules
from hangard.rules.knowledge_base.schedule import ScheduleRules
from hangard.rules.knowledge_base.serial_numbers import UnitRules
from hangard.rules.knowledge_base.vibration import VibrationRules
from hangard.rules.knowledge_base.wear import WearRules

BUILT_IN = (
    CriticalFaults,
    RepetitiveFaults,
    WearRules,
    VibrationRules,
    RemainingRules,
    DriftRules,
    IndicatorRules,
    DiagnosisRules,
    ScheduleRules,
    RedundancyRules,
    UnitRules,
    ProgrammeRules,
    Corroboration,
    Monitoring,
)

_COMMON = ("item", "code", "parameter", "level")


class Entry(NamedTuple):
    rule: str
    reason: str
    source: str


class Kind(NamedTuple):
    fact: str
    meaning: str
    levels: tuple[str, ...]
    fields: tuple[str, ...]


def entries(rule_sets: Iterable[type[Knowledge]]) -> Iterator[Entry]:
    """The rules that decide. The others only conclude facts for those to match."""
    for rule_set in rule_sets:
        source = "built-in" if rule_set in BUILT_IN else rule_set.__module__
        for rule in rules_of(rule_set):
            names = _names(rule, rule_set, set())
            if "decide" in names or not names & {"conclude", "declare"}:
                yield Entry(name_of(rule), reason_of(rule), source)


@cache
def built_in_names() -> frozenset[str]:
    return frozenset(entry.rule for entry in entries(BUILT_IN))


def is_user_rule(rule: str) -> bool:
    return rule not in built_in_names()


def patterns(rule_sets: Iterable[type[Knowledge]]) -> Iterator[Evidence]:
    rules = (rule for rule_set in rule_sets for rule in rules_of(rule_set))
    return (leaf for rule in rules for leaf in leaves(rule) if isinstance(leaf, Evidence))


@cache
def kinds() -> dict[str, Kind]:
    asked: dict[type, dict[str, set[object]]] = defaultdict(lambda: defaultdict(set))
    asked[Report]["days"] = set()
    for pattern in patterns(BUILT_IN):
        for field, wanted in pattern.items():
            asked[type(pattern)][field].update(_values(wanted))
    uses = [_names(rule, rule_set, set()) for rule_set in BUILT_IN for rule in rules_of(rule_set)]
    concluded = {name for names in uses if "conclude" in names for name in names}
    return {
        name: _kind(name, fact, asked[fact], concluded=fact.__name__ in concluded)
        for name, fact in sorted(KINDS.items())
    }


def _kind(name: str, fact: type[Evidence], asked: dict[str, set[object]], *, concluded: bool) -> Kind:
    """A word in backticks is a level, unless the rules use it as a field or as the value of another field."""
    meaning = " ".join((fact.__doc__ or "").split())
    words = [*re.findall("`([^`]+)`", meaning), *sorted(map(str, asked.get("level", ())))]
    own = sorted(field for field in asked.keys() - {*_COMMON, "subjects"} if not field.startswith("__"))
    # A concluded fact has only what its rule gives it.
    common = [field for field in _COMMON if not concluded or field in asked or field in words]
    others = {*_COMMON, *own}.union(*(asked[field] for field in own)) - asked.get("level", set())
    levels = [word for word in dict.fromkeys(words) if word not in others and "level" in common]
    return Kind(name, meaning, tuple(levels), (*common, *own))


def _values(wanted: object) -> Iterator[object]:
    for leaf in leaves(wanted):
        if isinstance(leaf, Among):
            yield from leaf.values
        elif isinstance(leaf, str):
            yield leaf


def _names(method: Any, rule_set: type, seen: set[str]) -> set[str]:
    """The names that a rule uses, also through the helpers of its class."""
    code = getattr(unwrap(method), "__code__", None)
    for name in code.co_names if code else ():
        if name not in seen:
            seen.add(name)
            if not hasattr(Knowledge, name) and isfunction(helper := getattr(rule_set, name, None)):
                _names(helper, rule_set, seen)
    return seen
