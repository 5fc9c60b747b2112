"""Users' own rules."""

import re
from typing import Annotated, Any

from msgspec import Meta, field

from hangard.model.decisions import Action, Severity
from hangard.model.errors import quoted, suggestion
from hangard.model.readings import Name
from hangard.model.settings.base import Days, Settings

Sentence = Annotated[str, Meta(min_length=1, max_length=2000)]
Names = Name | tuple[Name, ...]

_PLACEHOLDERS = ("item", "code", "parameter")


class Condition(Settings, frozen=True, kw_only=True):
    """A finding. A list means any of its values."""

    kind: Name
    level: Names | None = None
    code: Names | None = None
    item: Names | None = None
    parameter: Names | None = None
    days: Days | None = None
    attributes: dict[str, Any] = field(default={}, name="with")

    def __post_init__(self) -> None:
        for name, wanted in self.attributes.items():
            if not all(isinstance(v, str | int) for v in (wanted if isinstance(wanted, list) else [wanted])):
                raise ValueError(f"{quoted(f'with.{name}')}: expected text, a whole number, true or false")

    @property
    def fields(self) -> dict[str, Any]:
        named = {name: getattr(self, name) for name in ("level", "code", "item", "parameter", "days")}
        return self.attributes | {name: value for name, value in named.items() if value is not None}


class SimpleRule(Settings, frozen=True, kw_only=True):
    """These findings together, and none of those, give this decision."""

    when: Annotated[tuple[Condition, ...], Meta(min_length=1, max_length=6)]
    unless: tuple[Condition, ...] = ()
    same_item: bool = False
    action: Action
    severity: Severity
    advice: Sentence
    reason: Sentence
    latched: bool = False

    def __post_init__(self) -> None:
        if self.action == "ground" and self.severity != "critical":
            raise ValueError('only a critical decision grounds, so set severity = "critical"')
        if any(condition in self.when for condition in self.unless):
            raise ValueError("a condition stands in both 'when' and 'unless', so the rule can never fire")
        for name in re.findall(r"\{(\w+)\}", self.advice):
            if name not in _PLACEHOLDERS:
                raise ValueError(f"the advice cannot name {{{name}}}: {suggestion(name, _PLACEHOLDERS)}")


class RuleFile(Settings, frozen=True, kw_only=True):
    """A Python file of rules. Its source is part of the fleet, so the journal keeps it and its digest counts it."""

    path: str  # as the fleet file names it
    source: str
