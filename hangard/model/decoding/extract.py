"""Extraction of names, numbers and times from a message on a mapped topic, by path."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime, tzinfo

from hangard.model.errors import InputError, quoted
from hangard.model.readings import LARGEST
from hangard.model.settings.topics import PLACEHOLDER, UNIX_UNITS, WHOLE, Scaled
from hangard.model.text.times import from_microseconds, parse_time

_BOOLEANS = {"true": 1, "false": 0}
_RADIX_PREFIXES = {"0x": 16, "0b": 2, "0o": 8}
_NEXT_RECORD = re.compile(r"(?<=\})\s{0,99},\s{0,99}\{")
_PAIR = re.compile(r'"([^"]{1,200})"\s{0,99}:\s{0,99}(?:"([^"]{0,200})"|([\w.+-]{1,200})(?=[\s,}\]]))')


class Scope:
    """The places where a path is looked up: the topic's levels, then a record, then the message around it."""

    def __init__(self, levels: Mapping[str, str], *nodes: object) -> None:
        self._levels = levels
        self._nodes = nodes

    def find(self, path: str) -> object:
        """The value at a path, or None if it is missing or empty."""
        path = path.strip("{}")
        if path in self._levels:
            return self._levels[path] or None
        for node in self._nodes:
            if (found := node if path == WHOLE else self._follow(node, path)) not in (None, ""):
                return found
        return None

    def text(self, template: str) -> str:
        """Fill in the paths in a template's braces."""
        return (
            PLACEHOLDER.sub(lambda match: self._text_at(match[1]), template) if "{" in template else template
        )

    def number(self, wanted: Scaled) -> float | None:
        """The scaled number at a path, or None if it is missing."""
        if (found := self.find(wanted.field)) is None or (wanted.field == WHOLE and isinstance(found, dict)):
            return None
        number = as_number(found, wanted.field)
        if (wanted.scale, wanted.offset) == (1, 0):
            return number
        return float(f"{number * wanted.scale + wanted.offset:.15g}")  # unrounded, 1100 × 0.1 exceeds 110

    def time(self, template: str, layout: str | None, zone: tzinfo) -> datetime:
        """Fill in a template and parse it as a time. `layout` is the table's `time_format`."""
        given = self.text(template).strip()
        if layout is None:
            return parse_time(given, zone)
        try:
            if layout in UNIX_UNITS:
                time = from_microseconds(round(float(given) * UNIX_UNITS[layout]))
            else:
                time = datetime.strptime(given, layout)  # noqa: DTZ007
        except (ValueError, OverflowError):
            raise InputError(f"the time {quoted(given)} does not fit the format {quoted(layout)}") from None
        return parse_time(time.isoformat(), zone)

    def word(self, path: str, radix: int | None) -> int | None:
        """The status word at a path, or None. A negative word is in two's complement, as in a signed register."""
        found = self.find(path)
        if found is None or (path == WHOLE and isinstance(found, dict)):
            return None
        if isinstance(found, int) or (
            isinstance(found, float) and found.is_integer() and abs(found) <= 2**53
        ):
            return int(found)
        if isinstance(found, str):
            text = found.strip().lower()
            if text in _BOOLEANS:
                return _BOOLEANS[text]
            if not radix and re.fullmatch(r"0+[1-9]\d*", text):
                raise InputError(f"{label(path)} is {quoted(found)}, which could be in any base: set 'radix'")
            with suppress(ValueError):
                return int(text.removesuffix(".0"), radix or _RADIX_PREFIXES.get(text[:2], 10))
        raise InputError(f"{label(path)} is {quoted(found)}, not a whole number")

    def _text_at(self, path: str) -> str:
        if (found := self.find(path)) is None:
            raise InputError(f"{label(path)} is missing")
        if isinstance(found, dict | list):
            raise InputError(f"{label(path)} is {quoted(found)}, not text or a number")
        return str(found).lower() if isinstance(found, bool) else str(found)

    def _follow(self, node: object, path: str) -> object:
        """Follow a dotted path through dicts and lists."""
        while not (isinstance(node, dict) and path in node):  # a key may have dots of its own
            step, dot, path = path.partition(".")
            if isinstance(node, list) and step.isdecimal() and int(step) < len(node):
                node = node[int(step)]
            elif isinstance(node, dict):
                node = node.get(step)
            else:
                return None
            if not dot:
                return node
        return node[path]


class _BrokenJsonScope(Scope):
    """A scope over fields found in broken JSON. Their nesting is lost, so only a path's last name is used."""

    def _follow(self, node: object, path: str) -> object:
        return super()._follow(node, path.rpartition(".")[2])


def scopes_in_broken_json(levels: Mapping[str, str], text: str) -> Iterator[Scope]:
    """A scope for each record in broken JSON, with the fields that come before the list of records."""
    head = _unambiguous_fields(text.partition("[")[0])
    return (
        _BrokenJsonScope(levels, pairs, head)
        for piece in _NEXT_RECORD.split(text)
        if piece and (pairs := _unambiguous_fields(piece))
    )


def _unambiguous_fields(text: str) -> dict[str, str]:
    """The fields in a piece of broken JSON, except names that occur with several values."""
    pairs = {(name, string or bare) for name, string, bare in _PAIR.findall(text)}
    counts = Counter(name for name, _ in pairs)
    return {name: value for name, value in pairs if counts[name] == 1}


def as_number(found: object, path: str) -> float:
    """Convert a value to a finite number; true is 1 and false is 0. `path` is for the error message."""
    if isinstance(found, str | int | float) and "_" not in str(found):
        with suppress(ValueError, OverflowError):
            if abs(number := float(_BOOLEANS.get(str(found).lower(), found))) <= LARGEST:
                return number
    raise InputError(f"{label(path)} is {quoted(found)}, not a finite number")


def label(path: str) -> str:
    """How an error message names a path."""
    return "the payload" if path == WHOLE else quoted(path.strip("{}"), 200)
