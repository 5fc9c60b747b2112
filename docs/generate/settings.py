"""The reference of the fleet file: a section for each table, and a row for each key."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from msgspec import NODEFAULT, to_builtins
from msgspec import inspect as types

from docs.generate.markdown import NOTICE, described, join_blocks, link, paragraphs
from hangard.model.fleet import Fleet
from hangard.model.readings import LARGEST
from hangard.model.settings.area_tables import AreaTables

INTRODUCTION = """
# Settings

Every key of the fleet file. `hangard init` writes a file to start from, and `hangard check FLEET` validates one.
A pattern may have the wildcards `*` and `?`, and ignores case. A key is optional unless it is marked as required.
A table that several keys share is described once, and each of those keys links to it.
"""

# What the keys of a table of tables stand for, where that is not a name of the user's choice.
PLACEHOLDERS = {"wear": "PARAMETER", "indicators": "PARAMETER", "values": "PARAMETER", "bits": "BIT"}

Headings = dict[type, str]  # by the class of a table


class Place(NamedTuple):
    """A place in the fleet file where a table can be written."""

    path: str  # such as `parts.NAME.life`
    table: types.StructType
    in_list: bool

    @property
    def heading(self) -> str:
        if not self.path:
            return "Top level"
        return f"`[[{self.path}]]`" if self.in_list else f"`[{self.path}]`"


def page(root: type = Fleet) -> str:
    """A table that has several places is described once, at the first of them."""
    places = list(_places(types.type_info(root), ""))
    described_at: dict[type, Place] = {}
    # Tasks are described under parts, since an asset's tasks cannot have every key.
    for place in sorted(places, key=lambda place: place.path.startswith("assets.")):
        described_at.setdefault(place.table.cls, place)
    headings = {cls: place.heading for cls, place in described_at.items()}
    blocks = [NOTICE, INTRODUCTION]
    for place in places:
        if place is described_at[place.table.cls]:
            blocks += _section(place, headings)
    return join_blocks(blocks)


def _places(kind: types.Type, path: str, in_list: bool = False) -> Iterator[Place]:
    """Yield the place of each table at or below `path`."""
    match kind:
        case types.StructType():
            yield Place(path, kind, in_list)
            for key in _keys(kind):
                yield from _places(key.type, f"{path}.{key.encode_name}".lstrip("."))
        case types.DictType():
            placeholder = PLACEHOLDERS.get(path.rpartition(".")[2], "NAME")
            yield from _places(kind.value_type, f"{path}.{placeholder}")
        case types.CollectionType():
            yield from _places(kind.item_type, path, in_list=True)
        case types.UnionType():
            for member in kind.types:
                yield from _places(member, path)
        case types.Metadata():
            yield from _places(kind.type, path)


def _keys(table: types.StructType) -> list[types.Field]:
    """The keys that a user can write. The others begin with `_`, and hold the contents of other files."""
    keys = [key for key in table.fields if not key.encode_name.startswith("_")]
    # A part inherits the tables of areas, which would put them before its own basic keys.
    last = AreaTables.__struct_fields__ if issubclass(table.cls, AreaTables) else ()
    return sorted(keys, key=lambda key: key.name in last)


def _section(place: Place, headings: Headings) -> Iterator[str]:
    heading, table = place.heading, place.table
    yield f"{'###' if '.' in place.path.replace('.NAME', '') else '##'} {heading}"
    yield described(heading, " ".join(paragraphs(table.cls.__doc__)))
    rows = ["Key | Type | Default | Meaning", "---|---|---|---"]
    for key in _keys(table):
        metadata = getattr(key.type, "extra_json_schema", None) or {}
        meaning = described(f"`{key.encode_name}` in {heading}", paragraphs(metadata.get("description"))[0])
        rows.append(f"`{key.encode_name}` | {_type(key.type, headings)} |{_default(key)}| {meaning}")
    yield "\n".join(rows)


def _type(kind: types.Type, headings: Headings, plural: bool = False) -> str:
    """The type in words, with its range or its allowed values."""
    s = "s" if plural else ""
    match kind:
        case types.Metadata():
            return _type(kind.type, headings, plural)
        case types.UnionType():
            members = (member for member in kind.types if not isinstance(member, types.NoneType))
            return " or ".join(_type(member, headings, plural) for member in members)
        case types.StructType():
            return link(f"table{s}", headings[kind.cls])
        case types.DictType():
            return f"named {_type(kind.value_type, headings, plural=True)}"
        case types.CollectionType():
            return f"list of {_type(kind.item_type, headings, plural=True)}"
        case types.LiteralType():
            return ", ".join(f"`{value}`" for value in kind.values)
        case types.IntType():
            return f"integer{s} {_range(kind)}".strip()
        case types.FloatType():
            return f"number{s} {_range(kind)}".strip()
    return {types.StrType: "string", types.BoolType: "boolean", types.AnyType: "value"}[type(kind)] + s


def _range(kind: types.IntType | types.FloatType) -> str:
    """The bounds of a number, except those that only keep it finite."""
    given = {">": kind.gt, "≥": kind.ge, "<": kind.lt, "≤": kind.le}
    bounds = {sign: f"{at:,}" for sign, at in given.items() if at is not None and abs(at) < LARGEST}
    if bounds.keys() == {"≥", "≤"}:
        return "–".join(bounds.values())
    return ", ".join(sign + at for sign, at in bounds.items())


def _default(key: types.Field) -> str:
    """The cell for a key's default, with its padding. It is blank if the default is absent or empty."""
    if key.required:
        return " required "
    value = to_builtins(key.default_factory() if key.default is NODEFAULT else key.default)
    return " " if value in (None, (), [], {}) else f" `{_toml(value)}` "


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)
