"""Turning the rows of a table of readings into the records that the decoder takes."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, tzinfo
from functools import lru_cache, partial
from itertools import chain, repeat
from typing import Any

from hangard.connectors.files.tabular.dates import Dates, LocalTimeConverter, clock_normaliser, with_clock
from hangard.connectors.files.tabular.fault_codes import CodeReader, as_typed, check_unmangled
from hangard.connectors.files.tabular.grid import NumericCell
from hangard.connectors.files.tabular.layouts import DEFECT_HEADER, split_unit, words
from hangard.connectors.files.tabular.numbers import NO_VALUE
from hangard.connectors.files.tabular.read_report import CellError
from hangard.connectors.files.tabular.table import NAME_FIELDS, Table
from hangard.model.errors import InputError, quoted

# A record without a kind gets the kind of the first of these fields that it has.
KIND_BY_FIELD = {
    "verdict": "review",
    "action": "maintenance",
    "code": "fault",
    "samples": "vibration",
    "file": "vibration",
    "value": "measurement",
    "values": "measurement",
    "parameter": "measurement",
    "hours": "usage",
    "cycles": "usage",
    "reading": "void",
}
_NUMERIC_FIELDS = ("value", "age", "hours", "cycles", "days", "rate", "rpm")
_FLAGS = ("significant", "scheduled")
_CHOICES = ("kind", "source", "cleared_by", "action", "result", "verdict", *_FLAGS)
_CHOICE_SYNONYMS = {  # what offices write for a choice
    **dict.fromkeys(("yes", "y", "si", "sí", "verdadero"), "true"),
    **dict.fromkeys(("no", "n", "falso"), "false"),
    **dict.fromkeys(("pirep", "pilot", "piloto", "flight crew", "cabin", "tripulación"), "crew"),
    **dict.fromkeys(("marep", "mx", "engineer", "mechanic", "mantenimiento"), "maintenance"),
    **dict.fromkeys(("defect", "avería", "fallo"), "fault"),
}
_DITTO = frozenset(('"', "''", "”", "〃", "ditto", "Ditto", "idem", "Idem", "ídem", "Ídem"))
_IN_UTC = re.compile(r"(?<![a-z])(?:utc|gmt|zulu|z)(?![a-z])|(?-i:UTC)", re.IGNORECASE)

Record = dict[str, Any]


def _choice(cell: str) -> str:
    return _CHOICE_SYNONYMS.get(cell.lower(), cell.lower())


class RecordBuilder:
    """Makes a record of each row of one table, with clean names, numbers, codes and times.

    A table is wide if it has a column for each parameter or item, in place of one column of values. `wide` then
    gives the fields that each such column stands for.
    """

    def __init__(self, table: Table, zone: tzinfo, *, asset_given: bool) -> None:
        table.require(["time"])
        if not asset_given:
            table.require(["asset"], ", or name the asset with --asset")
        self._table, self._report = table, table.report
        sources = set(map(_choice, self._sample_of("source")))
        if sources and sources.isdisjoint(("bite", "crew", "maintenance")):
            table.unassign("source")
        self.wide = self._wide_columns()
        if not (table.fields.keys() & {"kind", *KIND_BY_FIELD} or self.wide):
            table.require(["code", "value", "kind"], "; nothing tells what kind of readings these are")
        self._dates = table.dates("time")
        self._local = LocalTimeConverter(self._zone_of(zone), table.report)
        self._unit = split_unit(table.header("value"))[1] if "value" in table.fields else None
        self._cleaners = [(name, clean) for name in table.fields if (clean := self._cleaner(name))]
        self._typed = not table.grid.delimiter  # a spreadsheet or JSON, whose cells may be stored as numbers
        self._codes = CodeReader(table)
        self._clock = clock_normaliser(self._sample_of("clock"), table.report)
        self._row_above: list[str] = []
        self.codes: list[str] = []  # the fault codes in all columns of the latest row
        self._defect = self._defect_column()
        self._check_hours_are_totals()
        evaluated = {*self.wide, *(table.columns[n] for n in table.code_columns)}
        if unused := [table.header(column) for column in table.others() if column not in evaluated]:
            self._report.assume(f"Kept, but not judged: {quoted(', '.join(unused), 100)}.")

    def build(self, cells: list[str]) -> tuple[Record, str | None]:
        """A row's record, and its first flaw. Even a flawed record is cleaned, in case its code is critical."""
        if not _DITTO.isdisjoint(cells):
            pairs = zip(cells, chain(self._row_above, repeat("")), strict=False)
            cells = [above if cell in _DITTO else cell for cell, above in pairs]
            self._report.assume("A ditto mark stands for the cell above.")
        self._row_above = cells
        record: Record = self._table.record(cells)
        flaw = self._take_codes(record, cells) if self._table.code_columns else None
        for name, clean in self._cleaners:
            if name in record:
                try:
                    record[name] = clean(record[name])
                except CellError as error:
                    flaw = flaw or f"'{name}': {error}"
        if "time" in record:
            try:
                record["time"] = self._time(record)
            except CellError as error:
                flaw = f"'time': {error}"
        if record.get(self._defect, "").lower() not in NO_VALUE:
            record["kind"] = "fault"
        if self._unit and "value" in record:
            record.setdefault("unit", self._unit)
        if self._typed:
            record |= {
                n: str(cell)
                for n, cell in record.items()
                if isinstance(cell, NumericCell) and n not in self.wide
            }
        return record, flaw

    def split_wide(self, record: Record) -> Iterator[Record]:
        """Split the record of a wide table's row into one for its usage and one for each value."""
        cells = {column: record.pop(column) for column in self.wide if column in record}
        usage = {name: total for name in ("hours", "cycles") if (total := record.pop(name, None)) is not None}
        if usage:
            yield record | usage
        for column, cell in cells.items():
            if (value := self._number(column, cell)) is not None:
                yield record | self.wide[column] | {"kind": "measurement", "value": value}

    def _take_codes(self, record: Record, cells: list[str]) -> str | None:
        """Put the row's fault code into its record, and return the flaw if the code cannot be read."""
        try:
            self.codes = self._codes.codes_in(cells)
        except CellError as error:
            self.codes = self._table.code_cells(cells)
            return f"'code': {error}"
        record["code"] = self.codes[0] if self.codes else None
        return None

    def _defect_column(self) -> str:
        """The column headed `Defect` or the like, or "" if there is none.

        A row with text in that column is a fault report, even if it also has an action or meter readings.
        """
        table = self._table
        if table.fields.keys() & {"kind", "verdict", "parameter"}:
            return ""
        texts = [
            name for name in ("text", *table.others()) if name in table.columns and name not in self.wide
        ]
        column = next((name for name in texts if DEFECT_HEADER.fullmatch(words(table.header(name)))), "")
        if column:
            table.require(["code"], f"; {quoted(table.header(column))} makes this a log of faults")
        return column

    def _wide_columns(self) -> dict[str, Record]:
        """If no column holds the value, each numeric column is a parameter, or an item if the parameter is given."""
        table = self._table
        if table.fields.keys() & {"kind", *KIND_BY_FIELD} - {"parameter", "hours", "cycles"}:
            return {}
        meaning = "item" if "parameter" in table.fields else "parameter"
        wide = {}
        for column in table.numeric(table.others()):
            name, unit = split_unit(str(table.header(column)))
            wide[column] = ({} if meaning in table.fields else {meaning: name}) | (
                {"unit": unit} if unit else {}
            )
        if meaning in table.fields and len(wide) > 1:
            table.require(["value"])
        self._separate_equal_headers(wide, meaning)
        if wide:
            each = "the value" if meaning in table.fields else f"one {meaning} each"
            headers = quoted(", ".join(map(table.header, wide)), 200)
            self._report.assume(
                f"Measurements, with {each}: {headers}. For faults, give --column code=HEADER."
            )
        return wide

    def _separate_equal_headers(self, wide: dict[str, Record], meaning: str) -> None:
        """Give columns with the same header the titles above them as items: `EGT` under `Engine 1` and `Engine 2`."""
        table = self._table
        names = Counter(each.get(meaning) for each in wide.values())
        duplicates = [column for column, each in wide.items() if names[each.get(meaning)] > 1]
        for column in duplicates if meaning == "parameter" and "item" not in table.fields else ():
            wide[column]["item"] = table.title_above(column)
            self._report.assume("Of columns with one header, the title above each is its item.")
        if len({tuple(wide[column].values()) for column in duplicates}) < len(duplicates):
            raise InputError(f"{table.path}: two columns are named {quoted(table.header(duplicates[0]))}")

    def _check_hours_are_totals(self) -> None:
        """Report hours that look like each flight's, as in a journey log. Usage must be the asset's totals."""
        if "hours" in self._report.hints.columns or self._table.fields.keys() & {"kind", "code", "action"}:
            return
        hours = [self._table.numbers.number(cell, "hours") for cell in self._sample_of("hours")]
        numbers = [each for each in hours if each is not None]
        if numbers and max(numbers) <= 24 and sorted(numbers) not in (numbers, numbers[::-1]):
            header = self._table.header("hours")
            self._report.suspect_misreading(
                f"{self._table.path}: {quoted(header)} looks like each flight's hours, but usage is an asset's "
                f"running totals. If these are totals, give --column {quoted(f'hours={header}')}."
            )

    def _sample_of(self, name: str) -> list[str]:
        return self._table.sample_of(self._table.fields[name]) if name in self._table.fields else []

    def _zone_of(self, zone: tzinfo) -> tzinfo:
        """UTC if the header of the date or time says so, or else `zone`."""
        headers = [self._table.header(name) for name in ("time", "clock") if name in self._table.fields]
        if marked := next(filter(_IN_UTC.search, headers), None):
            self._report.assume(f"Times are in UTC, as {quoted(marked)} says.", "zone")
            return UTC
        return zone

    def _cleaner(self, name: str) -> Callable[[str], object] | None:
        """The function that cleans the cells of a field, if they need one."""
        if name in _NUMERIC_FIELDS:
            return partial(self._number, name)
        if name in NAME_FIELDS - {"code"}:
            return lru_cache(4096)(partial(self._name, name))
        if name in _CHOICES:
            return _choice
        return partial(self._until, self._table.dates(name)) if name == "until" else None

    def _number(self, column: str, cell: str) -> float | str | None:
        """A cell's number, or None for a blank. Other text is returned for the decoder to refuse where it matters."""
        if (number := self._table.numbers.number(cell, column)) is not None:
            return number
        return None if cell.lower() in NO_VALUE else cell

    def _name(self, column: str, cell: str) -> str | None:
        if (name := as_typed(cell)) != cell:
            self._report.assume(f"Under '{column}', {quoted(cell)} is {quoted(name)}.", f"whole {column}")
        if column != "asset":
            return name
        check_unmangled(name, workbook=self._table.grid.sheet is not None)
        return None if name.lower() in NO_VALUE - {"na", "nil"} else name

    def _time(self, record: Record) -> datetime:
        time = self._dates.read(record["time"])
        if (clock := record.pop("clock", "")).lower() not in NO_VALUE:
            record["time"] = time.isoformat()  # so a critical fault has its day if the hour is bad
            time = with_clock(time, self._clock(clock))
        if time.tzinfo:
            return time
        series = record.get("asset"), record.get("item"), record.get("parameter")
        return self._local.to_utc(time, series, repeats=not (self.wide or "value" in record))

    @staticmethod
    def _until(dates: Dates, cell: str) -> str:
        return dates.read(cell).isoformat()
