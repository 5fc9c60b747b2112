"""A table in a file: its header found among title rows, its columns named, and its totals left out."""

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
from hangard.connectors.files.tabular.columns import Columns, count_known_fields
from hangard.connectors.files.tabular.dates import Dates, recognise, rough_date
from hangard.connectors.files.tabular.grid import Grid, Row
from hangard.connectors.files.tabular.layouts import Layout, key, words
from hangard.connectors.files.tabular.numbers import NumberParser, is_number
from hangard.connectors.files.tabular.read_report import ReadReport
from hangard.connectors.files.text import Text
from hangard.model.errors import InputError, quoted
from hangard.model.text.formatting import counted
from hangard.model.text.units import is_unit

MOST_TITLES = 50  # rows above the header
# The fields whose cells are names, even if they look like numbers.
NAME_FIELDS = frozenset(
    ("asset", "code", "item", "id", "flight", "serial", "removed_serial", "part_number", "channel")
)

_MOST_TEXT_COLUMNS = 30
_FREE_TEXT = ("text", "note", "notes", "comment", "comments", "remarks")
_NOT_NUMERIC = NAME_FIELDS | {*_FREE_TEXT, "time", "clock", "until", "month", "reference", "task"}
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
    """A grid, with the row that is most likely its header."""

    score: tuple[int, int]  # the header's number of known fields, and of cells that begin with a letter
    grid: Grid
    sample: list[Row]
    titles: int  # the number of rows above the header


@contextmanager
def grids_of(content: Content, report: ReadReport) -> Iterator[list[Grid]]:
    """The grids that a file could be read as. Its format is told by its content."""
    if content.head().startswith(workbook.SIGNATURES):
        with TemporaryDirectory(prefix="hangard-") as folder:
            yield workbook.grids(content, Path(folder), report.hints.sheet)
    elif text := json_text(content, report):
        yield [documents.grid(text)]
    elif _MARKUP(content.head()):
        raise InputError(f"{content.path}: HTML or XML, whatever its name: save it as xlsx or CSV")
    else:
        yield delimited.grids(Text(content, report))


def json_text(content: Content, report: ReadReport) -> Text | None:
    """The file's text if it holds JSON, or else None."""
    head = content.head()
    is_json = not head.startswith(workbook.SIGNATURES) and documents.is_json(content.path.name, head)
    return Text(content, report, documents.LONGEST_LINE) if is_json else None


def spilled_text_reason(row: Row) -> str | None:
    """A clearer reason for refusing a bad row, if the row is only a piece of text."""
    filled = [cell for cell in row.cells if cell]
    if len(filled) == 1 and filled[0].count(" ") > 1 and not recognise(filled[0]):
        return f"a lone cell, as when text has spilled from the row above: {quoted(filled[0])}"
    return None


class Table:
    """The grid of a file whose header best fits a layout.

    `headers` has the header's cells as written. `fields` gives the index of the column of each field that was
    found. `columns` has a unique name for each column: its field, or else its header in lower case.
    """

    def __init__(self, path: Path, grids: Sequence[Grid], layout: Layout, report: ReadReport) -> None:
        self.path, self.report = path, report
        candidates = [found for grid in grids if (found := _candidate(grid, layout, report))]
        if not candidates:
            raise InputError(f"{path}: the file is empty")
        best = max(candidates, key=lambda candidate: candidate.score)
        self.grid, self._titles = best.grid, best.titles
        self._header, *self._sample = best.sample[best.titles :]
        if self._header.flaw:
            raise InputError(f"{self.place(self._header.line)}: {self._header.flaw}")
        self.headers, self._layout = self._header.cells, layout
        self._report_shape(best, candidates)
        self._take_units()
        self._group_titles = best.sample[best.titles - 1].cells if best.titles else []
        columns = Columns(self.place(self._header.line), self.headers, self._sample, layout, report)
        self.fields, self.code_columns = columns.found, columns.code_columns
        self.columns = self._column_names(layout)
        self.numbers = NumberParser(path, self.grid, self._numeric_cells, report)
        self.spellings: dict[str, str] = {}  # the first spelling of each name, by its folded form
        self._widths = Counter(len(row.cells) for row in self._sample)

    def place(self, line: int) -> str:
        """The file and the line or row, for a message."""
        return f"{self.path}, {'line' if self.grid.sheet is None else 'row'} {line}"

    def header(self, column: str) -> str:
        """A column's header as it is written in the file."""
        return self.headers[self.columns.index(column)] or column

    def rows(self, progress: Progress = None) -> Iterator[Row]:
        """The data rows, without totals, comments and repeated headers.

        A row without a flaw has no filled cell beyond the last column.
        """
        width, order = len(self.columns), None
        header_words = {*self._layout.meanings, *map(str.lower, self._header.cells)}
        total = (_SUMMARY if "time" in self.fields else _TOTAL).fullmatch
        for row in islice(self.grid.rows(progress), self._titles + 1, None):
            label = row.cells[0] or next(filter(None, row.cells), "")
            if label.lower() in header_words and self._is_header(row.cells):
                order = self._column_order(row)
                continue
            if order:
                row = self._reordered(row, *order)  # noqa: PLW2901
            cells = row.cells
            if total(label) and self._is_total(cells, label):
                self.report.assume(
                    f"Totals are left out, as at {self._line(row)}: {quoted(label)}.", "totals"
                )
            elif label.startswith("#") and not any(cells[1:]):
                self.report.assume(f"Comments are left out, as at {self._line(row)}.", "comments")
            elif row.flaw or len(cells) == width or self._fits(cells):
                yield row
            else:
                yield row._replace(flaw=f"expected {width} cells, got {len(cells)}")

    def sample_of(self, index: int) -> list[str]:
        """The first cells of a column, without the empty ones."""
        return [row.cells[index] for row in self._sample if index < len(row.cells) and row.cells[index]]

    def title_above(self, column: str) -> str:
        """The title in the row above the header that stands over a column, or else the nearest to its left."""
        return next(filter(None, reversed(self._group_titles[: self.columns.index(column) + 1])), "")

    def code_cells(self, cells: list[str]) -> list[str]:
        return [cells[n] for n in self.code_columns if n < len(cells)]

    def rejoined_rows(self, cells: list[str]) -> Iterator[list[str]]:
        """Each way to shorten a row with too many cells, by joining the surplus into one column of text."""
        surplus = len(cells) - len(self.columns)
        texts = [n for n, name in enumerate(self.columns) if name in _FREE_TEXT or name not in self.fields]
        for start in texts[:_MOST_TEXT_COLUMNS] if surplus > 0 else ():
            end = start + surplus + 1
            yield [*cells[:start], f"{self.grid.delimiter} ".join(cells[start:end]), *cells[end:]]

    def record(self, cells: Sequence[str]) -> dict[str, str]:
        """The cells by column, without the empty ones."""
        if all(cells):
            return dict(zip(self.columns, cells, strict=False))
        return {name: cell for name, cell in zip(self.columns, cells, strict=False) if cell}

    def require(self, names: Collection[str], advice: str = "") -> None:
        """Raise InputError unless the table has a column with one of these names."""
        if not any(name in self.columns for name in names):
            wanted, found = " or ".join(map(repr, names)), quoted(", ".join(filter(None, self.headers)), 200)
            option = f"--column {next(iter(names))}=HEADER"
            raise InputError(f"{self.path}: no {wanted} column among {found}; name it with {option}{advice}")

    def unassign(self, name: str) -> None:
        """Treat a column as holding no field, although its header is a field's name."""
        del self.fields[name]
        self.columns = self._column_names(self._layout)

    def others(self) -> list[str]:
        """The columns that have a header but hold no field."""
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
        """A parser for the dates in a column."""

        def cells() -> Iterator[str]:
            return (row.cells[index] for row in self.rows() if index < len(row.cells))

        index = self.columns.index(column)
        return Dates(self.path, self.header(column), cells, self.report, workbook=self.grid.sheet is not None)

    def _numeric_cells(self) -> Iterator[tuple[str, str]]:
        """Every cell that may hold a number, with its column."""
        wanted = [(n, name) for n, name in enumerate(self.columns) if name not in _NOT_NUMERIC]
        rows = (row.cells for row in self.rows() if not row.flaw)
        return ((name, cells[n]) for cells in rows for n, name in wanted if n < len(cells))

    def _column_names(self, layout: Layout) -> list[str]:
        """A unique name for each column: its field, or else its header in lower case."""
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
        """If the row under the header holds units, add them to the headers."""
        cells = self._sample[0].cells if self._sample else []
        units = [cell.strip("()[]") for cell in cells]
        if any(units) and all(is_unit(unit) and not unit.isdigit() for unit in units if unit):
            pairs = zip(self.headers, chain(units, repeat("")), strict=False)
            self.headers = [f"{header} ({unit})" if unit else header for header, unit in pairs]
            self.report.assume(f"The units are at {self._line(self._sample.pop(0))}.")
            self._titles += 1

    def _is_header(self, cells: list[str]) -> bool:
        if cells == self._header.cells:
            return True
        return (
            not any(cell[:1].isdigit() for cell in cells) and count_known_fields(cells, self._layout, {}) > 2
        )

    def _column_order(self, header: Row) -> tuple[list[int | None], int] | None:
        """For a header that comes again: where it has each of the first header's columns, and its width.

        The result is None if the headers are the same. Logs are often pasted one under another.
        """
        self.report.assume(f"The header comes again, as at {self._line(header)}.", "headers")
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
        """Whether a row whose label reads like a total is one. A row with a date, or an asset and a code, is not."""
        record = self.record(cells) if "time" in self.fields else {}
        is_fault = "code" in record and record.get("asset", label) != label
        return not is_fault and rough_date(record.get("time", "")) is None

    def _fits(self, cells: list[str]) -> bool:
        """Whether a row with too few or too many cells can be read, because its cells cannot have shifted."""
        width = len(self.columns)
        if len(cells) > width:
            return not any(cells[width:]) and 2 * self._widths[len(cells)] > len(self._sample)
        missing = zip(self.columns[len(cells) :], self.headers[len(cells) :], strict=True)
        return all(column in _FREE_TEXT or not header for column, header in missing)

    def _line(self, row: Row) -> str:
        return self.place(row.line).rpartition(", ")[2]

    def _report_shape(self, best: _Candidate, candidates: list[_Candidate]) -> None:
        if delimiters := _DELIMITERS.get(self.grid.delimiter):
            self.report.assume(f"Cells are parted by {delimiters}.")
        if best.titles:
            self.report.assume(
                f"The header is at {self._line(self._header)}, under {counted(best.titles, 'title row')}."
            )
        if self.grid.sheet is not None and (others := [each for each in candidates if each is not best]):
            self.report.assume(f"The sheet is {quoted(self.grid.sheet)}; --sheet names another.")
            if alike := [str(each.grid.sheet) for each in others if each.score[0] >= min(best.score[0], 2)]:
                self.report.suspect_misreading(
                    f"{self.path}: only the sheet {quoted(self.grid.sheet)} is read, and there are tables in "
                    f"{quoted(', '.join(alike), 200)} too. Name each in its turn with --sheet."
                )


def _is_header_of_data(row: Row, below: Row) -> bool:
    """Whether a row of words has a row of data under it."""
    has_digits = [any(cell[:1].isdigit() for cell in each.cells) for each in (row, below)]
    filled = [{n for n, cell in enumerate(each.cells) if cell} for each in (row, below)]
    return has_digits == [False, True] and len(filled[0] & filled[1]) > 2


def _candidate(grid: Grid, layout: Layout, report: ReadReport) -> _Candidate | None:
    """Find a grid's header: the row that names most fields, or among equals the one with most words.

    If a table begins above that row, the header of that table is taken instead.
    """

    def score(row: Row) -> tuple[int, int]:
        fields = count_known_fields(row.cells, layout, report.hints.columns)
        return fields, sum(cell[:1].isalpha() for cell in row.cells)

    if not (sample := grid.sample()):
        return None
    scores = [score(row) for row in sample[: MOST_TITLES + 1]]
    titles = max(range(len(scores)), key=scores.__getitem__)
    titles = next(
        (n for n in range(titles) if scores[n][0] > 1 and _is_header_of_data(*sample[n : n + 2])), titles
    )
    return _Candidate(scores[titles], grid, sample, titles)
