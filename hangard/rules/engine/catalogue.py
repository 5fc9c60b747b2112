"""The catalogue of built-in rules and facts, loaded from the areas that `hangard.model.kinds` lists."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

from hangard.model.areas import area_classes
from hangard.model.kinds import KINDS
from hangard.rules.engine.base import Knowledge, decides, name_of, reason_of, rules_of
from hangard.rules.engine.counts import COUNTS_REACHED, counts_reached
from hangard.rules.engine.experta_compat import leaves
from hangard.rules.engine.facts import Evidence, FactKey

_KNOWLEDGE_BASE = "hangard.rules.knowledge_base"

BUILT_IN = tuple(area_classes(_KNOWLEDGE_BASE, Knowledge))
# By kind of finding. A fact's class is named after its kind.
FACTS = {fact.__name__.lower(): fact for fact in area_classes(_KNOWLEDGE_BASE, Evidence)}


class RuleEntry(NamedTuple):
    """A rule, as `hangard rules` lists it."""

    rule: str
    reason: str
    source: str


class FactEntry(NamedTuple):
    """A kind of fact, as `hangard rules` lists it."""

    fact: str
    meaning: str
    levels: tuple[str, ...]
    fields: tuple[str, ...]


def rule_entries(rule_sets: Iterable[type[Knowledge]]) -> Iterator[RuleEntry]:
    """The rules that propose decisions. Rules that only conclude facts are left out."""
    for rule_set in rule_sets:
        source = "built-in" if rule_set in BUILT_IN else rule_set.__module__
        for rule in filter(decides, rules_of(rule_set)):
            yield RuleEntry(name_of(rule), reason_of(rule), source)


def fact_entries() -> Iterator[FactEntry]:
    for name, kind in sorted(KINDS.items()):
        yield FactEntry(name, " ".join((FACTS[name].__doc__ or "").split()), kind.levels, kind.fields)


@cache
def built_in_names() -> frozenset[str]:
    return frozenset(entry.rule for entry in rule_entries(BUILT_IN))


def is_user_rule(rule: str) -> bool:
    return rule not in built_in_names()


def fact_of(key: FactKey) -> Evidence:
    """The fact that the rules see for a finding."""
    fields: dict[str, Any] = dict(key.fields)
    if key.subject.kind == "repetition":
        fields[COUNTS_REACHED] = counts_reached(fields)
    return FACTS[key.subject.kind](subjects=(key.subject,), **fields)


def patterns(rule_sets: Iterable[type[Knowledge]]) -> Iterator[Evidence]:
    """Every pattern in the conditions of these rules."""
    rules = (rule for rule_set in rule_sets for rule in rules_of(rule_set))
    return (leaf for rule in rules for leaf in leaves(rule) if isinstance(leaf, Evidence))
