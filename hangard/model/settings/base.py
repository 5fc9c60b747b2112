"""What all tables of the fleet file have in common."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from hashlib import blake2b
from typing import Annotated, Literal

from msgspec import Meta, Struct, json

from hangard.model.text.names import folded

Days = Annotated[float, Meta(gt=0, le=36_500)]
Reliability = Annotated[float, Meta(ge=0.5, lt=1)]
AgeUnit = Literal["days", "hours", "cycles"]


class Settings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """A table of the fleet file."""


def digest(settings: Settings) -> str:
    return blake2b(json.encode(settings), digest_size=8).hexdigest()


def matches(name: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(folded(name), folded(pattern)) for pattern in patterns)


def literal(patterns: Iterable[str]) -> list[str]:
    """The patterns that are plain names."""
    return [pattern for pattern in dict.fromkeys(patterns) if not set(pattern) & set("*?[")]
