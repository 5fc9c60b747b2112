"""Fleet inputs: what the fleet stage tells one asset. An asset learns nothing else about the other assets."""

from datetime import datetime

from msgspec import Struct

from hangard.model.settings.base import AgeUnit


class FleetInput(Struct, frozen=True, kw_only=True, tag_field="type"):
    """The base of all fleet inputs."""

    time: datetime  # the input is true as of this time


class Fix(Struct, frozen=True):
    """One kind of repair for a fault code: how often it was tried, and how often the fault stayed away."""

    action: str  # such as "replaced valve-1"
    tried: int
    held: int
    pending: int = 0  # how many of the tries are too recent to tell


class PastFixes(FleetInput, frozen=True, kw_only=True, tag="fixes"):
    """The repairs that have been tried for one fault code across the fleet."""

    fixes: tuple[Fix, ...]


class UsedLife(FleetInput, frozen=True, kw_only=True, tag="provenance"):
    """The life that a unit had already used when it was fitted, at `time`. An unknown figure is None."""

    serial: str
    hours: float | None = None
    cycles: float | None = None
    days: float | None = None
    # The same figures without the installations whose removal is not on record. None if that changes nothing.
    proven: dict[AgeUnit, float] | None = None


AnyFleetInput = PastFixes | UsedLife
