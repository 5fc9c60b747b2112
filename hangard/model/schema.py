"""Validation against a msgspec type, with error messages reworded for the person who wrote the input."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar

from msgspec import ValidationError, convert
from msgspec import inspect as types

from hangard.model.errors import InputError, quoted, suggestion
from hangard.model.readings import Name, Number

T = TypeVar("T")

_PATH_STEP = re.compile(r"\.([^.\[]+)|\[(\d+|\.\.\.)\]")
_PLAIN_WORDS = {
    r"`float` [<>]= -?1e\+100": "a finite number",
    r"`(float|int \| float)( \| null)?`": "a number",
    r"`int( \| null)?`": "a whole number",
    r"`str( \| null)?`": "text",
    r"`str \| object( \| null)?`": "text, or a table of keys",
    r"`bool( \| null)?`": "true or false",
    r"`array( \| null)?`": "a list",
    r"`object( \| null)?`": "a table of keys",
    r"`": "'",
    r"^Expected": "expected",
}
_type_info = cache(types.type_info)


def validated(given: object, kind: type[T], *, strict: bool = True) -> T:
    """Convert `given` to `kind`, or raise an InputError that names the wrong key."""
    try:
        return convert(given, kind, strict=strict)
    except ValidationError as error:
        raise InputError(explain(error, given, kind)) from None


def explain(error: ValidationError, given: object, expected: type) -> str:
    """Say which key of `given` is wrong and why, and suggest a spelling if one is close."""
    message, _, where = str(error).partition(" - at `")
    path, value, kind = _follow_path(where.partition("$")[2].rstrip("`"), given, _type_info(expected))
    if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", message, re.DOTALL):
        names = [field.encode_name for field in getattr(kind, "fields", ())]
        hint = suggestion(unknown[1], (name for name in names if not name.startswith("_")))
        return f"unknown key {quoted('.'.join([*path, unknown[1]]), 200)}: {hint}"
    if missing := re.fullmatch(r"Object missing required field `(.*)`", message):
        return f"{quoted('.'.join([*path, missing[1]]), 200)} is missing"
    if isinstance(kind, types.LiteralType):
        message = f"{quoted(value)} is not known: {suggestion(str(value), map(str, kind.values))}"
    elif message.startswith("Expected"):
        message = f"{_reworded(message.partition(', got')[0])}, got {quoted(value)}"
    return f"{quoted('.'.join(path), 200)}: {message}" if path else message


def _reworded(message: str) -> str:
    for pattern, words in _PLAIN_WORDS.items():
        message = re.sub(pattern, words, message)
    return message


def _follow_path(where: str, value: Any, kind: Any) -> tuple[list[str], Any, Any]:
    """Follow the path in a msgspec error, and return its keys, the value at its end and that value's type.

    msgspec writes `[...]` for every key of a dict, so those keys have to be found again.
    """
    path = []
    for name, index in _PATH_STEP.findall(where):
        kind = _intended_type(kind, value)
        if name:
            key, kind = name, next(field.type for field in kind.fields if field.encode_name == name)
        elif isinstance(value, Mapping):
            key, kind = _first_invalid_key(value, kind.value_type), kind.value_type
        else:
            key, kind = int(index), kind.item_type
        path.append(str(key + 1) if isinstance(key, int) else key)
        value = value[key]
    return path, value, _intended_type(kind, value)


def _intended_type(kind: Any, value: object) -> Any:
    """The type that `value` was meant to have: `kind` itself, or the member of a union that has the value's
    shape.
    """
    kind = _without_description(kind)
    if not isinstance(kind, types.UnionType):
        return kind
    lists, tables = (types.ListType, types.VarTupleType), (types.DictType, types.StructType)
    members = [_without_description(m) for m in kind.types if not isinstance(m, types.NoneType)]
    shape = isinstance(value, list), isinstance(value, dict)
    return next((m for m in members if (isinstance(m, lists), isinstance(m, tables)) == shape), members[0])


def _without_description(kind: Any) -> Any:
    return kind.type if isinstance(kind, types.Metadata) else kind


def _first_invalid_key(table: Mapping[str, Any], kind: Any) -> str:
    """The key of the first entry that fails validation. Our dicts hold only structs, names or numbers."""
    for key, value in table.items():
        member = _intended_type(kind, value)
        try:
            convert(value, Name if isinstance(member, types.StrType) else getattr(member, "cls", Number))
        except ValidationError:
            return key
    return next(iter(table))
