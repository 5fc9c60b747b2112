"""`[topics.NAME]`: how the messages on an existing topic become readings."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Annotated, Literal

from msgspec import Meta

from hangard.model.errors import InputError, quoted
from hangard.model.readings import Name, Number, Text
from hangard.model.settings.base import Settings
from hangard.model.topic_filters import disjoint, filter_of, names_in, own_overlap

WHOLE = "."  # the path of the message itself
PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
UNIX_UNITS = {"s": 1e6, "ms": 1e3, "us": 1, "ns": 1e-3}  # microseconds per unit

_BIT_NUMBERS = {str(bit) for bit in range(64)}
# Each of these keys has an effect only together with another key.
_REQUIRED_WITH = {
    "value": "parameter", "scale": "parameter", "offset": "parameter", "unit": "parameter",
    "time_format": "time", "text": "code", "word": "bits", "radix": "bits",
}  # fmt: skip


class Scaled(Settings, frozen=True, kw_only=True):
    """The `age`, `hours` or `cycles` in a message, read as `number × scale + offset`."""

    field: Annotated[Name, Meta(description="The number's path.")] = WHOLE
    scale: Annotated[Number, Meta(description="The factor.")] = 1
    offset: Annotated[Number, Meta(description="What is added.")] = 0

    def __post_init__(self) -> None:
        if self.scale == 0:
            raise ValueError("a 'scale' of 0 would make every value the same")


class Quantity(Scaled, frozen=True, kw_only=True):
    """A measured value in a message, read as `number × scale + offset`."""

    unit: Annotated[Name | None, Meta(description="The unit of the result.")] = None


class Bit(Settings, frozen=True, kw_only=True):
    """The fault that one bit of a status word reports."""

    code: Annotated[Name, Meta(description="The fault's code.")]
    text: Annotated[Text | None, Meta(description="The fault's text.")] = None


class TopicMap(Settings, frozen=True, kw_only=True):
    """How the messages on an existing topic become readings. A path names a level of the topic or a field, such
    as `oil.temp` or `temps.0`; `.` is the whole payload. A template is text with paths in braces, such as
    `engine-{position}`, and defaults to the topic's level of the key's name.

    No key can make a review, a void or a maintenance record, so no sender can close a decision through a mapped
    topic.
    """

    topic: Annotated[
        str,
        Meta(description="The topic, case-sensitive, whose levels are plain, `+`, `{name}` or a final `#`."),
    ]
    each: Annotated[
        Name | None,
        Meta(
            description="The path of a list of records, which inherit missing fields from the message; by "
            "default the message is the record."
        ),
    ] = None
    where: Annotated[
        dict[str, Name],
        Meta(description='Patterns by path, which a record must fit: `{ "tags.bus" = "arinc-*" }`.'),
    ] = {}
    asset: Annotated[
        Name | None, Meta(description="The asset's template, required unless the topic has `{asset}`.")
    ] = None
    item: Annotated[Name | None, Meta(description="The item's template.")] = None
    id: Annotated[Name | None, Meta(description="The template of the reading's id.")] = None
    time: Annotated[
        Name | None, Meta(description="The time's path or template; by default, the time of arrival.")
    ] = None
    time_format: Annotated[
        Name | None,
        Meta(
            description="`s`, `ms`, `us`, `ns`, or a `strptime` layout with the whole date; by default, ISO "
            "8601 or Unix time."
        ),
    ] = None

    parameter: Annotated[Name | None, Meta(description="The template of one measured parameter.")] = None
    value: Annotated[
        Name | None, Meta(description="The path of that parameter's value; by default, the whole payload.")
    ] = None
    scale: Annotated[Number | None, Meta(description="The factor on `value`.")] = None
    offset: Annotated[Number | None, Meta(description="What is added to `value` after `scale`.")] = None
    unit: Annotated[
        Name | None,
        Meta(description="The template of the value's unit, which must be convertible to any declared unit."),
    ] = None
    values: Annotated[
        Name | dict[str, Name | Quantity],
        Meta(
            description="A path or table for each parameter, or the path of an object whose numbers are all taken."
        ),
    ] = {}
    age: Annotated[
        Name | Scaled | None, Meta(description="The path of the item's age, for its measurements.")
    ] = None

    hours: Annotated[Name | Scaled | None, Meta(description="The path of the asset's total hours.")] = None
    cycles: Annotated[Name | Scaled | None, Meta(description="The path of the asset's total cycles.")] = None

    code: Annotated[
        Name | None,
        Meta(description="The template of a fault code; each record that has the code reports a fault."),
    ] = None
    text: Annotated[Text | None, Meta(description="The template of that fault's text.")] = None

    word: Annotated[
        Name | None, Meta(description="The path of a status word; by default, the whole payload.")
    ] = None
    radix: Annotated[
        Literal[2, 8, 10, 16] | None,
        Meta(description="The base of a word that is text without a prefix; by default 10."),
    ] = None
    bits: Annotated[
        dict[str, Name | Bit], Meta(description="The fault code of each bit, from 0 (the lowest) to 63.")
    ] = {}

    def __post_init__(self) -> None:
        _check_pattern(self.topic)
        if not self.template("asset"):
            raise ValueError("nothing names the asset: put {asset} in 'topic', or give 'asset'")
        for key, needed in _REQUIRED_WITH.items():
            if getattr(self, key) is not None and not self.template(needed):
                raise ValueError(f"'{key}' needs '{needed}'")
        if not (self.quantities or self.values or self.meters or self.template("code") or self.bits):
            raise ValueError(
                "it yields nothing: give 'parameter', 'values', 'hours', 'cycles', 'code' or 'bits'"
            )
        if self.age and not (self.quantities or self.values):
            raise ValueError("'age' needs 'parameter' or 'values'")
        self._check_syntax()

    def _check_syntax(self) -> None:
        if self.time_format and self.time_format not in UNIX_UNITS:
            _check_time_format(self.time_format)
        for key in ("asset", "item", "id", "time", "parameter", "unit", "code", "text"):
            if set(PLACEHOLDER.sub("", getattr(self, key) or "")) & set("{}"):
                raise ValueError(f"'{key}': the braces in {quoted(getattr(self, key))} do not enclose a name")
        for bit in self.bits:
            if bit not in _BIT_NUMBERS:
                raise ValueError(f"'bits': {quoted(bit)} is not a bit's number, from 0 (the lowest) to 63")

    def template(self, key: str) -> str | None:
        """The template of a key. If the key is not given, the topic's level of the same name is used."""
        given: str | None = getattr(self, key)
        if key == "time" and given and "{" not in given:
            return f"{{{given}}}"  # a time is never a constant
        return given or (f"{{{key}}}" if f"{{{key}}}" in self.topic else None)

    @property
    def quantities(self) -> dict[str, Quantity]:
        """The measured values that the table names, by parameter."""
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
        """Where the message has the asset's `hours` and `cycles`."""
        return {name: scaled(given) for name in ("hours", "cycles") if (given := getattr(self, name))}

    @property
    def named_bits(self) -> dict[int, Bit]:
        """The fault of each bit, by bit number."""
        return {
            int(bit): Bit(code=given) if isinstance(given, str) else given for bit, given in self.bits.items()
        }


def scaled(given: str | Scaled) -> Scaled:
    """Expand a bare path into a `Scaled` that leaves the number unchanged."""
    return Scaled(field=given) if isinstance(given, str) else given


def subscriptions(maps: Iterable[TopicMap]) -> list[str]:
    """The topic filters that bring each mapped message exactly once, and none of hangard's own messages."""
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
    """Refuse a layout that lacks part of the date or has `%Z`.

    strptime invents what a layout leaves out, and ignores the name of a zone.
    """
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
