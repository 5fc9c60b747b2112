"""The tables of an availability plan file. The library's functions validate their arguments with them too."""

from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta

from hangard.model.errors import InputError, quoted
from hangard.model.schema import validated
from hangard.model.settings.base import Settings
from hangard.reliability.distribution_settings import DistributionSettings

MIN_HOURS, MAX_HOURS = 1e-6, 1e12  # hours
MAX_FLEET = 1_000_000
MAX_CHAIN_MEMBERS = 8  # a group's Markov chain has 2^n states for n members

Hours = Annotated[float, Meta(ge=MIN_HOURS, le=MAX_HOURS)]
Delay = Annotated[float, Meta(ge=0, le=MAX_HOURS)]
Probability = Annotated[float, Meta(ge=0, le=1)]
Target = Annotated[float, Meta(ge=0.001, lt=1)]
Count = Annotated[int, Meta(ge=1, le=MAX_FLEET)]
Members = Annotated[tuple[str, ...], Meta(min_length=1, max_length=100)]
Kind = Literal["unit", "series", "active", "standby"]

T = TypeVar("T")


class Mission(Settings, frozen=True, kw_only=True):
    """The table [mission]: the arguments of `mission_reliability`."""

    mtbf: Hours
    mttr: Hours
    hours: Hours
    allowed_outage: Delay = 0
    target: Target | None = None


class Fleet(Settings, frozen=True, kw_only=True):
    """The table [fleet]: the arguments of `fleet_availability`."""

    needed: Count
    size: Count | None = None
    in_overhaul: Annotated[int, Meta(ge=0, le=MAX_FLEET)] = 0
    availability: Annotated[float, Meta(gt=0, le=1)] | None = None
    mtbf: Hours | None = None
    mttr: Hours | None = None
    target: Target | None = None

    def __post_init__(self) -> None:
        if (self.mtbf, self.mttr).count(None) != (0 if self.availability is None else 2):
            raise ValueError("give either 'availability', or 'mtbf' and 'mttr'")
        if self.size is None and self.target is None:
            raise ValueError("give 'size', 'target' or both")
        if self.size is not None and self.needed > self.size - self.in_overhaul:
            less = f" less {self.in_overhaul} 'in_overhaul'" if self.in_overhaul else ""
            raise ValueError(f"'needed' is {self.needed}, which is above a 'size' of {self.size}{less}")


class Response(Settings, frozen=True, kw_only=True):
    """The table [response]: the arguments of `response_time`."""

    target: Target
    mtbf: Hours
    report: Delay = 0
    prepare: Delay = 0
    travel: Delay = 0
    repair: Delay = 0


class Block(Settings, frozen=True, kw_only=True):
    """A table [blocks.NAME]: a unit, or a group of the blocks that it names."""

    mtbf: Hours | None = None
    life: DistributionSettings | None = None
    series: Members | None = None
    active: Members | None = None
    standby: Annotated[tuple[str, ...], Meta(min_length=1, max_length=MAX_CHAIN_MEMBERS)] | None = None
    mttr: Hours | None = None
    replace_at: Hours | None = None
    needed: Count = 1
    common_cause: Probability = 0
    fails_to_start: Probability = 0

    def __post_init__(self) -> None:
        if (self.mtbf, self.life, self.series, self.active, self.standby).count(None) != 4:
            raise ValueError("give one of 'mtbf', 'life', 'series', 'active' and 'standby'")
        for key, given, owner in (
            ("replace_at", self.replace_at, "life"),
            ("needed", self.needed > 1, "active"),
            ("common_cause", self.common_cause, "active"),
            ("fails_to_start", self.fails_to_start, "standby"),
        ):
            if given and getattr(self, owner) is None:
                raise ValueError(f"'{key}' goes with '{owner}'")
        if self.active and self.needed > len(self.active):
            raise ValueError(f"'needed' is {self.needed}, and 'active' lists only {len(self.active)}")

    @property
    def kind(self) -> Kind:
        return "series" if self.series else "active" if self.active else "standby" if self.standby else "unit"

    @property
    def members(self) -> tuple[str, ...]:
        return self.series or self.active or self.standby or ()


class Diagram(Settings, frozen=True, kw_only=True):
    """The arguments of `block_diagram`."""

    hours: Hours | None = None
    blocks: dict[str, Block] = {}


class Plan(Diagram, frozen=True, kw_only=True):
    """A whole file for `plan availability`."""

    mission: Mission | None = None
    fleet: Fleet | None = None
    response: Response | None = None

    def __post_init__(self) -> None:
        if not (self.mission or self.fleet or self.blocks or self.response):
            raise ValueError("nothing is asked: give [mission], [fleet], [blocks.NAME] or [response]")
        if self.hours and not self.blocks:
            raise ValueError("'hours' at the top of the file goes with [blocks.NAME]")


def validated_arguments(kind: type[T], **arguments: object) -> T:
    """A function's arguments as a table of the given kind, validated as if they came from a file."""
    given = msgspec.to_builtins(arguments, enc_hook=_to_builtin)
    return validated(given, kind)


def block_error(key: str, cause: str) -> InputError:
    return InputError(f"{quoted(f'blocks.{key}', 200)}: {cause}")


def _to_builtin(value: Any) -> Any:
    """A numpy value, as is usual in a notebook, as a built-in one. Any other object becomes its repr."""
    return value.tolist() if hasattr(value, "tolist") else repr(value)
