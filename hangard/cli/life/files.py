"""The tables that `life` reads."""

import re
from pathlib import Path
from typing import NamedTuple

from hangard.connectors.files.tables import Record, open_table, parsed
from hangard.connectors.files.tabular.layouts import LIVES
from hangard.connectors.files.tabular.read_report import CellError, ReadReport
from hangard.connectors.files.tabular.table import Table
from hangard.model.errors import InputError, quoted, suggestion
from hangard.reliability.sample import EVENTS, FAILED, FAILED_BEFORE, SURVIVED

_SPELLINGS = {
    **{event: event for event in EVENTS},
    **dict.fromkeys(("f", "failure", "fallo", "falla", "fallado"), FAILED),
    **dict.fromkeys(("s", "suspended", "suspension", "censored", "suspendido", "censurado"), SURVIVED),
}
_MAX_UNITS = 1e12


class Row(NamedTuple):
    """One row of a table of lives: a number of units with the same age and event."""

    age: float
    event: str
    units: float
    after: float  # for "failed-before": the age at which the units last worked
    item: str  # names the system, for --repairable


class Survivors(NamedTuple):
    """A table of survivors."""

    left: list[float]  # the units at the start, and then after each period


def read_life(file: Path, report: ReadReport) -> list[Row] | Survivors:
    """Read a table of lives, or a table of survivors if the file has a `survivors` column."""
    with open_table(file, LIVES, report) as table:
        if "survivors" in table.fields:
            return _survivors(table)
        return list(parsed(table, _row, "age", "event"))


def _survivors(table: Table) -> Survivors:
    left: dict[float, float] = {}
    for period, count in parsed(table, lambda row: (row.amount("period"), row.amount("survivors")), "period"):
        if period in left:
            raise InputError(f"{table.path}: 'period': {period:g} is there twice")
        left[period] = count
    if missing := [period for period in range(len(left)) if period not in left]:
        raise InputError(f"{table.path}: 'period': they count 0, 1, 2 and so on, and {missing[0]} is missing")
    return Survivors([left[period] for period in range(len(left))])


def _row(record: Record) -> Row:
    age, text = record.amount("age"), record.text("event")
    if not (event := _SPELLINGS.get(re.sub(r"[\s_]+", "-", text.lower()))):
        raise CellError(f"'event': {quoted(text)} is unknown: {suggestion(text, EVENTS)}")
    count = record.amount("count") if "count" in record.cells else 1.0
    if not count.is_integer() or count > _MAX_UNITS:
        raise CellError(f"'count': expected a whole number of units, got {quoted(record.text('count'))}")
    after = record.amount("after") if "after" in record.cells else 0
    if after and event != FAILED_BEFORE:
        raise CellError(f"'after' goes only with the event '{FAILED_BEFORE}'")
    if event == FAILED_BEFORE and after >= age:
        raise CellError(f"'age': that of a '{FAILED_BEFORE}' must be above {after:g}")
    return Row(age, event, count, after, record.name("item") if "item" in record.cells else "")
