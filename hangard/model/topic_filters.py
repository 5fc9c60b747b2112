"""MQTT topic filters, and patterns: filters whose wildcard levels may have names, as `plant/{asset}/+`."""

import re
from collections.abc import Iterable
from itertools import zip_longest

from hangard.model.errors import InputError, quoted

INBOX = "hangard/in/#"
OWN = (
    INBOX,
    "hangard/decisions/#",
    "hangard/state/#",
    "hangard/status/#",
    "hangard/rejected",
    "hangard/agents/#",
)

_NAMED = re.compile(r"\{([\w-]+)\}")


def filter_of(pattern: str) -> str:
    """What to subscribe to. A broker hangs up on a malformed filter, so none is let through."""
    levels = ["+" if _NAMED.fullmatch(level) else level for level in pattern.split("/")]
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
    return _NAMED.findall(pattern)


def levels_of(topic: str, pattern: str) -> dict[str, str] | None:
    """The named levels of a topic, if it fits the pattern."""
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


def span(first: str, second: str) -> str | None:
    """The narrowest filter that covers two, if some topic fits both."""
    levels: list[str] = []
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        if one is None or other is None or (one != other and "+" not in (one, other)):
            return None
        levels.append(one if one == other else "+")
    return "/".join(levels)


def disjoint(filters: Iterable[str]) -> list[str]:
    """Filters that cover these, of which no topic fits two: a broker may send a copy for each that it fits."""
    kept: list[str] = []
    for wanted in filters:
        wider = wanted
        while other := next((other for other in kept if span(other, wider)), None):
            kept.remove(other)
            wider = span(other, wider) or wider
        kept.append(wider)
    return kept


def own_overlap(wanted: str) -> str | None:
    """Which of hangard's own topics a filter would also bring."""
    return next((own for own in OWN if span(own, wanted)), None)
