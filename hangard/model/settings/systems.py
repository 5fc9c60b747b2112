"""`[systems.NAME]`: redundant systems."""

from typing import Annotated

from msgspec import Meta

from hangard.model.readings import Name
from hangard.model.settings.base import Settings, without_wildcards


class System(Settings, frozen=True, kw_only=True):
    """A redundant system, which works while enough of its members do."""

    members: Annotated[
        tuple[Name, ...],
        Meta(min_length=2, max_length=1000, description="Two or more items, without wildcards."),
    ]
    needed: Annotated[int, Meta(ge=1, description="How many members must work.")]
    codes: Annotated[
        tuple[Name, ...],
        Meta(description="The fault codes that fail a member; by default any code does, however minor."),
    ] = ()
    assets: Annotated[
        tuple[Name, ...], Meta(min_length=1, description="Patterns of the assets that have the system.")
    ] = ("*",)

    def __post_init__(self) -> None:
        if len({member.casefold() for member in without_wildcards(self.members)}) < len(self.members):
            raise ValueError("'members' are counted, so name each once and without wildcards")
        if self.needed > len(self.members):
            raise ValueError(f"'needed' is {self.needed}, but there are only {len(self.members)} members")

    def member(self, item: str | None) -> str | None:
        """The member's name as the fleet file spells it, or None if the item is not a member."""
        return next((name for name in self.members if name.casefold() == (item or "").casefold()), None)
