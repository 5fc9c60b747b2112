"""A structural detail, the techniques that can inspect it, and the risk that is allowed."""

from itertools import pairwise
from typing import Annotated, Any, NamedTuple

from msgspec import Meta

from hangard.model.errors import quoted
from hangard.model.readings import Amount, Number, Positive
from hangard.model.schema import validated
from hangard.model.settings.base import Settings
from hangard.reliability.distribution_settings import DistributionSettings

MAX_TIMES = 150  # flights at which an inspection may be made

Flight = Annotated[int, Meta(ge=1, le=10**9)]
Pair = Annotated[tuple[Amount, ...], Meta(min_length=2, max_length=2)]
Table = Annotated[tuple[Pair, ...], Meta(min_length=2)]


class Inspection(NamedTuple):
    """One inspection: the flight at which it is made, and the name of its technique."""

    flight: int
    technique: str


class Gumbel(Settings, frozen=True, kw_only=True):
    """The parameters of a Gumbel distribution."""

    location: Positive
    scale: Positive


class Stress(Settings, frozen=True, kw_only=True):
    """The distribution of the largest stress in one flight."""

    gumbel: Gumbel


class Growth(Settings, frozen=True, kw_only=True):
    """The growth of a crack of size a: da/dt = coefficient · a^exponent, or a table of flights and sizes."""

    coefficient: Positive | None = None
    exponent: Annotated[float, Meta(ge=0, le=10)] | None = None
    table: Table | None = None

    def __post_init__(self) -> None:
        if [self.coefficient, self.exponent].count(None) != (2 if self.table else 0):
            raise ValueError("give either 'coefficient' and 'exponent', or 'table'")
        if self.table:
            _check_table(self.table, "flights", "size")
            _check_rising([size for _, size in self.table], "size")


class Geometry(Settings, frozen=True, kw_only=True):
    """The geometry factor β for a crack of size a: c₀ + c₁·a + c₂·a² + …, or a table of sizes and β."""

    polynomial: Annotated[tuple[Number, ...], Meta(min_length=1, max_length=12)] | None = None
    table: Table | None = None

    def __post_init__(self) -> None:
        if (self.polynomial is None) == (self.table is None):
            raise ValueError("give either 'polynomial' or 'table'")
        if self.polynomial and self.polynomial[0] <= 0:
            raise ValueError("the first term of 'polynomial' must be above 0")
        if self.table:
            _check_table(self.table, "size", "factor")


class Structure(Settings, frozen=True, kw_only=True):
    """A part's cracks when new and after repair, its fracture toughness, its load and its crack growth."""

    initial_crack: DistributionSettings
    repair_crack: DistributionSettings
    toughness: DistributionSettings
    peak_stress: Stress
    geometry_factor: Positive | Geometry
    growth: Growth


class Technique(Settings, frozen=True, kw_only=True):
    """A method of inspection, which may be used `every` so many flights or `at` given flights.

    `detection` is its probability of detection, as the cdf of a distribution of crack size.
    """

    detection: DistributionSettings
    cost: Amount
    every: Flight | None = None
    at: tuple[Flight, ...] = ()

    def __post_init__(self) -> None:
        if (self.every is None) == (not self.at):
            raise ValueError("give either 'every' or 'at'")

    def flights(self, horizon: int) -> range | tuple[int, ...]:
        return range(self.every, horizon, self.every) if self.every else self.at


class Detail(Settings, frozen=True, kw_only=True):
    """A structural detail to plan inspections for. It is the content of a file for `plan inspections`."""

    horizon: Flight  # the flights to plan for
    # The highest allowed probability of failure in a single flight.
    risk_limit: Annotated[float, Meta(ge=1e-30, lt=1)]
    structure: Structure
    techniques: dict[str, Technique] = {}

    def __post_init__(self) -> None:
        times: set[int] = set()
        for name, technique in self.techniques.items():
            key = quoted(f"techniques.{name}", 200)
            if max(technique.at, default=0) >= self.horizon:
                raise ValueError(f"{key}: 'at' has a flight that is not before the horizon, {self.horizon}")
            times.update(technique.flights(self.horizon)[: MAX_TIMES + 1])
            if len(times) > MAX_TIMES:
                raise ValueError(f"{key}: more than {MAX_TIMES} times to choose from: raise 'every'")

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Detail":
        """Build a detail from the tables of a file. A mistake raises InputError, which names its key."""
        return validated(given, cls)

    @property
    def candidates(self) -> list[Inspection]:
        """Every inspection that a schedule may have."""
        flights = {name: technique.flights(self.horizon) for name, technique in self.techniques.items()}
        return sorted({Inspection(flight, name) for name in flights for flight in flights[name]})


def _check_table(table: tuple[tuple[float, ...], ...], first: str, second: str) -> None:
    _check_rising([row[0] for row in table], first)
    if not all(row[1] > 0 for row in table):
        raise ValueError(f"each {second} in 'table' must be above 0")


def _check_rising(column: list[float], name: str) -> None:
    for number, (before, value) in enumerate(pairwise(column), start=2):
        if value <= before:
            raise ValueError(
                f"row {number} of 'table': the {name} must rise, and {value:g} follows {before:g}"
            )
