r"""Encoding of points in InfluxDB's line protocol, using only what versions 1, 2 and 3 read alike.

Text is read back as it was written, except for what the protocol cannot carry:
- In a field, a control character such as a line break becomes an escape: `\n`, `\x00`.
- In a name or a tag, it is percent-encoded, as is a backslash that stands last or before one of `\ ,="`.
"""

import re
from collections.abc import Mapping
from datetime import datetime
from functools import lru_cache
from math import isfinite

from hangard.model.point import Point
from hangard.model.text.names import encoded, unsafe_characters
from hangard.model.text.times import microseconds

UNWRITABLE = re.compile(r"[\x00-\x1f\ud800-\udfff]")
UNFIT_FOR_NAMES = unsafe_characters(r'\\(?=[\\ ,="]|\Z)')
MEASUREMENT_ESCAPES = str.maketrans({",": r"\,", " ": r"\ "})
NAME_ESCAPES = str.maketrans({",": r"\,", " ": r"\ ", "=": r"\="})


def line(point: Point, offset_ns: int = 0) -> str | None:
    """The point's line, or None if it has no field with a value.

    Points of one series and time overwrite each other. To keep both, give one an offset of 1 to 999 ns.
    """
    fields = field_set(point.fields)
    return (
        f"{series(point.measurement, *point.tags.items())} {fields} {stamp(point.time, offset_ns)}"
        if fields
        else None
    )


def field_set(fields: Mapping[str, float | str | None]) -> str:
    """The fields' part of a line. Fields without a value, or with one that is not finite, are left out."""
    return ",".join([f"{_key(key)}={text}" for key, value in fields.items() if (text := _value(value))])


def stamp(time: datetime, offset_ns: int) -> int:
    """A line's timestamp, in nanoseconds since 1970, with the offset added."""
    return microseconds(time) * 1000 + offset_ns


@lru_cache(maxsize=1 << 15)
def series(measurement: str, *tags: tuple[str, str | None]) -> str:
    """The start of a line: the measurement, and the tags that have a value, sorted."""
    pairs = (f",{_key(key)}={_name(value)}" for key, value in sorted(tags) if value)
    return _name(measurement, MEASUREMENT_ESCAPES) + "".join(pairs)


@lru_cache(maxsize=1 << 10)
def _key(key: str) -> str:
    return _name(key)


def _name(text: str, escapes: dict[int, str] = NAME_ESCAPES) -> str:
    return encoded(text, UNFIT_FOR_NAMES).translate(escapes)


def _value(value: float | str | None) -> str | None:
    if isinstance(value, float):
        return str(value) if isfinite(value) else None
    if isinstance(value, str):
        return '"' + _escape_unwritable(value).replace("\\", r"\\").replace('"', r"\"") + '"'
    if isinstance(value, bool):
        return "true" if value else "false"
    return None if value is None else f"{value}i"


def _escape_unwritable(text: str) -> str:
    return UNWRITABLE.sub(lambda match: ascii(match[0])[1:-1], text)
