"""The options for reading files, and the reading of them, for every command that takes readings or tables."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Option

from hangard.cli.terminal import print_error, progress
from hangard.connectors.files.tabular.read_report import (
    REJECTS_KEPT,
    DateOrder,
    DecimalMark,
    Hints,
    ReadReport,
)
from hangard.model.aliases import unify_spellings
from hangard.model.errors import InputError, quoted
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading, Reject
from hangard.model.text.formatting import counted
from hangard.model.text.names import lookalikes

if TYPE_CHECKING:
    from hangard.model.decoding.decode import Decoder

T = TypeVar("T")

FORMATS = "Readings, as CSV, a spreadsheet or JSON; - is standard input."
Files = Annotated[list[Path], Argument(metavar="FILE...", help=FORMATS)]
AssetName = Annotated[
    str | None, Option("--asset", metavar="NAME", help="Use this asset for readings that name none.")
]


def _hints(
    column: Annotated[
        list[str] | None,
        Option(
            metavar="FIELD=HEADER",
            help="Read a field from this column, or from none if HEADER is empty. Repeatable. "
            "The field 'clock' is the time of day.",
        ),
    ] = None,
    dates: Annotated[
        DateOrder | None,
        Option(help="Say how to read 01/02/2026, or whether a spreadsheet swapped day and month."),
    ] = None,
    decimal: Annotated[
        DecimalMark | None, Option(help="Give the decimal mark, where 1,234 could mean either.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Read text in this encoding, such as cp1250.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="Read this sheet of a workbook.")] = None,
    strict: Annotated[bool, Option("--strict", help="Stop at the first bad row or uncertain guess.")] = False,
) -> Hints:
    """Collect the options for reading files. `takes_files` copies this signature to each command."""
    columns = {}
    for pair in column or ():
        name, equals, header = map(str.strip, pair.partition("="))
        if not (name and equals):
            raise InputError(f"--column: expected FIELD=HEADER, such as time=Reported, got {quoted(pair)}")
        columns[name.lower()] = header
    return Hints(columns, dates, decimal, encoding, sheet, strict)


def takes_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options for reading files, which it receives as `*, hints: Hints`."""
    shared = inspect.signature(_hints).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "hints"]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]

    @wraps(command)
    def run(**given: Any) -> None:
        hints = _hints(**{name: given.pop(name) for name in shared})
        command(**given, hints=hints)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run


def stream(
    path: Path,
    decoder: "Decoder",
    fleet: Fleet,
    asset: str | None,
    read_report: ReadReport,
    advance: Callable[[int], None] | None = None,
) -> Iterator[Reading]:
    """Yield a file's readings, and record rejected rows, assumptions and warnings in `read_report`.

    A workbook's warnings are recorded before its first reading is yielded, and any other file's by its last.
    `advance` is called with each number of bytes read.
    """
    from hangard.connectors.files.readings import read_readings

    outcomes = read_readings(
        path, decoder, asset=asset, zone=fleet.tzinfo, report=read_report, progress=advance
    )
    assets: set[str] = set()
    for outcome in outcomes:
        if isinstance(outcome, Reading):
            assets.add(outcome.asset)
            yield outcome
    for one, other in lookalikes(assets, fleet.assets):
        read_report.warn(
            f"{path}: {quoted(one)} and {quoted(other)} are two assets. If they are one, give an alias in the "
            "fleet file."
        )


def read_files(
    files: Sequence[Path], fleet: Fleet, asset: str | None, hints: Hints
) -> tuple[list[Reading], int]:
    """Read all the files, and return their readings and the number of rows skipped."""
    from hangard.model.decoding.decode import Decoder

    decoder, skipped = Decoder(fleet), 0
    readings: list[Reading] = []
    with progress("Reading", size_of(files)) as advance:
        for path in files:
            with reporting_on(path, hints) as read_report:
                readings += stream(path, decoder, fleet, asset, read_report, advance)
            skipped += read_report.skipped
    if skipped and not readings:
        raise InputError(f"{', '.join(map(str, files))}: not one reading could be read")
    return unify_spellings(readings, {}), skipped


def read_table_or_warn(read: Callable[[Path, ReadReport], T], path: Path, hints: Hints, risk: str) -> T:
    """Read a table with `read`, and warn if rows were skipped. `risk` says how a skipped row can mislead."""
    with reporting_on(path, hints) as read_report:
        content = read(path, read_report)
    if read_report.skipped:
        rows = counted(read_report.skipped, "row")
        print_error(
            f"WARNING: the result leaves out {rows}, and may mislead: {risk}. --strict stops instead."
        )
    return content


def size_of(files: Sequence[Path]) -> int:
    """The total size in bytes, without pipes and missing files."""
    return sum(path.stat().st_size for path in files if path.is_file())


@contextmanager
def reporting_on(path: Path, hints: Hints) -> Iterator[ReadReport]:
    """Provide a ReadReport for one file, and print it afterwards.

    If the file is refused, only its rejected rows are printed, since they may show why.
    """
    read_report = ReadReport(hints)
    try:
        yield read_report
    except InputError:
        print_rejects(read_report.rejects, read_report.rejected)
        raise
    print_read_report(path, read_report)


def print_read_report(path: Path, read_report: ReadReport) -> None:
    """Print on standard error how a file was read: rejected rows, counts, assumptions and warnings."""
    print_rejects(read_report.rejects, read_report.rejected)
    print_error(f"{path}: {counted(read_report.read, 'row')} read, {read_report.skipped:,} skipped.")
    for assumption in read_report.assumed.values():
        print_error(f"  {assumption}")
    for warning in read_report.likely_misreadings + read_report.warnings:
        print_error(f"WARNING: {warning}")


def print_rejects(rejects: Sequence[Reject], count: int = 0) -> None:
    """Print the first rejected rows on standard error. `count` is the total, if `rejects` lacks some."""
    for reject in rejects[:REJECTS_KEPT]:
        print_error(f"{reject.place}: {reject.reason}")
    if (more := max(count, len(rejects)) - REJECTS_KEPT) > 0:
        print_error(f"... and {more:,} more")
