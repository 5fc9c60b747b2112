"""Reading spreadsheets (xlsx, xls and ods) into grids.

A child process unpacks them, because calamine holds a sheet as one dense block: two cells far apart can take more
memory than there is, and end the process with no exception to catch.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from hangard.connectors.files.streams import Content, Progress
from hangard.connectors.files.tabular import workbook_child
from hangard.connectors.files.tabular.grid import MOST_COLUMNS, TOO_WIDE, Grid, Row, cell_of
from hangard.model.errors import InputError

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
UNPACK_TIMEOUT = 300  # seconds


def grids(content: Content, folder: Path, sheet: str | None) -> list[Grid]:
    """A grid for each visible sheet, or for the one named. Their rows are kept in files in `folder`."""
    command = [sys.executable, "-P", workbook_child.__file__, str(folder), sheet or ""]
    try:
        child = subprocess.run(
            command, input=content.whole(), capture_output=True, timeout=UNPACK_TIMEOUT, check=False
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"{content.path}: the workbook was not unpacked within {UNPACK_TIMEOUT} s") from None
    if child.returncode:
        cause = workbook_child.TOO_LARGE if b"memory" in child.stderr.lower() else "the workbook is damaged"
        raise InputError(f"{content.path}: {child.stdout.decode(errors='replace').strip() or cause}")
    names = json.loads(child.stdout)
    size = content.stored.stat().st_size
    return [Grid(partial(_rows, folder / str(n), size), sheet=name) for n, name in enumerate(names)]


def _rows(file: Path, size: int, progress: Progress) -> Iterator[Row]:
    """The rows that the child wrote for a sheet. Progress is scaled to `size`, the workbook's size in bytes."""
    total, done, reported = file.stat().st_size, 0, 0
    with file.open("rb") as lines:
        for line in lines:
            number, values = json.loads(line)
            done += len(line)
            if progress and ((due := size * done // total) - reported > 2**14 or done == total):
                progress(due - reported)
                reported = due
            if any(cells := list(map(cell_of, values))):
                yield Row(number, cells[:MOST_COLUMNS], TOO_WIDE if any(cells[MOST_COLUMNS:]) else None)
