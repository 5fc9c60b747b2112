"""What all tables of the fleet file have in common."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from hashlib import blake2b
from typing import Annotated, Literal

from msgspec import Meta, Struct, json

from hangard.model.text.names import folded

Days = Annotated[float, Meta(gt=0, le=36_500)]
Hours = Annotated[float, Meta(gt=0, le=876_000)]
Reliability = Annotated[float, Meta(ge=0.5, lt=1)]
AgeUnit = Literal["days", "hours", "cycles"]


class Settings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """The base class of every table of the fleet file."""


def digest(settings: Settings) -> str:
    """A hash of the settings, which the journal stores to notice that they have changed.

    Keys that the file leaves out are not encoded, so a new key with a default changes no digest.
    """
    return blake2b(json.encode(settings), digest_size=8).hexdigest()


def matches(name: str, patterns: tuple[str, ...]) -> bool:
    """Whether a name fits any of the wildcard patterns, whatever its case."""
    return any(fnmatchcase(folded(name), folded(pattern)) for pattern in patterns)


def without_wildcards(patterns: Iterable[str]) -> list[str]:
    """The patterns that have no wildcards, each once."""
    return [pattern for pattern in dict.fromkeys(patterns) if not set(pattern) & set("*?[")]
