"""Rows of cells, before anything is known of their meaning."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from hangard.connectors.files.streams import Progress

MOST_COLUMNS = 2000
TOO_WIDE = f"too many columns: the limit is {MOST_COLUMNS:,}"

_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 2**20


class Exact(str):
    """A cell that was stored as a number, so that its point is surely decimal."""

    __slots__ = ()


class Row(NamedTuple):
    line: int  # where it begins
    cells: list[str]  # without stray spaces, and not all empty
    flaw: str | None = None


class Grid(NamedTuple):
    """One way to see a file: a sheet, or its text cut at one delimiter."""

    rows: Callable[[Progress], Iterator[Row]]
    delimiter: str = ""
    sheet: str | None = None
    commas: bool = True  # whether a cell can hold one

    def sample(self) -> list[Row]:
        """The first rows."""
        rows, size = [], 0
        for row in islice(self.rows(None), _SAMPLE_ROWS):
            rows.append(row)
            if (size := size + sum(map(len, row.cells))) > _SAMPLE_CHARACTERS:
                break
        return rows


def cell_of(value: object) -> str:
    """A typed value as text. A whole number has no decimals: it may be a code or a registration."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else Exact(value)
    return "" if value is None else str(value).lower()
