"""`[rules.NAME]` and `rule_files`: the rules that users write."""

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
    """A condition on a fact, in `when` or `unless`. A list means any of its values."""

    kind: Annotated[Name, Meta(description="A fact that `hangard rules` lists.")]
    level: Annotated[
        Names | None, Meta(description="One of that fact's levels; by default, any abnormal level.")
    ] = None
    code: Annotated[Names | None, Meta(description="A pattern of fault codes.")] = None
    item: Annotated[Names | None, Meta(description="A pattern of items.")] = None
    parameter: Annotated[Names | None, Meta(description="A pattern of parameters.")] = None
    days: Annotated[
        Days | None, Meta(description="For a `report`, its greatest age in days; by default 7.")
    ] = None
    attributes: Annotated[
        dict[str, Any],
        Meta(description='Values of the fact\'s other fields, such as `{ fault = "outer-race" }`.'),
    ] = field(default={}, name="with")

    def __post_init__(self) -> None:
        for name, wanted in self.attributes.items():
            if not all(isinstance(v, str | int) for v in (wanted if isinstance(wanted, list) else [wanted])):
                raise ValueError(f"{quoted(f'with.{name}')}: expected text, a whole number, true or false")

    @property
    def fields(self) -> dict[str, Any]:
        """The values that a fact's fields must have, by field name."""
        named = {name: getattr(self, name) for name in ("level", "code", "item", "parameter", "days")}
        return self.attributes | {name: value for name, value in named.items() if value is not None}


class TomlRule(Settings, frozen=True, kw_only=True):
    """A rule of your own."""

    when: Annotated[
        tuple[Condition, ...],
        Meta(
            min_length=1,
            max_length=6,
            description="One to six conditions, each met by a different finding on one asset; each finding "
            "that meets the first gets a decision.",
        ),
    ]
    unless: Annotated[tuple[Condition, ...], Meta(description="Conditions of which none may be met.")] = ()
    same_item: Annotated[
        bool, Meta(description="Only findings on the same item count, in `when` and in `unless`.")
    ] = False
    action: Annotated[
        Action, Meta(description="The decision's action; `ground` needs the severity `critical`.")
    ]
    severity: Annotated[Severity, Meta(description="The decision's severity; `critical` grounds the asset.")]
    advice: Annotated[
        Sentence, Meta(description="What to do, which may name the `{item}`, `{code}` and `{parameter}`.")
    ]
    reason: Annotated[Sentence, Meta(description="Why the rule exists.")]
    latched: Annotated[
        bool,
        Meta(
            description="The decision stays open until a review or a repair, even if the rule no longer holds."
        ),
    ] = False

    def __post_init__(self) -> None:
        if self.action == "ground" and self.severity != "critical":
            raise ValueError('only a critical decision grounds, so set severity = "critical"')
        if any(condition in self.when for condition in self.unless):
            raise ValueError("a condition stands in both 'when' and 'unless', so the rule can never fire")
        for name in re.findall(r"\{(\w+)\}", self.advice):
            if name not in _PLACEHOLDERS:
                raise ValueError(f"the advice cannot name {{{name}}}: {suggestion(name, _PLACEHOLDERS)}")


class RuleFile(Settings, frozen=True, kw_only=True):
    """A Python file of rules.

    Its text is part of the fleet's settings, so the journal stores the text and the settings digest covers it.
    """

    path: str  # as the fleet file names it
    source: str
