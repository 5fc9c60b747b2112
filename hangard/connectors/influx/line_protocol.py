r"""Points as InfluxDB's line protocol, in the part of it that versions 1, 2 and 3 read alike.

Text comes back as it was written, but for what the protocol cannot carry:
- In a field, a control character such as a line break is spelt out: `\n`, `\x00`.
- In a name or a tag, it is percent-encoded, as is a backslash that stands last or before one of `\ ,="`.
"""

import re
from collections.abc import Mapping
from datetime import datetime
from functools import lru_cache
from math import isfinite

from hangard.model.point import Point
from hangard.model.text.names import encoded, unfit
from hangard.model.text.times import microseconds

UNWRITABLE = re.compile(r"[\x00-\x1f\ud800-\udfff]")
UNFIT_FOR_NAMES = unfit(r'\\(?=[\\ ,="]|\Z)')
MEASUREMENT_ESCAPES = str.maketrans({",": r"\,", " ": r"\ "})
NAME_ESCAPES = str.maketrans({",": r"\,", " ": r"\ ", "=": r"\="})


def line(point: Point, twin: int = 0) -> str | None:
    """The point's line, or None if it has no field with a value.

    Points of one series and time overwrite each other. `twin` nanoseconds, below 1,000, set them apart.
    """
    fields = field_set(point.fields)
    return (
        f"{series(point.measurement, *point.tags.items())} {fields} {stamp(point.time, twin)}"
        if fields
        else None
    )


def field_set(fields: Mapping[str, float | str | None]) -> str:
    return ",".join([f"{_key(key)}={text}" for key, value in fields.items() if (text := _value(value))])


def stamp(time: datetime, twin: int) -> int:
    return microseconds(time) * 1000 + twin


@lru_cache(maxsize=1 << 15)
def series(measurement: str, *tags: tuple[str, str | None]) -> str:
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
        return '"' + _spelt_out(value).replace("\\", r"\\").replace('"', r"\"") + '"'
    if isinstance(value, bool):
        return "true" if value else "false"
    return None if value is None else f"{value}i"


def _spelt_out(text: str) -> str:
    return UNWRITABLE.sub(lambda match: ascii(match[0])[1:-1], text)
