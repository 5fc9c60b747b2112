"""Reading delimited text, such as CSV and tab-separated values, into grids."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from functools import partial
from itertools import islice
from unicodedata import normalize

from hangard.connectors.files.streams import Progress
from hangard.connectors.files.tabular.dates import rough_date
from hangard.connectors.files.tabular.grid import MOST_COLUMNS, TOO_WIDE, Grid, Row
from hangard.connectors.files.text import LONGEST_LINE, UNREADABLE, Text

MOST_LINES_OF_ROW = 200

_DELIMITERS = ",;\t|"
_SEP = re.compile(r'"?sep=([^\w"\n])"?[,;\t ]*\n?', re.IGNORECASE)  # Excel's first line

csv.field_size_limit(LONGEST_LINE)  # a cell may hold a waveform


def grids(text: Text) -> list[Grid]:
    """A grid for each delimiter that the text may have."""
    lines = [line[:10_000] for line in islice(text.lines(), 200)]
    if declared := lines and _SEP.fullmatch(lines[0]):
        delimiters = [declared[1]]
    else:
        head = "".join(lines)
        delimiters = [each for each in _DELIMITERS if each in head] or [",", " "]
    return [
        Grid(partial(_rows, text, each, int(bool(declared))), each, commas=text.has_quotes or each != ",")
        for each in delimiters
    ]


def _rows(text: Text, delimiter: str, skip: int, progress: Progress) -> Iterator[Row]:
    """The rows after the first `skip` lines. A quote left open spoils only its own line, not those that follow."""
    lines: Iterator[str] = islice(text.lines(progress), skip, None)
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    waiting: deque[str] = deque()  # lines to parse again, after an error in the row that took them
    taken: list[str] = []  # the lines of the current row

    def feed() -> Iterator[str]:
        while len(taken) < MOST_LINES_OF_ROW and (line := waiting.popleft() if waiting else next(lines, "")):
            taken.append(line)
            yield line

    parse = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    number, reader = 1 + skip, parse(feed(), strict=True)
    while True:
        flaw = None
        try:
            cells = next(reader)
            _check_quotes(taken, delimiter, len(cells))
        except StopIteration:
            return
        except csv.Error as error:
            cells, flaw = _parse_leniently(taken[0], delimiter, error)
            waiting.extendleft(reversed(taken[1:]))
            del taken[1:]
            reader = parse(feed(), strict=True)
        if len(cells) > MOST_COLUMNS:
            cells, flaw = cells[:MOST_COLUMNS], TOO_WIDE if any(cells[MOST_COLUMNS:]) else flaw
        if not (whole := "".join(taken)).isascii():
            # macOS stores accents apart from their letters.
            cells = [normalize("NFC", cell) for cell in cells]
            flaw = f"not valid {text.encoding.upper()} text" if UNREADABLE in whole else flaw
        if any(cells := list(map(str.strip, cells))) or flaw:
            yield Row(number, cells, flaw)
        number += len(taken)
        taken.clear()


def _check_quotes(lines: list[str], delimiter: str, width: int) -> None:
    """Raise csv.Error if a row of several lines is really several rows, each with its own date.

    That happens when a quote is left open and a later inch mark closes it.
    """
    if len(lines) > 1 and width > 2 and all(line.count(delimiter) >= width - 1 for line in lines[:2]):
        cells = (line.split(delimiter) for line in lines[:2])
        if any(all(rough_date(cell.strip(' "\n')) for cell in pair) for pair in zip(*cells, strict=False)):
            raise csv.Error("a quote is left open")


def _parse_leniently(line: str, delimiter: str, error: csv.Error) -> tuple[list[str], str | None]:
    """The cells of a line that is not valid CSV, and its flaw. Spaces after a closing quote are no flaw."""
    tidy = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', line)
    try:
        return next(csv.reader([tidy], delimiter=delimiter, skipinitialspace=True, strict=True)), None
    except csv.Error:
        cause = str(error).replace("unexpected end of data", "a quote is left open")
        return line.replace('"', "").split(delimiter), f"not valid CSV: {cause}"
