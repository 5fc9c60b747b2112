"""The kinds of reading. A reading is something that was observed or done on an asset, at a time.

The kinds that senders use have comments in place of docstrings, which would appear in the OpenAPI document.
"""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import Annotated, Any, ClassVar, Literal

from msgspec import Meta, Struct, field

from hangard.model.fleet_inputs import AnyFleetInput
from hangard.model.text.times import DAY

FLEET = "fleet"  # the name of the asset that represents the whole fleet
RESYNC = "roll call"  # the id of a tick that asks an agent to send everything to the others again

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
    """The fields that every kind of reading has."""

    asset: Name
    time: datetime
    item: Name | None = None
    id: Name | None = None
    extra: dict[str, Any] | None = None  # whatever else the sender gave
    received: datetime | None = None  # the time of arrival, for a live reading
    key: str = ""  # equal for repeats, and for nothing else

    max_ahead: ClassVar[timedelta] = DAY  # how far after its arrival it may be dated, and still count at once

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def effective_time(self) -> datetime:
        """The reading's time, or its arrival if that was earlier: nothing happens after it was reported."""
        return self.received if self.received and self.received < self.time else self.time

    @property
    def is_future_dated(self) -> bool:
        """Whether the reading is dated too far after its arrival to count at once."""
        return self.received is not None and self.time > self.received + self.max_ahead


# A fault report, from built-in test equipment (BITE), the crew or maintenance.
class Fault(Reading, kw_only=True, tag="fault"):
    code: Name
    source: Literal["bite", "crew", "maintenance"] | None = None
    text: Text | None = None
    flight: Name | None = None
    reporter: Name | None = None
    cleared_by: Literal["reset", "itself", "nothing"] | None = None
    significant: bool = False
    flaw: Text | None = None  # what was wrong with a critical report that was accepted anyway


# The values of one or more parameters of an item.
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
        """The stated units, by parameter."""
        return (
            dict.fromkeys(self.measured, self.unit) if isinstance(self.unit, str) else {**(self.unit or {})}
        )

    @property
    def measured(self) -> Mapping[str, float]:
        """All values by parameter, whether they came in `values` or as `parameter` and `value`."""
        if self.parameter is None or self.value is None:
            return self.values or {}
        return {**(self.values or {}), self.parameter: self.value}

    def value_of(self, parameter: str) -> float | None:
        """The value of a parameter, whatever the case of its name."""
        if parameter == self.parameter:
            return self.value
        wanted = parameter.casefold()
        return next((value for name, value in self.measured.items() if name.casefold() == wanted), None)

    def present_parameters(self, parameters: Iterable[str]) -> list[str]:
        """Those of `parameters` for which the reading has a value."""
        return [parameter for parameter in parameters if self.value_of(parameter) is not None]


# A recorded waveform.
class Vibration(Reading, kw_only=True, tag="vibration"):
    rate: Positive  # samples a second
    samples: bytes  # little-endian float32
    channel: Name | None = None
    unit: Name | None = None
    rpm: Amount | None = None


# The asset's total operating hours, its total cycles, or both.
class Usage(Reading, kw_only=True, tag="usage"):
    hours: Amount | None = None
    cycles: Amount | None = None

    def __post_init__(self) -> None:
        if self.hours is None and self.cycles is None:
            raise ValueError("usage needs 'hours' or 'cycles'")


# A record of work on the asset or one of its items.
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

    max_ahead = timedelta(0)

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
    def is_fix(self) -> bool:
        """Whether the work repairs the item or replaces its unit."""
        return self.fits_new_unit or self.action == "repaired"

    @property
    def fits_new_unit(self) -> bool:
        """Whether the work puts another unit in the item's place."""
        return self.action in ("replaced", "installed")


# A person's verdict on a decision.
class Review(Reading, kw_only=True, tag="review"):
    decision: Name
    verdict: Verdict
    by: Name
    note: Text | None = None
    until: datetime | None = None

    max_ahead = timedelta(0)

    def __post_init__(self) -> None:
        if self.verdict == "defer" and self.until is None:
            raise ValueError("'defer' needs 'until'")


# A person's withdrawal of a mistaken reading.
class Void(Reading, kw_only=True, tag="void"):
    reading: Name  # the key of the reading to withdraw
    by: Name
    note: Text | None = None


class Tick(Reading, kw_only=True, tag="tick"):
    """A record that the daemon's clock has passed one of the asset's deadlines."""


class ConnectionChange(Reading, kw_only=True, tag="hearing"):
    """A record that the daemon lost or regained its broker. A daemon that is not running counts as offline."""

    offline: bool = field(name="deaf")


LogbookEntry = Fault | Usage | Maintenance | Review | Void  # what a logbook holds


class LogbookMessage(Reading, kw_only=True, tag="dispatch"):
    """A logbook entry or a status, sent from an asset to a fleet stage that runs elsewhere.

    A message with neither only announces that the asset exists.
    """

    entry: LogbookEntry | None = None
    # The item and code that a repair is for, if the repair itself names neither.
    repair_target: tuple[str | None, str | None] | None = field(default=None, name="meaning")
    status: Status | None = None


class FleetInputMessage(Reading, kw_only=True, tag="briefing"):
    """A fleet input for one of an asset's monitors, dated by the clock of the fleet stage that sent it."""

    subject: tuple[str, str, str]
    fleet_input: AnyFleetInput = field(name="brief")
    cause: LogbookEntry | None = None  # the logbook entry that changed the input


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
# The daemon makes these kinds, and senders cannot.
OWN_KINDS = (Tick, ConnectionChange, LogbookMessage, FleetInputMessage)


def is_resync(reading: Reading) -> bool:
    return type(reading) is Tick and reading.id == RESYNC


def is_between_agents(reading: Reading) -> bool:
    return isinstance(reading, LogbookMessage | FleetInputMessage) or is_resync(reading)


class Reject(Struct, frozen=True):
    """A piece of input that was refused, with the reason."""

    place: str  # a topic, or a file and line
    reason: str
    content: str = ""
    recorded: bool = False  # the input was also stored as a reading, and is counted as one
