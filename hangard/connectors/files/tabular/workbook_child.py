"""The child process that unpacks a workbook. Its arguments are a folder and a sheet's name, which may be empty.

It reads the workbook from standard input, writes a file of JSON rows for each sheet, and prints the sheets' names.
It imports nothing of hangard, so that it starts quickly.
"""

import io
import json
import resource
import sys
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

LARGEST_UNPACKED = 2**30  # bytes
MOST_CELLS = 20_000_000
MOST_MEMORY = 2 * 2**30  # bytes
TOO_LARGE = (
    f"too large: the limit is {MOST_CELLS:,} cells, with the empty ones between them, in {MOST_MEMORY // 2**30} GiB "
    "of memory; delete any stray cell far from the table, or save it as CSV"
)


class RefusalError(Exception):
    """A reason, for the user, why the workbook is not read."""


def unpack(content: bytes, folder: Path, wanted: str) -> list[str]:
    """Write the rows of each sheet to a numbered file in `folder`, and return the sheets' names."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum, load_workbook

    _check_size(content)
    workbook = load_workbook(io.BytesIO(content))
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if wanted and not (names := [s.name for s in sheets if s.name.strip().casefold() == wanted.casefold()]):
        raise RefusalError(f"--sheet: no {wanted!r} among {', '.join(sheet.name for sheet in sheets)!r}")
    cells = 0
    for number, name in enumerate(names):
        sheet = workbook.get_sheet_by_name(name)
        if (cells := cells + sheet.height * sheet.width) > MOST_CELLS:
            raise RefusalError(TOO_LARGE)
        with (folder / str(number)).open("w") as file:
            encode = json.JSONEncoder(default=_time_as_text).encode
            file.writelines(encode(row) + "\n" for row in _rows(sheet))
    return names


def _check_size(content: bytes) -> None:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED:
            raise RefusalError(f"too large: the limit is {LARGEST_UNPACKED // 2**20:,} MiB, unpacked")


def _rows(sheet: "CalamineSheet") -> Iterator[tuple[int, list[object]]]:
    """Each row that is not empty, with its number. A cell merged down several rows is repeated in each."""
    if not (sheet.start and sheet.end):
        return
    merges = defaultdict(list)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if bottom > top and 0 <= left - sheet.start[1] < sheet.width:
            merges[top].append((left - sheet.start[1], bottom))
    open_merges: list[tuple[int, int, object]] = []
    for index, cells in enumerate(sheet.iter_rows()):
        row: list[object] = list(cells)
        if row.count("") < len(row):
            open_merges = [merge for merge in open_merges if merge[1] >= index]
            open_merges += [(column, bottom, row[column]) for column, bottom in merges.get(index, ())]
            for column, _, value in open_merges:
                row[column] = value
            yield index + 1, row


def _time_as_text(value: date | time | timedelta) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value).total_seconds()), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return value.isoformat()


def main() -> None:
    from python_calamine import CalamineError, PasswordError

    limits = {
        resource.RLIMIT_AS: MOST_MEMORY,
        resource.RLIMIT_FSIZE: LARGEST_UNPACKED,
        resource.RLIMIT_CORE: 0,
    }
    for kind, most in limits.items():
        with suppress(ValueError, OSError):  # a lower limit is in force already
            resource.setrlimit(kind, (most, most))
    try:
        sys.stdout.write(json.dumps(unpack(sys.stdin.buffer.read(), Path(sys.argv[1]), sys.argv[2])))
        return
    except PasswordError:
        cause = "the workbook has a password: save a copy without one"
    except CalamineError as error:
        cause = TOO_LARGE if "limit" in str(error) else f"not a workbook that can be read: {error}"
    except (RefusalError, OSError) as error:
        cause = str(error)
    sys.stdout.buffer.write(cause.encode(errors="replace"))
    sys.exit(2)


if __name__ == "__main__":
    main()
