"""`--tasks`: a plan as tasks for the fleet file."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from decimal import ROUND_FLOOR, Decimal
from typing import Annotated, NamedTuple

from typer import Option

from hangard.cli.terminal import escape_controls
from hangard.model.errors import InputError, quoted
from hangard.model.readings import LARGEST, LONGEST_NAME
from hangard.model.settings.base import AgeUnit

Tasks = Annotated[
    str | None,
    Option("--tasks", metavar="PART", help="Print the result as tasks of this part, for the fleet file."),
]

_PREFIX = "planned-"  # keeps a computed task apart from a declared one of the same name
_MAX_DAYS = 36_500  # the longest interval that the fleet file accepts
_SIGNIFICANT_DIGITS = 3  # kept of a small interval; a large one is kept to the whole unit


class Planned(NamedTuple):
    """A task that a plan calls for.

    It is due `at` these ages of the unit, or `every` so much use, or at those ages and then at that interval.
    """

    name: str
    unit: AgeUnit
    every: float | None = None
    at: Sequence[float] = ()
    note: str = ""
    replace: bool = False  # the unit comes off at the age `every`


def print_tasks(part: str, planned: Iterable[Planned]) -> None:
    sys.stdout.buffer.write(as_toml(part, planned).encode())
    sys.stdout.buffer.flush()


def as_toml(part: str, planned: Iterable[Planned]) -> str:
    """The tasks as tables to add to the fleet file, under this part."""
    if not 0 < len(part.strip()) <= LONGEST_NAME or escape_controls(part) != part:
        raise InputError(f"--tasks: expected the name of a part of the fleet file, got {quoted(part)}")
    tasks = [task for task in planned if task.every is not None or len(task.at)]
    if not tasks:
        return "# The plan calls for no task. Declared limits and tasks stand.\n"
    lines = ["# Add this at the end of the fleet file. Declared limits and tasks stand beside it."]
    for name, task in zip(_names(tasks), tasks, strict=True):
        lines += ["", *_table(f"parts.{_key(part)}.tasks.{_key(name)}", task)]
    return "\n".join(lines) + "\n"


def _names(tasks: Sequence[Planned]) -> Iterator[str]:
    """A name for each task that is short enough for a maintenance record, and distinct even ignoring case."""
    taken = set()
    for task in tasks:
        name = stem = (_PREFIX + "-".join(escape_controls(task.name).split()))[: LONGEST_NAME - 10]
        number = 1
        while name.casefold() in taken:
            name = f"{stem}-{(number := number + 1)}"
        taken.add(name.casefold())
        yield name


def _table(key: str, task: Planned) -> Iterator[str]:
    """The lines of one task's TOML table."""
    yield from (f"# {escape_controls(line)}" for line in task.note.splitlines())
    yield f"[{key}]"
    if len(task.at):
        yield f"at.{task.unit} = [{', '.join(map(_number, dict.fromkeys(_ages(task))))}]"
    if task.every is not None:
        yield f"{task.unit} = {_number(_rounded_down(_exact(task.every, task)))}"
    if task.replace:
        yield "replace = true"


def _ages(task: Planned) -> Iterator[Decimal]:
    """The task's ages, rounded down. What one age loses in rounding, later ones lose too, so that no gap grows."""
    lost = Decimal(0)
    for age in sorted(_exact(age, task) for age in task.at):
        lost = age - (rounded := _rounded_down(age - lost))
        yield rounded


def _exact(use: float, task: Planned) -> Decimal:
    if not 0 < use <= LARGEST:
        raise InputError(f"--tasks: {quoted(task.name)} cannot fall due after {use:g} {task.unit}")
    return Decimal(repr(float(min(use, _MAX_DAYS) if task.unit == "days" else use)))


def _rounded_down(exact: Decimal) -> Decimal:
    places = max(0, _SIGNIFICANT_DIGITS - 1 - exact.adjusted())
    return exact.scaleb(places).to_integral_value(ROUND_FLOOR).scaleb(-places)


def _number(value: Decimal) -> str:
    return repr(float(value)).removesuffix(".0")


def _key(name: str) -> str:
    """A name as a TOML key, quoted if it must be."""
    if re.fullmatch(r"[A-Za-z0-9_-]+", name):
        return name
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'
