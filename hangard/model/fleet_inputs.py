"""A brief is what the fleet stage tells one asset: all that an asset ever learns of the others."""

from datetime import datetime

from msgspec import Struct

from hangard.model.settings.base import AgeUnit


class FleetInput(Struct, frozen=True, kw_only=True, tag_field="type"):
    time: datetime  # as of which it holds


class Fix(Struct, frozen=True):
    action: str  # such as "replaced valve-1"
    tried: int
    held: int
    pending: int = 0  # of those tried, too recent to tell


class PastFixes(FleetInput, frozen=True, kw_only=True, tag="fixes"):
    """What has been done about a code across the fleet."""

    fixes: tuple[Fix, ...]


class UsedLife(FleetInput, frozen=True, kw_only=True, tag="provenance"):
    """The life that a unit had used when it was fitted, at `time`. What is not known is None."""

    serial: str
    hours: float | None = None
    cycles: float | None = None
    days: float | None = None
    proven: dict[AgeUnit, float] | None = None  # without the stays whose removal is not on record, if any


AnyFleetInput = PastFixes | UsedLife
