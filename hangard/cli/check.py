"""`check`: does a fleet file say what its author means?"""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from msgspec.structs import replace
from typer import Argument

from hangard.cli.mappings import doubts, mappings
from hangard.cli.options import Json, load_with_rules
from hangard.cli.terminal import emit, say
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.settings.wear import Life, Wear
from hangard.model.text.codes import covers
from hangard.model.text.formatting import counted, figure

NO_CRITICAL_CODES = (
    "no critical code is set, so no fault will ground an asset; list them in [faults] critical"
)


def check(
    path: Annotated[Path, Argument(metavar="FLEET", help="The fleet file.")], json: Json = False
) -> None:
    """Validate a fleet file, and say what follows from it."""
    fleet = load_with_rules(path)
    facts = [*_describe(fleet), *_systems(fleet), *_own_rules(fleet), *_routes(fleet), *mappings(fleet)]
    warnings = [*_warnings(fleet), *doubts(fleet), *_missing_urls(fleet, path)]
    if json:
        emit({"file": str(path), "valid": True, "settings": facts, "warnings": warnings})
        return
    say(f"{path} is valid.")
    for fact in facts:
        say(fact, indent=2)
    for warning in warnings:
        say((f"Warning: {warning}.", "yellow"))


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
        yield f"{name}: items {', '.join(part.items or [name])}"
        for parameter, wear in part.wear.items():
            yield f"{name}, {parameter}: limit {figure(wear.limit)}, {_outlook(wear)}"
        if part.life:
            yield f"{name}: life limit {part.life}"
        yield from (f"{name}: {task} {schedule}" for task, schedule in part.tasks.items())
        if part.indicators:
            yield f"{name}: indicators {', '.join(part.indicators)}"
        if part.drift:
            yield f"{name}: drift, learned from {counted(part.drift.learn, 'reading')}"
        if part.remaining:
            yield f"{name}: remaining life by {part.remaining.model}"


def _systems(fleet: Fleet) -> Iterator[str]:
    for name, system in fleet.systems.items():
        spare = len(system.members) - system.needed
        warns = f"warns when {spare} {'has' if spare == 1 else 'have'} failed and " if spare else ""
        yield (
            f"system {name} on {', '.join(system.assets)}: needs {system.needed} of {', '.join(system.members)}; "
            f"{warns}grounds when {spare + 1} {'have' if spare else 'has failed'}; "
            f"a member fails by {', '.join(system.codes) or 'any code'}"
        )


def _own_rules(fleet: Fleet) -> Iterator[str]:
    from hangard.rules.engine.catalogue import entries
    from hangard.rules.engine.user_rules import user_rules

    return (f"rule {entry.rule} ({entry.source})" for entry in entries(user_rules(fleet)))


def _routes(fleet: Fleet) -> Iterator[str]:
    for name, route in fleet.notify.items():
        which = "critical decisions" if route.severity == "critical" else f"{route.severity} and worse"
        again = f"every {counted(route.repeat_minutes, 'minute')}" if route.repeat_minutes else "never"
        yield (
            f"notify {name}: {which} on {', '.join(route.assets)}, to the URL in "
            f"{route.url_env or route.url_file}; reminders {again}"
        )


def _missing_urls(fleet: Fleet, path: Path) -> Iterator[str]:
    """Only a warning, since the daemon may have secrets that whoever checks the file has not."""
    from hangard.connectors.notify import target

    for name, route in fleet.notify.items():
        try:
            target(name, route, path)
        except InputError as error:
            yield f"the daemon would not start from here: {error}"


def _warnings(fleet: Fleet) -> Iterator[str]:
    if not fleet.faults.critical:
        yield NO_CRITICAL_CODES
    yield from _idle_rules(fleet)
    for name, part in fleet.parts.items():
        for parameter in (parameter for parameter, wear in part.wear.items() if wear.guessed):
            yield (
                f"nothing says which way {parameter} of {name} wears, so an item that is past its limit when "
                f"first read would pass for sound; set direction in [parts.{name}.wear.{parameter}]"
            )


def _idle_rules(fleet: Fleet) -> Iterator[str]:
    """Only a critical code gives a `fault`, which is easily mistaken for a `report`."""
    critical = fleet.faults.critical
    for name, rule in fleet.rules.items():
        for wanted in (each.code or "*" for each in (*rule.when, *rule.unless) if each.kind == "fault"):
            codes = (wanted,) if isinstance(wanted, str) else wanted
            if not any(covers(code, known) or covers(known, code) for code in codes for known in critical):
                yield (
                    f"rule {name} asks for a fault {', '.join(codes)}, but only critical codes give one; "
                    'for any code write kind = "report"'
                )


def _outlook(wear: Wear) -> str:
    """A stochastic model is shown beside the RCP line through the same history, which can be checked by hand."""
    if (outlook := _new_item(wear)) is None:
        return "no usable history, so forecasts wait for each item's own readings"
    if wear.line or wear.model == "rcp":
        return f"{outlook}, by the RCP line"
    line = _new_item(replace(wear, model="rcp"))
    return f'{outlook}, by the stochastic model (with model = "rcp": {line})' if line else outlook


def _new_item(wear: Wear) -> str | None:
    from hangard.condition.wear.stochastic import model_of

    new = model_of(wear).forecast(Life((), ()))
    if new is None or new.next_examination is None:
        return None
    return f"critical level {figure(new.critical_level)}, first examination at age {figure(new.next_examination)}"
