"""`[topics.NAME]`: how the messages on somebody else's topic become readings."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Literal

from hangard.model.errors import InputError, quoted
from hangard.model.readings import Name, Number, Text
from hangard.model.settings.base import Settings
from hangard.model.topic_filters import disjoint, filter_of, names_in, own_overlap

WHOLE = "."  # the path of the message itself
PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
UNIX_UNITS = {"s": 1e6, "ms": 1e3, "us": 1, "ns": 1e-3}  # in microseconds

_BITS = {str(bit) for bit in range(64)}
_NEEDS = {
    "value": "parameter", "scale": "parameter", "offset": "parameter", "unit": "parameter",
    "time_format": "time", "text": "code", "word": "bits", "radix": "bits",
}  # fmt: skip


class Scaled(Settings, frozen=True, kw_only=True):
    """A number in a message, which stands for `number × scale + offset`."""

    field: Name = WHOLE
    scale: Number = 1
    offset: Number = 0

    def __post_init__(self) -> None:
        if self.scale == 0:
            raise ValueError("a 'scale' of 0 would make every value the same")


class Quantity(Scaled, frozen=True, kw_only=True):
    unit: Name | None = None


class Bit(Settings, frozen=True, kw_only=True):
    code: Name
    text: Text | None = None


class TopicMap(Settings, frozen=True, kw_only=True):
    """It has no key that could make a review, a void or maintenance, so no sender can end a decision by it."""

    topic: str
    each: Name | None = None
    where: dict[str, Name] = {}
    asset: Name | None = None
    item: Name | None = None
    id: Name | None = None
    time: Name | None = None
    time_format: Name | None = None

    parameter: Name | None = None
    value: Name | None = None
    scale: Number | None = None
    offset: Number | None = None
    unit: Name | None = None
    values: Name | dict[str, Name | Quantity] = {}
    age: Name | Scaled | None = None

    hours: Name | Scaled | None = None
    cycles: Name | Scaled | None = None

    code: Name | None = None
    text: Text | None = None

    word: Name | None = None
    radix: Literal[2, 8, 10, 16] | None = None
    bits: dict[str, Name | Bit] = {}

    def __post_init__(self) -> None:
        _check_pattern(self.topic)
        if not self.template("asset"):
            raise ValueError("nothing names the asset: put {asset} in 'topic', or give 'asset'")
        for key, needed in _NEEDS.items():
            if getattr(self, key) is not None and not self.template(needed):
                raise ValueError(f"'{key}' needs '{needed}'")
        if not (self.quantities or self.values or self.meters or self.template("code") or self.bits):
            raise ValueError(
                "it yields nothing: give 'parameter', 'values', 'hours', 'cycles', 'code' or 'bits'"
            )
        if self.age and not (self.quantities or self.values):
            raise ValueError("'age' needs 'parameter' or 'values'")
        self._check_spelling()

    def _check_spelling(self) -> None:
        if self.time_format and self.time_format not in UNIX_UNITS:
            _check_time_format(self.time_format)
        for key in ("asset", "item", "id", "time", "parameter", "unit", "code", "text"):
            if set(PLACEHOLDER.sub("", getattr(self, key) or "")) & set("{}"):
                raise ValueError(f"'{key}': the braces in {quoted(getattr(self, key))} do not enclose a name")
        for bit in self.bits:
            if bit not in _BITS:
                raise ValueError(f"'bits': {quoted(bit)} is not a bit's number, from 0 (the lowest) to 63")

    def template(self, key: str) -> str | None:
        """A key's text, which by default is the level of that name."""
        given: str | None = getattr(self, key)
        if key == "time" and given and "{" not in given:
            return f"{{{given}}}"  # a time is never a constant
        return given or (f"{{{key}}}" if f"{{{key}}}" in self.topic else None)

    @property
    def quantities(self) -> dict[str, Quantity]:
        """By parameter."""
        listed = {} if isinstance(self.values, str) else self.values
        found = {
            name: Quantity(field=given) if isinstance(given, str) else given for name, given in listed.items()
        }
        if parameter := self.template("parameter"):
            found[parameter] = Quantity(
                field=self.value or WHOLE,
                scale=1 if self.scale is None else self.scale,
                offset=self.offset or 0,
                unit=self.template("unit"),
            )
        return found

    @property
    def meters(self) -> dict[str, Scaled]:
        return {name: scaled(given) for name in ("hours", "cycles") if (given := getattr(self, name))}

    @property
    def named_bits(self) -> dict[int, Bit]:
        return {
            int(bit): Bit(code=given) if isinstance(given, str) else given for bit, given in self.bits.items()
        }


def scaled(given: str | Scaled) -> Scaled:
    return Scaled(field=given) if isinstance(given, str) else given


def subscriptions(maps: Iterable[TopicMap]) -> list[str]:
    """What brings each mapped message once, and none of hangard's own."""
    filters = disjoint(filter_of(each.topic) for each in maps)
    for wanted in filters:
        if own := own_overlap(wanted):
            raise InputError(
                f"'topics': patterns that overlap are subscribed to as {quoted(wanted)}, which overlaps "
                f"hangard's own {own}; spell out their first level"
            )
    return filters


def _check_pattern(pattern: str) -> None:
    wanted, names = filter_of(pattern), names_in(pattern)
    if own := "hangard/#" if wanted.split("/")[0] == "hangard" else own_overlap(wanted):
        raise ValueError(f"{quoted(pattern)} overlaps hangard's own {own}; begin it with a level of your own")
    if pattern.startswith("$"):
        raise ValueError(f"{quoted(pattern)}: topics that begin with '$' are the broker's own")
    if len(set(names)) < len(names):
        raise ValueError(f"{quoted(pattern)} gives two levels the same name")


def _check_time_format(layout: str) -> None:
    """strptime makes up what a format leaves out, and reads a zone's name only to ignore it."""
    sample = datetime(2026, 11, 23, 17, tzinfo=UTC)
    try:
        read = datetime.strptime(sample.strftime(layout), layout).replace(tzinfo=UTC)
    except (ValueError, re.error):
        read = None
    if "%Z" in layout or read not in (sample, sample.replace(hour=0)):
        raise ValueError(
            f"'time_format': expected s, ms, us, ns, or a layout with the whole date and without %Z, such as "
            f"'%d/%m/%Y %H:%M:%S%z'; got {quoted(layout)}"
        )
