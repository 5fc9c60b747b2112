"""Tidying the fields of one record, and checking them against size limits, before they become a reading."""

import base64
import math
import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from itertools import count
from typing import Any, TypeGuard, get_args

import msgspec
import numpy as np

from hangard.model.aliases import AliasResolver
from hangard.model.errors import InputError, quoted, suggestion
from hangard.model.readings import LONGEST_NAME, MOST_PARAMETERS, OWN_KINDS, AnyReading, Reading
from hangard.model.text.names import folded
from hangard.model.text.times import parse_time

MOST_SAMPLES = 3_000_000  # in base64 they still fit in a message, and so in a line of an export
DEEPEST_EXTRA = 32  # levels of nesting in a reading's unknown fields
MOST_EXTRA = 100_000  # values in a reading's unknown fields
TOO_DEEP = f"the JSON is nested too deeply: the limit is {DEEPEST_EXTRA} levels"

KINDS: dict[str, type[Reading]] = {kind.__struct_config__.tag: kind for kind in get_args(AnyReading)}
SENT_KINDS = {name: kind for name, kind in KINDS.items() if kind not in OWN_KINDS}

SENT_FIELDS = {
    kind: {*kind.__struct_encode_fields__, "kind"} - {"extra", "received", "key"} for kind in KINDS.values()
}
_NAME_FIELDS = frozenset(
    "asset item id code flight reporter parameter channel by decision reading part_number serial "  # noqa: SIM905
    "removed_serial reference task unit".split()
)
_KEY = re.compile(r"[0-9a-f]{24}")


def excerpt(given: object) -> str:
    """The first 1,000 characters of a record, to store with its reject."""
    try:
        return quoted(given, 1000)
    except RecursionError:
        return "…"


def check_count(found: int, limit: int, what: str) -> None:
    if found > limit:
        raise InputError(f"{found:,} {what} are too many: the limit is {limit:,}")


def tidied_fields(given: object, address: Mapping[str, str], aliases: AliasResolver) -> dict[str, Any]:
    """A record's non-empty fields, with names trimmed and with the topic's asset and kind added."""
    if not isinstance(given, dict):
        raise InputError(f"a reading is a JSON object, not {quoted(given)}")
    check_count(len(given), MOST_PARAMETERS, "fields")
    if isinstance(values := given.get("values"), dict):
        check_count(len(values), MOST_PARAMETERS, "parameters")
    fields = {}
    for name, value in given.items():
        tidy = _tidy_name(value) if name in _NAME_FIELDS else value
        if tidy is not None and tidy != "":
            fields[name] = tidy
    for name, value in address.items():
        stated = fields.get(name, value)
        if stated != value and not (name == "asset" and _is_same_asset(stated, value, aliases)):
            raise InputError(f"'{name}' is {quoted(stated)}, but the topic says {quoted(value)}")
        fields[name] = value
    if _is_name(asset := fields.get("asset")):
        fields["asset"] = aliases.name(asset)
    return fields


def _is_name(value: object) -> TypeGuard[str]:
    return isinstance(value, str) and len(value) <= LONGEST_NAME


def _is_same_asset(one: object, other: str, aliases: AliasResolver) -> bool:
    return _is_name(one) and folded(aliases.name(one)) == folded(aliases.name(other))


def _tidy_name(value: object) -> object:
    """Trim a name, or turn a whole number into one. Any other value is left for validation to refuse."""
    if isinstance(value, str):
        return value.strip()
    return str(value) if type(value) is int else value


def take_provenance(fields: dict[str, Any]) -> tuple[str, datetime | None] | None:
    """Remove and return the key and the time of arrival that `export` adds, if the record has them."""
    key = fields.get("key")
    if not isinstance(key, str) or not _KEY.fullmatch(key):
        return None
    received = fields.pop("received", None)
    return fields.pop("key"), None if received is None else parse_time(received)


def kind_of(name: object, kinds: Mapping[str, type[Reading]]) -> type[Reading]:
    """The class of reading that `name` stands for among `kinds`."""
    if isinstance(name, str) and name in kinds:
        return kinds[name]
    if name is None:
        raise InputError(f"'kind' is missing: {suggestion('', SENT_KINDS)}")
    raise InputError(f"unknown kind {quoted(name)}: {suggestion(str(name), SENT_KINDS)}")


def collect_extras(fields: dict[str, Any], kind: type[Reading]) -> None:
    """Move the fields that this kind of reading does not have into `extra`."""
    if fields.keys() <= SENT_FIELDS[kind]:
        return
    extra = {name: fields.pop(name) for name in fields.keys() - SENT_FIELDS[kind]}
    if len(extra) == 1 and isinstance(extra.get("extra"), dict):  # as `export` writes them
        extra = extra["extra"]
    fields["extra"] = _storable(extra, DEEPEST_EXTRA, count())


def _storable(value: object, depth: int, counter: Iterator[int]) -> object:
    """The value as the journal will return it: NaN as None, and integers beyond 64 bits as text.

    Raises InputError if the value is nested too deeply or has too many members.
    """
    if depth < 0:
        raise InputError(TOO_DEEP)
    if next(counter) > MOST_EXTRA:
        raise InputError(f"the unknown fields hold too many values: the limit is {MOST_EXTRA:,}")
    if isinstance(value, dict):
        return {name: _storable(member, depth - 1, counter) for name, member in value.items()}
    if isinstance(value, list):
        return [_storable(member, depth - 1, counter) for member in value]
    if isinstance(value, int) and value.bit_length() >= 64:
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def sample_bytes(samples: object) -> bytes:
    """Convert samples from a list, base64 or bytes to little-endian float32, and check them."""
    if isinstance(samples, list):
        check_count(len(samples), MOST_SAMPLES, "samples")
    try:
        if isinstance(samples, str):
            samples = base64.b64decode(samples.encode().translate(None, b" \t\r\n"), validate=True)
        if not isinstance(samples, bytes):
            with np.errstate(over="ignore"):
                samples = np.array(msgspec.convert(samples, list[float]), dtype="<f4").tobytes()
        values = np.frombuffer(samples, dtype="<f4")
    except (ValueError, msgspec.ValidationError):
        raise InputError(
            "'samples': expected a list of numbers, or base64 of little-endian float32"
        ) from None
    if not len(values) or not np.isfinite(values).all():
        raise InputError("'samples': expected finite numbers, and at least one")
    check_count(len(values), MOST_SAMPLES, "samples")
    return samples
