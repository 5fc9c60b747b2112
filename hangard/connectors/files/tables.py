"""Reading tables of numbers, such as the wear of items over their lives.

A bad row is skipped and recorded in the ReadReport. If the caller gives none, a bad row raises InputError.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from hangard.connectors.files.streams import opened
from hangard.connectors.files.tabular.fault_codes import as_typed
from hangard.connectors.files.tabular.layouts import SENSORS, WEAR, Layout
from hangard.connectors.files.tabular.numbers import NO_VALUE
from hangard.connectors.files.tabular.read_report import CellError, Hints, ReadReport
from hangard.connectors.files.tabular.table import Table, grids_of, spilled_text_reason
from hangard.model.errors import InputError, quoted
from hangard.model.readings import LARGEST, Reject
from hangard.model.sensor_history import SensorHistory
from hangard.model.settings.wear import Life
from hangard.model.text.names import folded

T = TypeVar("T")


class Record(NamedTuple):
    """One row of a table, with its cells by column name. A cell that cannot be read raises CellError."""

    table: Table
    line: int
    cells: Mapping[str, str]  # by column, without the empty ones

    def has(self, column: str) -> bool:
        """Whether the cell holds a value, and not a blank or a mark such as `n/a`."""
        return self.cells.get(column, "").lower() not in NO_VALUE

    def text(self, column: str) -> str:
        if column not in self.cells:
            raise CellError(f"{quoted(column)} is missing")
        return str(self.cells[column])

    def name(self, column: str) -> str:
        """The name in a cell, spelt as it first was in the table, whatever its case or spacing here."""
        name = as_typed(self.text(column))
        return self.table.spellings.setdefault(folded(name), name)

    def number(self, column: str) -> float:
        number = self.table.numbers.number(self.cells.get(column) or self.text(column), column)
        if number is None or abs(number) > LARGEST:
            raise CellError(f"{quoted(column)}: expected a finite number, got {quoted(self.text(column))}")
        return number

    def amount(self, column: str) -> float:
        """The number in a cell, which must not be negative."""
        if (number := self.number(column)) < 0:
            raise CellError(f"{quoted(column)}: expected a number >= 0, got {quoted(self.text(column))}")
        return number


@contextmanager
def open_table(path: Path, layout: Layout, report: ReadReport | None = None) -> Iterator[Table]:
    """The table in a file, with its columns matched to the fields of `layout`."""
    report = report or ReadReport(Hints(strict=True))
    with opened(path) as content, grids_of(content, report) as grids:
        yield Table(path, grids, layout, report)


def parsed(table: Table, parse: Callable[[Record], T], *required: str) -> Iterator[T]:
    """The result of `parse` for each good row. The table must have the `required` columns and one good row."""
    report, good = table.report, 0
    for column in required:
        table.require([column])
    for row in table.rows():
        try:
            if row.flaw:
                raise CellError(row.flaw)
            result = parse(Record(table, row.line, table.record(row.cells)))
        except CellError as error:
            report.reject(Reject(table.place(row.line), spilled_text_reason(row) or str(error)))
            report.skipped += 1
        else:
            good += 1
            yield result
    report.read += good
    if not good:
        cause = "not one row could be read" if report.skipped else "there are no rows under the header"
        raise InputError(f"{table.path}: {cause}")


def read_lives(path: Path, report: ReadReport | None = None) -> dict[str, Life]:
    """Each item's readings in a table of item, age and value, or of age and a column for each item."""
    points = defaultdict(list)
    with open_table(path, WEAR, report) as table:
        for row in parsed(table, _wear_parser(table)):
            for item, age, value in row:
                points[item].append((age, value))
    if not points:
        raise InputError(f"{path}: no row has a value")
    return {
        item: Life(*zip(*sorted(pairs, key=lambda pair: pair[0]), strict=True))
        for item, pairs in points.items()
    }


def _wear_parser(table: Table) -> Callable[[Record], list[tuple[str, float, float]]]:
    """A function that gives the (item, age, value) triples of a row, in whichever shape the table has."""
    table.require(["age"])
    value_columns = ["value"] if "value" in table.fields else table.numeric(table.others())
    if "item" in table.fields or "value" in table.fields or not value_columns:
        table.require(["item"])
        if len(value_columns) != 1:
            table.require(["value"])
        if value_columns != ["value"]:
            table.report.assume(f"The value is {quoted(table.header(value_columns[0]))}.")
        return lambda record: [(record.name("item"), record.amount("age"), record.number(value_columns[0]))]
    if len(value_columns) < len(table.others()):  # one of the others may name the items
        table.require(["item"])
    items = {column: str(table.header(column)) for column in value_columns}
    table.report.assume(f"Read as one item each: {quoted(', '.join(items.values()), 200)}.")
    return lambda record: [
        (item, record.amount("age"), record.number(column))
        for column, item in items.items()
        if record.has(column)
    ]


def read_sensors(path: Path, report: ReadReport | None = None) -> dict[str, SensorHistory]:
    """Each item's rows in a table of item, age and sensors. A column without any number is no sensor."""

    def parse(record: Record) -> tuple[str, list[float]]:
        values = (record.number(name) if record.has(name) else math.nan for name in names)
        return record.name("item"), [record.amount("age"), *values]

    rows = defaultdict(list)
    with open_table(path, SENSORS, report) as table:
        table.require(["item"])
        table.require(["age"])
        names = _sensors(table)
        for item, row in parsed(table, parse):
            rows[item].append(row)
    tables = {item: np.array(sorted(each, key=lambda row: row[0])) for item, each in rows.items()}
    return {item: SensorHistory(each[:, 0], names, each[:, 1:]) for item, each in tables.items()}


def _sensors(table: Table) -> tuple[str, ...]:
    columns = table.others()
    names = tuple(table.numeric(columns))
    if not names and any(table.rows()):
        raise InputError(f"{table.path}: no column of numbers stands beside 'item' and 'age'")
    if others := [name for name in columns if name not in names]:
        table.report.assume(
            f"Columns left out, for holding no plain number: {quoted(', '.join(others), 200)}"
        )
    return names
