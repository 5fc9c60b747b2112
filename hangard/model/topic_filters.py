"""MQTT topic filters and topic patterns.

A pattern is a filter whose wildcard levels may have names, as in `plant/{asset}/+`.
"""

import re
from collections.abc import Iterable
from itertools import zip_longest

from hangard.model.errors import InputError, quoted

INBOX = "hangard/in/#"
_OWN_FILTERS = (
    INBOX,
    "hangard/decisions/#",
    "hangard/state/#",
    "hangard/status/#",
    "hangard/rejected",
    "hangard/agents/#",
)

_NAMED_LEVEL = re.compile(r"\{([\w-]+)\}")


def filter_of(pattern: str) -> str:
    """The filter to subscribe to for a pattern. A malformed one is refused, since a broker would disconnect."""
    levels = ["+" if _NAMED_LEVEL.fullmatch(level) else level for level in pattern.split("/")]
    if not 0 < len(pattern) <= 1000 or not pattern.isprintable() or pattern != pattern.strip():
        raise InputError(
            f"{quoted(pattern)} must be 1 to 1,000 printable characters, with no space at an end"
        )
    if "#" in levels[:-1]:
        raise InputError(f"in {quoted(pattern)}, '#' must be the last level")
    for level in levels:
        if level not in ("+", "#") and set(level) & set("+#{}"):
            raise InputError(f"in {quoted(pattern)}, '+', '#' and a {{name}} must each be a whole level")
    return "/".join(levels)


def names_in(pattern: str) -> list[str]:
    """The names of a pattern's named levels."""
    return _NAMED_LEVEL.findall(pattern)


def levels_of(topic: str, pattern: str) -> dict[str, str] | None:
    """The values of the named levels in a topic, or None if the topic does not fit the pattern."""
    named = {}
    for wanted, level in zip_longest(pattern.split("/"), topic.split("/")):
        if wanted == "#":
            break
        if wanted is None or level is None:
            return None
        if wanted.startswith("{"):
            named[wanted[1:-1]] = level
        elif wanted not in ("+", level):
            return None
    return named


def merge_overlapping(first: str, second: str) -> str | None:
    """The narrowest filter that covers both filters, or None if no topic fits both."""
    levels: list[str] = []
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        if one is None or other is None or (one != other and "+" not in (one, other)):
            return None
        levels.append(one if one == other else "+")
    return "/".join(levels)


def disjoint(filters: Iterable[str]) -> list[str]:
    """Merge overlapping filters until no topic fits two, since a broker may send one copy for each that fits."""
    kept: list[str] = []
    for wanted in filters:
        wider = wanted
        while other := next((other for other in kept if merge_overlapping(other, wider)), None):
            kept.remove(other)
            wider = merge_overlapping(other, wider) or wider
        kept.append(wider)
    return kept


def own_overlap(wanted: str) -> str | None:
    """The first of hangard's own topic filters that overlaps `wanted`, if any."""
    return next((own for own in _OWN_FILTERS if merge_overlapping(own, wanted)), None)
