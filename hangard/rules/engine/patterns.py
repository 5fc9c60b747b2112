"""`found`, which builds the patterns of users' rules.

A pattern that could never match is refused, because its rule would miss decisions without anyone noticing.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil
from typing import Any

from hangard.model.errors import InputError, quoted, suggestion
from hangard.model.kinds import KINDS, Kind
from hangard.model.settings.base import matches
from hangard.model.text.codes import covers
from hangard.rules.engine.catalogue import FACTS
from hangard.rules.engine.counts import COUNTS_REACHED, CountReached
from hangard.rules.engine.experta_compat import FieldConstraint, P, any_of
from hangard.rules.engine.facts import Evidence
from hangard.rules.knowledge_base.faults import Report

_DEFAULT_REPORT_DAYS = 7
_MOST_REPORT_DAYS = 36_500


@dataclass(frozen=True, eq=False)
class Like:
    """The test of whether a code, an item or a parameter fits any of these patterns."""

    field: str
    patterns: tuple[str, ...]

    def __call__(self, value: str | None) -> bool:
        if value is None:
            return False
        if self.field == "code":
            return any(covers(pattern, value) for pattern in self.patterns)
        return matches(value, self.patterns)


@dataclass(frozen=True, eq=False)
class Within:
    """The test of whether a code was reported within the last so many days.

    The fact gives, in seconds, the shortest period that any rule asks about and that includes the report.
    """

    days: float

    @property
    def seconds(self) -> int:
        return ceil(self.days * 86_400)

    def __call__(self, seconds: int) -> bool:
        return seconds <= self.seconds


def found(kind: str, /, **fields: Any) -> Evidence:
    """A pattern for a fact that `hangard rules` lists.

    Text for `code`, `item` or `parameter` is a pattern as in the fleet file, and a list means any of its values.
    A repetition's `count = 6` matches six reports or more, if its window needs no more than six.
    """
    if kind not in KINDS:
        raise InputError(f"unknown kind {quoted(kind)}: {suggestion(str(kind), sorted(KINDS))}")
    described = KINDS[kind]
    for name in fields:
        if name not in described.fields:
            raise InputError(f"{kind} has no field {quoted(name)}: {suggestion(name, described.fields)}")
    if FACTS[kind] is Report:
        fields["seconds"] = P(_within(fields.pop("days", _DEFAULT_REPORT_DAYS)))
    return FACTS[kind](**dict(_constraint(described, name, value) for name, value in fields.items()))


def _constraint(kind: Kind, name: str, value: Any) -> tuple[str, Any]:
    """The field of the fact to test, and experta's test for it."""
    if isinstance(value, FieldConstraint) or value is None:
        return name, value
    values = tuple(value) if isinstance(value, list | tuple | set) else (value,)
    if not values:
        raise InputError(f"'{name}' is an empty list, which nothing matches")
    if name in ("code", "item", "parameter"):
        _check_patterns(name, values)
        return name, P(Like(name, values))
    if (kind.name, name) == ("repetition", "count"):
        return COUNTS_REACHED, P(CountReached(values))
    if name == "level":
        _check_levels(kind, values)
    return name, any_of(*values)


def _check_patterns(name: str, patterns: Iterable[object]) -> None:
    for pattern in patterns:
        if not isinstance(pattern, str):
            raise InputError(f"'{name}' is text, so write {quoted(pattern)} in quotes")
        if name == "code" and set(pattern) & set(",;|"):
            raise InputError(f"give each code of {quoted(pattern)} its own quotes, in a list")


def _check_levels(kind: Kind, levels: Iterable[object]) -> None:
    for level in levels:
        if level not in kind.levels:
            hint = suggestion(str(level), kind.levels) if kind.levels else "leave the level out"
            raise InputError(f"{kind.name} has no level {quoted(level)}: {hint}")


def _within(days: object) -> Within:
    if not isinstance(days, int | float) or not 0 < days <= _MOST_REPORT_DAYS:
        raise InputError(
            f"'days': expected a number above 0 and at most {_MOST_REPORT_DAYS:,}, got {quoted(days)}"
        )
    return Within(days)
