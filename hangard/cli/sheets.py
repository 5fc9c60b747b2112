"""CSV output that is safe to open in a spreadsheet."""

import csv
import io
import re
import sys
from codecs import BOM_UTF8
from collections.abc import Iterable, Sequence

from hangard.cli.terminal import escape_controls

# Where the comma is the decimal mark, a spreadsheet starts a new cell at each semicolon, quoted or not.
_FORMULA = re.compile(r"(?:^|(?<=;))(?=[\s\"]*[-=+@\uff0d\uff1d\uff0b\uff20])")


def print_csv(columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a table as CSV, always in UTF-8.

    A file or pipe also gets a byte order mark, without which Excel garbles accents.
    """
    text = io.StringIO()
    text.write(",".join(columns) + "\n")
    table = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    table.writerows(map(_escape_formula, row) for row in rows)
    sys.stdout.buffer.write(BOM_UTF8 * (not sys.stdout.isatty()) + text.getvalue().encode())
    sys.stdout.buffer.flush()


def _escape_formula(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if cell is None or isinstance(cell, int | float):
        return cell
    return _FORMULA.sub("'", escape_controls(str(cell)))
