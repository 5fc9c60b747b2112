"""Reading scenario files: TOML, with a fleet and any number of scenarios."""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from hangard.connectors.files.fleet_file import fleet_of, load_fleet, read_toml
from hangard.connectors.files.readings import FileDecoder
from hangard.model.decoding.decode import Decoder
from hangard.model.decoding.fields import SENT_FIELDS
from hangard.model.errors import InputError, quoted, suggestion, within
from hangard.model.fleet import Fleet
from hangard.model.readings import Name, Reading, Reject, Status
from hangard.model.scenario import Expectation, Scenario, ScenarioStep
from hangard.model.schema import validated
from hangard.model.settings.base import Settings
from hangard.model.text.times import DAY, parse_time

START = datetime(2026, 3, 1, tzinfo=UTC)

Day = Annotated[float, Meta(ge=-36_500, le=36_500)]
Table = dict[str, Any]


class _StepKeys(Settings, frozen=True, kw_only=True):
    """The keys that any step may have. A step's other keys are the fields of its reading."""

    day: Day | None = None
    time: Any = None
    asset: Name | None = None
    expect: tuple[Expectation, ...] | None = None
    status: Status | None = None


class _ScenarioTable(Settings, frozen=True, kw_only=True):
    """One `[[scenario]]` table."""

    name: Name
    asset: Name = "EC-MAA"
    start: Any = START
    fleet: str | Table | None = None
    steps: tuple[Table, ...]


class _File(Settings, frozen=True, kw_only=True):
    """The top level of a scenario file."""

    fleet: str | Table = {}
    scenario: Annotated[tuple[_ScenarioTable, ...], Meta(min_length=1)]


def read_scenarios(path: Path, fleet: Fleet | None = None) -> list[Scenario]:
    """A file's scenarios. `fleet`, if given, replaces the file's own. A mistake raises InputError."""
    given = read_toml(path)
    with within(path):
        file = validated(given, _File)
        common = fleet or _fleet(file.fleet, path)
        return [_scenario(table, common, path) for table in file.scenario]


def _fleet(given: str | Table, path: Path) -> Fleet:
    with within("fleet"):
        return load_fleet(path.parent / given) if isinstance(given, str) else fleet_of(given, path.parent)


def _scenario(table: _ScenarioTable, common: Fleet, path: Path) -> Scenario:
    with within(f"scenario {quoted(table.name, 200)}"):
        fleet = common if table.fleet is None else _fleet(table.fleet, path)
        start = _time(table.start, fleet)
        steps: list[ScenarioStep] = []
        for number, given in enumerate(table.steps, 1):
            with within(f"step {number}"):
                steps.append(_step(given, table.asset, start, fleet, path))
        if all(step.expect is None and step.status is None for step in steps):
            raise InputError("it expects nothing, so it cannot fail; give a step 'expect' or 'status'")
    dated = "time" in table.steps[0] and table.start is START
    return Scenario(table.name, fleet, steps[0].time if dated else min(start, steps[0].time), tuple(steps))


def _step(given: Table, asset: str, start: datetime, fleet: Fleet, path: Path) -> ScenarioStep:
    fields = dict(given)
    own = {name: fields.pop(name) for name in _StepKeys.__struct_fields__ if name in fields}
    if isinstance(own.get("expect"), list):
        own["expect"] = [{"rule": each} if isinstance(each, str) else each for each in own["expect"]]
    step = validated(own, _StepKeys)
    if (step.day is None) == (step.time is None):
        raise InputError("give either 'day' or 'time'")
    time = _time(step.time, fleet) if step.day is None else start + step.day * DAY
    asset = step.asset or asset
    if isinstance(until := fields.get("until"), int | float) and abs(until) <= 36_500:
        fields["until"] = start + until * DAY
    reading = _reading({**fields, "asset": asset, "time": time}, fleet, path) if fields else None
    return ScenarioStep(time, asset, reading, step.expect, step.status)


def _reading(fields: Table, fleet: Fleet, path: Path) -> Reading:
    """Decode a step's reading. Unknown keys are refused, or a misspelt `expect` would go unnoticed."""
    (outcome, *_), *_ = FileDecoder(path, Decoder(fleet), None).documents([(1, msgspec.json.encode(fields))])
    if isinstance(outcome, Reject):
        if not outcome.reason.startswith("'kind' is missing"):
            raise InputError(outcome.reason)
        keys = ", ".join(quoted(key) for key in fields if key not in _StepKeys.__struct_fields__)
        raise InputError(f"{keys} is neither 'expect', 'status' nor enough to tell a kind of reading")
    if unknown := sorted((outcome.extra or {}).keys() & fields.keys() - {"file"}):
        known = {*_StepKeys.__struct_fields__, *SENT_FIELDS[type(outcome)]}
        raise InputError(f"unknown key {quoted(unknown[0])}: {suggestion(unknown[0], known)}")
    return outcome


def _time(given: object, fleet: Fleet) -> datetime:
    return parse_time(given.isoformat() if isinstance(given, date) else given, fleet.tzinfo)
