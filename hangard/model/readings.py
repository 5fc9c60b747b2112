"""A reading is something that was observed or done, at a time, on an asset."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import Annotated, Any, ClassVar, Literal

from msgspec import Meta, Struct

from hangard.model.fleet_inputs import AnyFleetInput
from hangard.model.text.times import DAY

FLEET = "fleet"  # the asset that stands for the whole fleet
RESYNC = "roll call"  # the id of a tick that asks an agent to tell the others all anew

LARGEST = 1e100  # far above any measurement, and still safe to square and sum
LONGEST_NAME = 200
LONGEST_TEXT = 20_000
MOST_PARAMETERS = 10_000  # in one reading

Name = Annotated[str, Meta(min_length=1, max_length=LONGEST_NAME)]
Text = Annotated[str, Meta(max_length=LONGEST_TEXT)]
Number = Annotated[float, Meta(ge=-LARGEST, le=LARGEST)]
Amount = Annotated[float, Meta(ge=0, le=LARGEST)]
Positive = Annotated[float, Meta(gt=0, le=LARGEST)]

Status = Literal["grounded", "out-of-service", "restricted", "unknown", "serviceable"]
Verdict = Literal["acknowledge", "confirm", "defer", "dismiss", "close"]
Work = Literal[
    "replaced", "removed", "installed", "repaired", "inspected", "out-of-service", "returned", "shop-finding",
    "done", "deferred",
]  # fmt: skip
Category = Literal["A", "B", "C", "D"]
Result = Literal[
    "satisfactory",
    "unsatisfactory",
    "confirmed",
    "confirmed-by-bite",
    "software",
    "no-fault-found",
    "unknown",
]


class Reading(Struct, kw_only=True, omit_defaults=True, gc=False, tag_field="kind"):
    asset: Name
    time: datetime
    item: Name | None = None
    id: Name | None = None
    extra: dict[str, Any] | None = None  # whatever else the sender gave
    received: datetime | None = None
    key: str = ""  # equal for repeats, and for nothing else

    leeway: ClassVar[timedelta] = DAY  # how far ahead of the clock it may be dated and still count at once

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def effective_time(self) -> datetime:
        """Its time, or its arrival if that was earlier: nothing happens after it was reported."""
        return self.received if self.received and self.received < self.time else self.time

    @property
    def early(self) -> bool:
        return self.received is not None and self.time > self.received + self.leeway


class Fault(Reading, kw_only=True, tag="fault"):
    code: Name
    source: Literal["bite", "crew", "maintenance"] | None = None
    text: Text | None = None
    flight: Name | None = None
    reporter: Name | None = None
    cleared_by: Literal["reset", "itself", "nothing"] | None = None
    significant: bool = False
    flaw: Text | None = None  # what was wrong with a critical report that was taken all the same


class Measurement(Reading, kw_only=True, tag="measurement"):
    parameter: Name | None = None
    value: Number | None = None
    values: dict[Name, Number] | None = None
    age: Amount | None = None
    unit: Name | dict[Name, Name] | None = None  # of all its values, or by parameter

    def __post_init__(self) -> None:
        if (self.parameter is None) != (self.value is None) or not (self.parameter or self.values):
            raise ValueError("a measurement needs 'parameter' and 'value', or 'values'")
        if isinstance(self.unit, dict) and not self.unit.keys() <= self.measured.keys():
            raise ValueError("'unit' names a parameter that has no value")

    @property
    def units(self) -> dict[str, str]:
        return (
            dict.fromkeys(self.measured, self.unit) if isinstance(self.unit, str) else {**(self.unit or {})}
        )

    @property
    def measured(self) -> Mapping[str, float]:
        if self.parameter is None or self.value is None:
            return self.values or {}
        return {**(self.values or {}), self.parameter: self.value}

    def value_of(self, parameter: str) -> float | None:
        """Parameters match whatever their case."""
        if parameter == self.parameter:
            return self.value
        wanted = parameter.casefold()
        return next((value for name, value in self.measured.items() if name.casefold() == wanted), None)

    def among(self, parameters: Iterable[str]) -> list[str]:
        return [parameter for parameter in parameters if self.value_of(parameter) is not None]


class Vibration(Reading, kw_only=True, tag="vibration"):
    rate: Positive
    samples: bytes  # little-endian float32
    channel: Name | None = None
    unit: Name | None = None
    rpm: Amount | None = None


class Usage(Reading, kw_only=True, tag="usage"):
    hours: Amount | None = None
    cycles: Amount | None = None

    def __post_init__(self) -> None:
        if self.hours is None and self.cycles is None:
            raise ValueError("usage needs 'hours' or 'cycles'")


class Maintenance(Reading, kw_only=True, tag="maintenance"):
    action: Work
    by: Name | None = None
    code: Name | None = None
    decision: Name | None = None
    note: Text | None = None
    part_number: Name | None = None
    serial: Name | None = None
    removed_serial: Name | None = None
    age: Amount | None = None
    hours: Amount | None = None
    cycles: Amount | None = None
    days: Amount | None = None
    scheduled: bool | None = None
    result: Result | None = None
    task: Name | None = None  # the recurring task that this work carried out
    reference: Name | None = None  # to the entry of the minimum equipment list that allows a deferral
    category: Category | None = None
    until: datetime | None = None  # the end of a deferral, where that is stated

    leeway = timedelta(0)

    def __post_init__(self) -> None:
        if self.action == "done" and not self.task:
            raise ValueError("'done' needs 'task'")
        if self.action != "deferred":
            return
        if not (self.code and self.reference and self.category):
            raise ValueError("'deferred' needs 'code', 'reference' and 'category'")
        if self.category == "A" and self.until is None:
            raise ValueError("a deferral of category A needs 'until'")
        if self.until and self.until <= self.time:
            raise ValueError("a deferral must end after it begins")

    @property
    def mends(self) -> bool:
        return self.renews or self.action == "repaired"

    @property
    def renews(self) -> bool:
        """Whether another unit now stands in the item's place."""
        return self.action in ("replaced", "installed")


class Review(Reading, kw_only=True, tag="review"):
    decision: Name
    verdict: Verdict
    by: Name
    note: Text | None = None
    until: datetime | None = None

    leeway = timedelta(0)

    def __post_init__(self) -> None:
        if self.verdict == "defer" and self.until is None:
            raise ValueError("'defer' needs 'until'")


class Void(Reading, kw_only=True, tag="void"):
    reading: Name
    by: Name
    note: Text | None = None


class Tick(Reading, kw_only=True, tag="tick"):
    """The daemon's clock passing one of the asset's deadlines."""


class ConnectionChange(Reading, kw_only=True, tag="hearing"):
    """The daemon losing or regaining its broker. It is `deaf` too while it does not run."""

    deaf: bool


Logged = Fault | Usage | Maintenance | Review | Void  # what a logbook holds


class LogbookMessage(Reading, kw_only=True, tag="dispatch"):
    """From an asset to a fleet stage that runs elsewhere. With no entry and no status, it introduces the asset."""

    entry: Logged | None = None
    meaning: tuple[str | None, str | None] | None = None  # the item and code of a repair that names neither
    status: Status | None = None


class FleetInputMessage(Reading, kw_only=True, tag="briefing"):
    """The answer: a brief for one of the asset's monitors, at the time of the stage's clock."""

    subject: tuple[str, str, str]
    brief: AnyFleetInput
    cause: Logged | None = None


AnyReading = (
    Fault
    | Measurement
    | Vibration
    | Usage
    | Maintenance
    | Review
    | Void
    | Tick
    | ConnectionChange
    | LogbookMessage
    | FleetInputMessage
)
OWN_KINDS = (
    Tick,
    ConnectionChange,
    LogbookMessage,
    FleetInputMessage,
)  # the daemon makes these, and senders cannot


def is_resync(reading: Reading) -> bool:
    return type(reading) is Tick and reading.id == RESYNC


def is_between_agents(reading: Reading) -> bool:
    return isinstance(reading, LogbookMessage | FleetInputMessage) or is_resync(reading)


class Reject(Struct, frozen=True):
    """Input that was refused, and why."""

    place: str  # a topic, or a file and line
    reason: str
    content: str = ""
    recorded: bool = False  # it is on record as a reading all the same, and is counted as one
