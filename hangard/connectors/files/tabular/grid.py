"""Rows of cells, before anything is known of their meaning."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from hangard.connectors.files.streams import Progress

MOST_COLUMNS = 2000
TOO_WIDE = f"too many columns: the limit is {MOST_COLUMNS:,}"

_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 2**20


class NumericCell(str):
    """The text of a cell that was stored as a number, so that a point in it is surely the decimal mark."""

    __slots__ = ()


class Row(NamedTuple):
    """One row of cells, as text."""

    line: int  # the line or spreadsheet row at which it begins
    cells: list[str]  # without stray spaces, and not all empty
    flaw: str | None = None  # what is wrong with the row, if anything


class Grid(NamedTuple):
    """One way to divide a file into rows and cells: a sheet of a workbook, or text split at one delimiter."""

    rows: Callable[[Progress], Iterator[Row]]
    delimiter: str = ""
    sheet: str | None = None
    commas: bool = True  # whether a cell can hold a comma, which it cannot in CSV without quotes

    def sample(self) -> list[Row]:
        """The first rows: up to 200, or about a million characters."""
        rows, size = [], 0
        for row in islice(self.rows(None), _SAMPLE_ROWS):
            rows.append(row)
            if (size := size + sum(map(len, row.cells))) > _SAMPLE_CHARACTERS:
                break
        return rows


def cell_of(value: object) -> str:
    """A value from a spreadsheet or JSON, as text. A whole number gets no decimals, since it may be a code."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else NumericCell(value)
    return "" if value is None else str(value).lower()
