"""The catalogue of built-in rules and facts, loaded from the areas that `hangard.model.kinds` lists."""

import logging
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

from hangard.model.areas import area_classes
from hangard.model.kinds import AREAS, KINDS, Kind
from hangard.rules.engine.base import Knowledge, decides, name_of, reason_of, rules_of
from hangard.rules.engine.counts import COUNTS_REACHED, counts_reached
from hangard.rules.engine.experta_compat import leaves
from hangard.rules.engine.facts import Evidence, FactKey

log = logging.getLogger("hangard")

_KNOWLEDGE_BASE = "hangard.rules.knowledge_base"

BUILT_IN = tuple(area_classes(_KNOWLEDGE_BASE, Knowledge))
# By kind of finding. A fact's class is named after its kind.
FACTS = {fact.__name__.lower(): fact for fact in area_classes(_KNOWLEDGE_BASE, Evidence)}


def _check_facts() -> None:
    """Refuse a kind without a fact, since its first abnormal finding would stop the analysis of an asset."""
    for area, kinds in AREAS.items():
        for name in (kind.name for kind in kinds if kind.name not in FACTS):
            raise LookupError(
                f"the kind {name} has no fact: define class {name.capitalize()}(Evidence) "
                f"in {_KNOWLEDGE_BASE}.{area}"
            )


_check_facts()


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
    for mismatch in _mismatches(KINDS[key.subject.kind], fields):
        _log_once(f"A finding of the kind {key.subject.kind} {mismatch}, so a rule may miss it.")
    if key.subject.kind == "repetition":
        fields[COUNTS_REACHED] = counts_reached(fields)
    return FACTS[key.subject.kind](subjects=(key.subject,), **fields)


def _mismatches(kind: Kind, fields: dict[str, Any]) -> Iterator[str]:
    """How a finding differs from its kind in the registry. A kind without levels is not compared.

    A mismatch is no error, so that a finding that another version stored cannot stop the analysis of its asset.
    """
    if not kind.levels:
        return
    if fields["level"] not in kind.levels:
        yield f"has the level '{fields['level']}', which hangard.model.kinds does not list"
    for name in kind.attributes:
        if name not in fields:
            yield f"lacks the attribute '{name}', which hangard.model.kinds lists"


@cache
def _log_once(warning: str) -> None:
    log.warning(warning)


def patterns(rule_sets: Iterable[type[Knowledge]]) -> Iterator[Evidence]:
    """Every pattern in the conditions of these rules."""
    rules = (rule for rule_set in rule_sets for rule in rules_of(rule_set))
    return (leaf for rule in rules for leaf in leaves(rule) if isinstance(leaf, Evidence))
