"""A table: its header found among title rows, its columns named, and its totals left out."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice, repeat
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from hangard.connectors.files.streams import Content, Progress
from hangard.connectors.files.tabular import delimited, documents, workbook
from hangard.connectors.files.tabular.columns import Columns, known
from hangard.connectors.files.tabular.dates import Dates, plain_date, recognise
from hangard.connectors.files.tabular.grid import Grid, Row
from hangard.connectors.files.tabular.layouts import Layout, key, words
from hangard.connectors.files.tabular.numbers import Figures, is_number
from hangard.connectors.files.tabular.read_report import ReadReport
from hangard.connectors.files.text import Text
from hangard.model.errors import InputError, quoted
from hangard.model.text.formatting import counted
from hangard.model.text.units import is_unit

MOST_TITLES = 50
NAMES = frozenset(
    ("asset", "code", "item", "id", "flight", "serial", "removed_serial", "part_number", "channel")
)

_MOST_TEXTS = 30
_FREE_TEXT = ("text", "note", "notes", "comment", "comments", "remarks")
_NOT_FIGURES = NAMES | {*_FREE_TEXT, "time", "clock", "until", "month", "reference", "task"}
_TOTAL = re.compile(
    r"(?:grand |sub-? ?)?(?:total(?:s|es)?(?: general| rows| records| \d{4})?|sum|suma|average|mean|promedio)"
    r"(?: ?: ?(?:\d[\d.,]*)?)?|\(?[\d.,]+ (?:rows?|records?|filas?|registros?)(?: \w+)?\)?",
    re.IGNORECASE,
)
_SUMMARY = re.compile(  # too loose for a table whose rows have no dates to tell them apart
    rf"{_TOTAL.pattern}|(?:\S++ )?total(?:s|es)?(?: \S+){{0,3}}|"
    r"media|avg|count|m[aá]x(?:imum|imo)?|m[ií]n(?:imum|imo)?",
    re.IGNORECASE,
)
_MARKUP = re.compile(rb"(?i)[\s\xef\xbb\xbf]*<(?:\?xml|!doctype|html|head|meta|table)").match
_DELIMITERS = {";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


class _Candidate(NamedTuple):
    merit: tuple[int, int]
    grid: Grid
    sample: list[Row]
    titles: int  # the rows above the header


@contextmanager
def grids_of(content: Content, account: ReadReport) -> Iterator[list[Grid]]:
    """The ways to see a file. Its content tells its format."""
    if content.head().startswith(workbook.MARKS):
        with TemporaryDirectory(prefix="hangard-") as folder:
            yield workbook.grids(content, Path(folder), account.hints.sheet)
    elif text := json_text(content, account):
        yield [documents.grid(text)]
    elif _MARKUP(content.head()):
        raise InputError(f"{content.path}: HTML or XML, whatever its name: save it as xlsx or CSV")
    else:
        yield delimited.grids(Text(content, account))


def json_text(content: Content, account: ReadReport) -> Text | None:
    head = content.head()
    is_json = not head.startswith(workbook.MARKS) and documents.is_json(content.path.name, head)
    return Text(content, account, documents.LONGEST_LINE) if is_json else None


def spilled(row: Row) -> str | None:
    """A better reason against a bad row that is only a piece of text."""
    filled = [cell for cell in row.cells if cell]
    if len(filled) == 1 and filled[0].count(" ") > 1 and not recognise(filled[0]):
        return f"a lone cell, as when text has spilled from the row above: {quoted(filled[0])}"
    return None


class Table:
    def __init__(self, path: Path, grids: Sequence[Grid], layout: Layout, account: ReadReport) -> None:
        self.path, self.account = path, account
        candidates = [found for grid in grids if (found := _candidate(grid, layout, account))]
        if not candidates:
            raise InputError(f"{path}: the file is empty")
        best = max(candidates, key=lambda candidate: candidate.merit)
        self.grid, self._titles = best.grid, best.titles
        self._header, *self._sample = best.sample[best.titles :]
        if self._header.flaw:
            raise InputError(f"{self.place(self._header.line)}: {self._header.flaw}")
        self.headers, self._layout = self._header.cells, layout
        self._tell_shape(best, candidates)
        self._take_units()
        self._above = best.sample[best.titles - 1].cells if best.titles else []
        columns = Columns(self.place(self._header.line), self.headers, self._sample, layout, account)
        self.fields, self.coded = columns.found, columns.coded
        self.columns = self._names(layout)
        self.figures = Figures(path, self.grid, self._figures, account)
        self.spellings: dict[str, str] = {}  # the first of each name, by its folded form
        self._widths = Counter(len(row.cells) for row in self._sample)

    def place(self, line: int) -> str:
        return f"{self.path}, {'line' if self.grid.sheet is None else 'row'} {line}"

    def header(self, column: str) -> str:
        return self.headers[self.columns.index(column)] or column

    def rows(self, progress: Progress = None) -> Iterator[Row]:
        """Those under the header. One without a flaw has no cell beyond the last column."""
        width, order = len(self.columns), None
        openers = {*self._layout.meanings, *map(str.lower, self._header.cells)}
        total = (_SUMMARY if "time" in self.fields else _TOTAL).fullmatch
        for row in islice(self.grid.rows(progress), self._titles + 1, None):
            label = row.cells[0] or next(filter(None, row.cells), "")
            if label.lower() in openers and self._is_header(row.cells):
                order = self._order_under(row)
                continue
            if order:
                row = self._reordered(row, *order)  # noqa: PLW2901
            cells = row.cells
            if total(label) and self._is_total(cells, label):
                self.account.assume(
                    f"Totals are left out, as at {self._line(row)}: {quoted(label)}.", "totals"
                )
            elif label.startswith("#") and not any(cells[1:]):
                self.account.assume(f"Comments are left out, as at {self._line(row)}.", "comments")
            elif row.flaw or len(cells) == width or self._fits(cells):
                yield row
            else:
                yield row._replace(flaw=f"expected {width} cells, got {len(cells)}")

    def sampled(self, index: int) -> list[str]:
        """The first cells of a column, less the empty ones."""
        return [row.cells[index] for row in self._sample if index < len(row.cells) and row.cells[index]]

    def group(self, column: str) -> str:
        """The title that stands over a column, or spreads to it from the left."""
        return next(filter(None, reversed(self._above[: self.columns.index(column) + 1])), "")

    def code_cells(self, cells: list[str]) -> list[str]:
        return [cells[n] for n in self.coded if n < len(cells)]

    def rejoined(self, cells: list[str]) -> Iterator[list[str]]:
        """The ways to fit too long a row, by putting its surplus back into one column of text."""
        surplus = len(cells) - len(self.columns)
        texts = [n for n, name in enumerate(self.columns) if name in _FREE_TEXT or name not in self.fields]
        for start in texts[:_MOST_TEXTS] if surplus > 0 else ():
            end = start + surplus + 1
            yield [*cells[:start], f"{self.grid.delimiter} ".join(cells[start:end]), *cells[end:]]

    def record(self, cells: Sequence[str]) -> dict[str, str]:
        """The cells by column, less the empty ones."""
        if all(cells):
            return dict(zip(self.columns, cells, strict=False))
        return {name: cell for name, cell in zip(self.columns, cells, strict=False) if cell}

    def require(self, names: Collection[str], advice: str = "") -> None:
        """Insist on a column by one of these names."""
        if not any(name in self.columns for name in names):
            wanted, found = " or ".join(map(repr, names)), quoted(", ".join(filter(None, self.headers)), 200)
            option = f"--column {next(iter(names))}=HEADER"
            raise InputError(f"{self.path}: no {wanted} column among {found}; name it with {option}{advice}")

    def release(self, name: str) -> None:
        """The column only bears a field's name."""
        del self.fields[name]
        self.columns = self._names(self._layout)

    def others(self) -> list[str]:
        """The named columns that hold no field."""
        named = zip(self.columns, self.headers, strict=True)
        return [column for column, header in named if header and column not in self.fields]

    def numeric(self, columns: Collection[str]) -> list[str]:
        """Those of the columns that hold a number in any row."""
        unseen = {self.columns.index(column) for column in columns}
        for row in self.rows() if unseen else ():
            if not row.flaw:
                unseen -= {n for n in unseen if n < len(row.cells) and is_number(row.cells[n])}
            if not unseen:
                break
        return [column for column in columns if self.columns.index(column) not in unseen]

    def dates(self, column: str) -> Dates:
        def cells() -> Iterator[str]:
            return (row.cells[index] for row in self.rows() if index < len(row.cells))

        index = self.columns.index(column)
        return Dates(
            self.path, self.header(column), cells, self.account, workbook=self.grid.sheet is not None
        )

    def _figures(self) -> Iterator[tuple[str, str]]:
        wanted = [(n, name) for n, name in enumerate(self.columns) if name not in _NOT_FIGURES]
        rows = (row.cells for row in self.rows() if not row.flaw)
        return ((name, cells[n]) for cells in rows for n, name in wanted if n < len(cells))

    def _names(self, layout: Layout) -> list[str]:
        """A column that holds no field keeps its header, in small letters."""
        fields = {index: name for name, index in self.fields.items()}
        taken, names = set(layout.synonyms), []
        for index, header in enumerate(self.headers):
            name = fields.get(index) or header.lower() or f"column {index + 1}"
            while index not in fields and name in taken:
                name = f"{name} {index + 1}"
            taken.add(name)
            names.append(name)
        return names

    def _take_units(self) -> None:
        """A row of units under the header is part of it."""
        cells = self._sample[0].cells if self._sample else []
        units = [cell.strip("()[]") for cell in cells]
        if any(units) and all(is_unit(unit) and not unit.isdigit() for unit in units if unit):
            pairs = zip(self.headers, chain(units, repeat("")), strict=False)
            self.headers = [f"{header} ({unit})" if unit else header for header, unit in pairs]
            self.account.assume(f"The units are at {self._line(self._sample.pop(0))}.")
            self._titles += 1

    def _is_header(self, cells: list[str]) -> bool:
        if cells == self._header.cells:
            return True
        return not any(cell[:1].isdigit() for cell in cells) and known(cells, self._layout, {}) > 2

    def _order_under(self, header: Row) -> tuple[list[int | None], int] | None:
        """Where another header has each column, and its width. Logs are often pasted one under another."""
        self.account.assume(f"The header comes again, as at {self._line(header)}.", "headers")
        if header.cells == self._header.cells:
            return None
        old, new = ([key(words(cell)) for cell in row.cells] for row in (self._header, header))
        order = [new.index(each) if each and new.count(each) == 1 else None for each in old]
        lost = {self._layout.meanings.get(each) for each in new if each not in old} - {None, *_FREE_TEXT}
        if lost or any(order[n] is None for name, n in self.fields.items() if name not in _FREE_TEXT):
            raise InputError(
                f"{self.place(header.line)}: a table with other columns begins: give it a file or sheet of its own"
            )
        return order, len(new)

    @staticmethod
    def _reordered(row: Row, order: list[int | None], width: int) -> Row:
        if len(row.cells) != width:
            return row._replace(flaw=row.flaw or f"expected {width} cells, got {len(row.cells)}")
        return row._replace(cells=["" if n is None else row.cells[n] for n in order])

    def _is_total(self, cells: list[str], label: str) -> bool:
        """A row with a date of its own, or an asset and a code, is a reading whatever its first cell says."""
        record = self.record(cells) if "time" in self.fields else {}
        reports = "code" in record and record.get("asset", label) != label
        return not reports and plain_date(record.get("time", "")) is None

    def _fits(self, cells: list[str]) -> bool:
        """Cells may be left off the end, or empty ones added, only where that cannot be a shift of the others."""
        width = len(self.columns)
        if len(cells) > width:
            return not any(cells[width:]) and 2 * self._widths[len(cells)] > len(self._sample)
        spare = zip(self.columns[len(cells) :], self.headers[len(cells) :], strict=True)
        return all(column in _FREE_TEXT or not header for column, header in spare)

    def _line(self, row: Row) -> str:
        return self.place(row.line).rpartition(", ")[2]

    def _tell_shape(self, best: _Candidate, candidates: list[_Candidate]) -> None:
        if delimiters := _DELIMITERS.get(self.grid.delimiter):
            self.account.assume(f"Cells are parted by {delimiters}.")
        if best.titles:
            self.account.assume(
                f"The header is at {self._line(self._header)}, under {counted(best.titles, 'title row')}."
            )
        if self.grid.sheet is not None and (others := [each for each in candidates if each is not best]):
            self.account.assume(f"The sheet is {quoted(self.grid.sheet)}; --sheet names another.")
            if alike := [str(each.grid.sheet) for each in others if each.merit[0] >= min(best.merit[0], 2)]:
                self.account.doubt(
                    f"{self.path}: only the sheet {quoted(self.grid.sheet)} is read, and there are tables in "
                    f"{quoted(', '.join(alike), 200)} too. Name each in its turn with --sheet."
                )


def _heads(row: Row, below: Row) -> bool:
    """Whether a row of words has data under it."""
    figures = [any(cell[:1].isdigit() for cell in each.cells) for each in (row, below)]
    filled = [{n for n, cell in enumerate(each.cells) if cell} for each in (row, below)]
    return figures == [False, True] and len(filled[0] & filled[1]) > 2


def _candidate(grid: Grid, layout: Layout, account: ReadReport) -> _Candidate | None:
    """The header is the row that names most fields, and then the one with most words, unless a table is above it."""

    def merit(row: Row) -> tuple[int, int]:
        fields = known(row.cells, layout, account.hints.columns)
        return fields, sum(cell[:1].isalpha() for cell in row.cells)

    if not (sample := grid.sample()):
        return None
    merits = [merit(row) for row in sample[: MOST_TITLES + 1]]
    titles = max(range(len(merits)), key=merits.__getitem__)
    titles = next((n for n in range(titles) if merits[n][0] > 1 and _heads(*sample[n : n + 2])), titles)
    return _Candidate(merits[titles], grid, sample, titles)
