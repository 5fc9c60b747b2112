"""Compiles the rules in the fleet file into experta rules."""

from collections.abc import Iterator, Mapping
from typing import Any

from hangard.model.errors import InputError, quoted
from hangard.model.kinds import KINDS
from hangard.model.settings.rules import Condition, TomlRule
from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import MATCH, NOT, TEST, Rule
from hangard.rules.engine.patterns import found

SOURCE = "fleet file"  # where `hangard rules` says that these rules come from


def toml_rule_set(rules: Mapping[str, TomlRule]) -> type[Knowledge]:
    # The prefix keeps a rule named `run` from replacing the engine's own method.
    methods = {f"rule {name}": _compile(name, rule) for name, rule in rules.items()}
    return type("SimpleRules", (Knowledge,), {**methods, "__module__": SOURCE})


def _compile(name: str, rule: TomlRule) -> Any:
    def fire(self: Knowledge, **bound: object) -> None:
        # Each condition must have matched a different finding.
        if len({bound[f"finding_{index}"] for index in range(len(rule.when))}) == len(rule.when):
            self.decide(rule.action, rule.severity, rule.advice, latched=rule.latched)

    fire.__name__, fire.__doc__ = name, rule.reason
    when = list(_patterns(f"rules.{name}.when", rule.when, rule))
    unless = _patterns(f"rules.{name}.unless", rule.unless, rule)
    for index, pattern in enumerate(when):
        pattern["subjects"] = getattr(MATCH, f"finding_{index}")
    on_an_item = [TEST(lambda item: item is not None)] if rule.same_item else []
    return Rule(*when, *on_an_item, *map(NOT, unless))(fire)


def _patterns(key: str, conditions: tuple[Condition, ...], rule: TomlRule) -> Iterator[Any]:
    for number, condition in enumerate(conditions, 1):
        try:
            yield _pattern(condition, same_item=rule.same_item)
        except InputError as error:
            raise InputError(f"{quoted(f'{key}.{number}', 200)}: {error}") from None


def _pattern(condition: Condition, *, same_item: bool) -> Any:
    pattern = found(condition.kind, **condition.fields)
    if same_item:
        if "item" not in KINDS[condition.kind].fields:
            raise InputError(f"{condition.kind} names no item, so 'same_item' can never hold")
        pattern["item"] = MATCH.item & pattern["item"] if "item" in pattern else MATCH.item
    return pattern
