"""The tables that areas add to `[parts.NAME]`.

An area adds one by setting `PART_TABLE` to a subclass of Settings in its module here. The table's key is the
area's name, and a monitor reads it with `part.table(ItsClass)`.
"""

from inspect import getdoc
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from msgspec import Meta, defstruct

from hangard.model.areas import area_modules
from hangard.model.settings.base import Settings

T = TypeVar("T", bound=Settings)

_KEYS: dict[Any, str] = {
    module.PART_TABLE: area
    for area, module in area_modules("hangard.model.settings")
    if hasattr(module, "PART_TABLE")
}

if TYPE_CHECKING:  # a type checker cannot follow a class that is made at run time
    _Fields = Settings
else:
    _Fields = defstruct(
        "_Fields",
        [
            (key, Annotated[table | None, Meta(description=getdoc(table))], None)
            for table, key in _KEYS.items()
        ],
        bases=(Settings,),
        kw_only=True,
    )


class AreaTables(_Fields, frozen=True, kw_only=True):
    """The base of Part: it has one optional field for each area's table."""

    def table(self, kind: type[T]) -> T | None:
        """The part's table of this class, or None if the fleet file gives the part none."""
        table: T | None = getattr(self, _KEYS[kind])
        return table

    def area_tables(self) -> dict[str, Settings]:
        """The tables that the fleet file gives the part, by the names of their areas."""
        return {area: table for kind, area in _KEYS.items() if (table := self.table(kind))}
