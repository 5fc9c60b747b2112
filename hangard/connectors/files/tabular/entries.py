"""The rows of a table of readings, as the records that the decoder takes."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, tzinfo
from functools import lru_cache, partial
from itertools import chain, repeat
from typing import Any

from hangard.connectors.files.tabular.dates import Dates, LocalClock, clock_speller, with_clock
from hangard.connectors.files.tabular.fault_codes import Codes, as_typed, check_unmangled
from hangard.connectors.files.tabular.grid import Exact
from hangard.connectors.files.tabular.layouts import COMPLAINT, split_unit, words
from hangard.connectors.files.tabular.numbers import NO_VALUE
from hangard.connectors.files.tabular.read_report import CellError
from hangard.connectors.files.tabular.table import NAMES, Table
from hangard.model.errors import InputError, quoted

# The first of these fields that a record has tells its kind.
TELLTALES = {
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
_FIGURES = ("value", "age", "hours", "cycles", "days", "rate", "rpm")
_FLAGS = ("significant", "scheduled")
_CHOICES = ("kind", "source", "cleared_by", "action", "result", "verdict", *_FLAGS)
_WORDS = {  # what offices write for a choice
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
    return _WORDS.get(cell.lower(), cell.lower())


class Entries:
    def __init__(self, table: Table, zone: tzinfo, *, asset_given: bool) -> None:
        table.require(["time"])
        if not asset_given:
            table.require(["asset"], ", or name the asset with --asset")
        self._table, self._account = table, table.account
        sources = set(map(_choice, self._sampled("source")))
        if sources and sources.isdisjoint(("bite", "crew", "maintenance")):
            table.release("source")
        self.wide = self._wide_columns()
        if not (table.fields.keys() & {"kind", *TELLTALES} or self.wide):
            table.require(["code", "value", "kind"], "; nothing tells what kind of readings these are")
        self._dates = table.dates("time")
        self._local = LocalClock(self._zone_of(zone), table.account)
        self._unit = split_unit(table.header("value"))[1] if "value" in table.fields else None
        self._cleaners = [(name, clean) for name in table.fields if (clean := self._cleaner(name))]
        self._typed = not table.grid.delimiter
        self._codes = Codes(table)
        self._clock = clock_speller(self._sampled("clock"), table.account)
        self._above: list[str] = []
        self.codes: list[str] = []  # of the latest row, from all its columns
        self._complaint = self._complaint_column()
        self._doubt_meters()
        judged = {*self.wide, *(table.columns[n] for n in table.coded)}
        if unused := [table.header(column) for column in table.others() if column not in judged]:
            self._account.assume(f"Kept, but not judged: {quoted(', '.join(unused), 100)}.")

    def entry(self, cells: list[str]) -> tuple[Record, str | None]:
        """A row's record, and its first flaw. It is cleaned as far as it can be, in case its code is critical."""
        if not _DITTO.isdisjoint(cells):
            pairs = zip(cells, chain(self._above, repeat("")), strict=False)
            cells = [above if cell in _DITTO else cell for cell, above in pairs]
            self._account.assume("A ditto mark stands for the cell above.")
        self._above = cells
        record: Record = self._table.record(cells)
        flaw = self._take_codes(record, cells) if self._table.coded else None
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
        if record.get(self._complaint, "").lower() not in NO_VALUE:
            record["kind"] = "fault"
        if self._unit and "value" in record:
            record.setdefault("unit", self._unit)
        if self._typed:
            record |= {
                n: str(cell) for n, cell in record.items() if isinstance(cell, Exact) and n not in self.wide
            }
        return record, flaw

    def spread(self, record: Record) -> Iterator[Record]:
        """A record for each figure in a row of a wide table."""
        cells = {column: record.pop(column) for column in self.wide if column in record}
        usage = {name: total for name in ("hours", "cycles") if (total := record.pop(name, None)) is not None}
        if usage:
            yield record | usage
        for column, cell in cells.items():
            if (value := self._figure(column, cell)) is not None:
                yield record | self.wide[column] | {"kind": "measurement", "value": value}

    def _take_codes(self, record: Record, cells: list[str]) -> str | None:
        try:
            self.codes = self._codes.of(cells)
        except CellError as error:
            self.codes = self._table.code_cells(cells)
            return f"'code': {error}"
        record["code"] = self.codes[0] if self.codes else None
        return None

    def _complaint_column(self) -> str:
        """A row with a `Defect` reports a fault, whatever was done about it and whatever the meters read."""
        table = self._table
        if table.fields.keys() & {"kind", "verdict", "parameter"}:
            return ""
        texts = [
            name for name in ("text", *table.others()) if name in table.columns and name not in self.wide
        ]
        column = next((name for name in texts if COMPLAINT.fullmatch(words(table.header(name)))), "")
        if column:
            table.require(["code"], f"; {quoted(table.header(column))} makes this a log of faults")
        return column

    def _wide_columns(self) -> dict[str, Record]:
        """With no column for the value, each column of figures is a parameter, or an item if that is given."""
        table = self._table
        if table.fields.keys() & {"kind", *TELLTALES} - {"parameter", "hours", "cycles"}:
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
        self._tell_twins_apart(wide, meaning)
        if wide:
            each = "the value" if meaning in table.fields else f"one {meaning} each"
            headers = quoted(", ".join(map(table.header, wide)), 200)
            self._account.assume(
                f"Measurements, with {each}: {headers}. For faults, give --column code=HEADER."
            )
        return wide

    def _tell_twins_apart(self, wide: dict[str, Record], meaning: str) -> None:
        """`EGT` under `Engine 1` and under `Engine 2`."""
        table = self._table
        names = Counter(each.get(meaning) for each in wide.values())
        twins = [column for column, each in wide.items() if names[each.get(meaning)] > 1]
        for column in twins if meaning == "parameter" and "item" not in table.fields else ():
            wide[column]["item"] = table.group(column)
            self._account.assume("Of columns with one header, the title above each is its item.")
        if len({tuple(wide[column].values()) for column in twins}) < len(twins):
            raise InputError(f"{table.path}: two columns are named {quoted(table.header(twins[0]))}")

    def _doubt_meters(self) -> None:
        """A journey log gives each flight's hours, where usage is the asset's totals."""
        if "hours" in self._account.hints.columns or self._table.fields.keys() & {"kind", "code", "action"}:
            return
        hours = [self._table.figures.number(cell, "hours") for cell in self._sampled("hours")]
        figures = [each for each in hours if each is not None]
        if figures and max(figures) <= 24 and sorted(figures) not in (figures, figures[::-1]):
            header = self._table.header("hours")
            self._account.doubt(
                f"{self._table.path}: {quoted(header)} looks like each flight's hours, but usage is an asset's "
                f"running totals. If these are totals, give --column {quoted(f'hours={header}')}."
            )

    def _sampled(self, name: str) -> list[str]:
        return self._table.sampled(self._table.fields[name]) if name in self._table.fields else []

    def _zone_of(self, zone: tzinfo) -> tzinfo:
        headers = [self._table.header(name) for name in ("time", "clock") if name in self._table.fields]
        if marked := next(filter(_IN_UTC.search, headers), None):
            self._account.assume(f"Times are in UTC, as {quoted(marked)} says.", "zone")
            return UTC
        return zone

    def _cleaner(self, name: str) -> Callable[[str], object] | None:
        if name in _FIGURES:
            return partial(self._figure, name)
        if name in NAMES - {"code"}:
            return lru_cache(4096)(partial(self._name, name))
        if name in _CHOICES:
            return _choice
        return partial(self._until, self._table.dates(name)) if name == "until" else None

    def _figure(self, column: str, cell: str) -> float | str | None:
        """What is no number is left for the decoder to refuse, where it matters."""
        if (number := self._table.figures.number(cell, column)) is not None:
            return number
        return None if cell.lower() in NO_VALUE else cell

    def _name(self, column: str, cell: str) -> str | None:
        if (name := as_typed(cell)) != cell:
            self._account.assume(f"Under '{column}', {quoted(cell)} is {quoted(name)}.", f"whole {column}")
        if column != "asset":
            return name
        check_unmangled(name, workbook=self._table.grid.sheet is not None)
        return None if name.lower() in NO_VALUE - {"na", "nil"} else name

    def _time(self, record: Record) -> datetime:
        time = self._dates.read(record["time"])
        if (clock := record.pop("clock", "")).lower() not in NO_VALUE:
            record["time"] = time.isoformat()  # for a critical fault, should the hour be bad
            time = with_clock(time, self._clock(clock))
        if time.tzinfo:
            return time
        series = record.get("asset"), record.get("item"), record.get("parameter")
        return self._local.place(time, series, repeats=not (self.wide or "value" in record))

    @staticmethod
    def _until(dates: Dates, cell: str) -> str:
        return dates.read(cell).isoformat()
