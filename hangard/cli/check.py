"""`check`: validate a fleet file and describe its settings."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from msgspec.json import encode
from msgspec.structs import fields, replace
from typer import Argument

from hangard.cli.mappings import describe_topics, topic_warnings
from hangard.cli.options import Json, load_with_rules
from hangard.cli.terminal import print_json, print_line
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet, Part
from hangard.model.settings.base import Settings
from hangard.model.settings.wear import Life, Wear
from hangard.model.text.codes import covers
from hangard.model.text.formatting import counted, figure

NO_CRITICAL_CODES = (
    "no critical code is set, so no fault will ground an asset; list them in [faults] critical"
)


def check(
    path: Annotated[Path, Argument(metavar="FLEET", help="The fleet file.")], json: Json = False
) -> None:
    """Validate a fleet file, and describe its settings."""
    fleet = load_with_rules(path)
    settings = [
        *_describe(fleet),
        *_describe_systems(fleet),
        *_describe_rules(fleet),
        *_describe_routes(fleet),
        *describe_topics(fleet),
    ]
    warnings = [*_warnings(fleet), *topic_warnings(fleet), *_missing_urls(fleet, path)]
    if json:
        print_json({"file": str(path), "valid": True, "settings": settings, "warnings": warnings})
        return
    print_line(f"{path} is valid.")
    for setting in settings:
        print_line(setting, indent=2)
    for warning in warnings:
        print_line((f"Warning: {warning}.", "yellow"))


def _describe(fleet: Fleet) -> Iterator[str]:
    if fleet.faults.critical:
        yield f"critical codes: {', '.join(fleet.faults.critical)}"
    if fleet.faults.nuisance:
        yield f"nuisance codes, unless critical: {', '.join(fleet.faults.nuisance)}"
    yield from (f"repetitive: {window}" for window in fleet.faults.windows)
    yield from map(str, fleet.faults.causes)
    for name, asset in fleet.assets.items():
        yield from (f"{name}: {task} {schedule}" for task, schedule in asset.tasks.items())
    for name, part in fleet.parts.items():
        yield from _describe_part(name, part)


def _describe_part(name: str, part: Part) -> Iterator[str]:
    yield f"{name}: items {', '.join(part.items or [name])}"
    for parameter, wear in part.wear.items():
        yield f"{name}, {parameter}: limit {figure(wear.limit)}, {_describe_wear(wear)}"
    if part.life:
        yield f"{name}: life limit {part.life}"
    yield from (f"{name}: {task} {schedule}" for task, schedule in part.tasks.items())
    if part.indicators:
        yield f"{name}: indicators {', '.join(part.indicators)}"
    if part.drift:
        yield f"{name}: drift, learned from {counted(part.drift.learn, 'reading')}"
    if part.remaining:
        yield f"{name}: remaining life by {part.remaining.model}"
    for area, table in part.area_tables().items():
        yield ", ".join([f"{name}: {area}", *_describe_keys(table)])


def _describe_keys(table: Settings) -> Iterator[str]:
    """Each key of a table with its value, which may be the default."""
    for key in fields(table):
        if (value := getattr(table, key.name)) is not None:
            yield f"{key.encode_name} = {encode(value).decode()}"


def _describe_systems(fleet: Fleet) -> Iterator[str]:
    for name, system in fleet.systems.items():
        spare = len(system.members) - system.needed
        warns = f"warns when {spare} {'has' if spare == 1 else 'have'} failed and " if spare else ""
        yield (
            f"system {name} on {', '.join(system.assets)}: needs {system.needed} of {', '.join(system.members)}; "
            f"{warns}grounds when {spare + 1} {'have' if spare else 'has failed'}; "
            f"a member fails by {', '.join(system.codes) or 'any code'}"
        )


def _describe_rules(fleet: Fleet) -> Iterator[str]:
    from hangard.rules.engine.catalogue import rule_entries
    from hangard.rules.engine.user_rules import user_rules

    return (f"rule {entry.rule} ({entry.source})" for entry in rule_entries(user_rules(fleet)))


def _describe_routes(fleet: Fleet) -> Iterator[str]:
    for name, route in fleet.notify.items():
        which = "critical decisions" if route.severity == "critical" else f"{route.severity} and worse"
        reminders = f"every {counted(route.repeat_minutes, 'minute')}" if route.repeat_minutes else "never"
        yield (
            f"notify {name}: {which} on {', '.join(route.assets)}, to the URL in "
            f"{route.url_env or route.url_file}; reminders {reminders}"
        )


def _missing_urls(fleet: Fleet, path: Path) -> Iterator[str]:
    """Warn of each route whose URL is missing or malformed.

    It is not an error, since the daemon may have secrets that the person who checks the file lacks.
    """
    from hangard.connectors.notify import target

    for name, route in fleet.notify.items():
        try:
            target(name, route, path)
        except InputError as error:
            yield f"the daemon would not start from here: {error}"


def _warnings(fleet: Fleet) -> Iterator[str]:
    if not fleet.faults.critical:
        yield NO_CRITICAL_CODES
    yield from _unmatchable_rules(fleet)
    for name, part in fleet.parts.items():
        for parameter in (parameter for parameter, wear in part.wear.items() if wear.direction_unknown):
            yield (
                f"nothing says which way {parameter} of {name} wears, so an item that is past its limit when "
                f"first read would pass for sound; set direction in [parts.{name}.wear.{parameter}]"
            )


def _unmatchable_rules(fleet: Fleet) -> Iterator[str]:
    """Warn of user rules that ask for a `fault` with a code that is not critical.

    Only a critical code gives a `fault` fact, so the author probably meant a `report`.
    """
    critical = fleet.faults.critical
    for name, rule in fleet.rules.items():
        for wanted in (each.code or "*" for each in (*rule.when, *rule.unless) if each.kind == "fault"):
            codes = (wanted,) if isinstance(wanted, str) else wanted
            if not any(covers(code, known) or covers(known, code) for code in codes for known in critical):
                yield (
                    f"rule {name} asks for a fault {', '.join(codes)}, but only critical codes give one; "
                    'for any code write kind = "report"'
                )


def _describe_wear(wear: Wear) -> str:
    """Describe the forecast for a new item.

    A stochastic model is shown beside the RCP line through the same history, which can be checked by hand.
    """
    if (forecast := _forecast_for_new_item(wear)) is None:
        return "no usable history, so forecasts wait for each item's own readings"
    if wear.line or wear.model == "rcp":
        return f"{forecast}, by the RCP line"
    line = _forecast_for_new_item(replace(wear, model="rcp"))
    return f'{forecast}, by the stochastic model (with model = "rcp": {line})' if line else forecast


def _forecast_for_new_item(wear: Wear) -> str | None:
    """The critical level and first examination of an item without readings, if the model can tell them."""
    from hangard.condition.wear.stochastic import model_of

    new = model_of(wear).forecast(Life((), ()))
    if new is None or new.next_examination is None:
        return None
    return f"critical level {figure(new.critical_level)}, first examination at age {figure(new.next_examination)}"
