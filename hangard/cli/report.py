"""`report`: the monthly reliability report, from the daemon's journal or from files."""

from collections import deque
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from hangard.cli import sources
from hangard.cli.options import DATA, Data, FleetFile, Json, load_with_rules, time_option
from hangard.cli.terminal import print_error, print_json, print_line, progress
from hangard.connectors.files.tabular.read_report import Hints
from hangard.model.errors import InputError, quoted
from hangard.model.text.months import Month, parse_month

if TYPE_CHECKING:
    from hangard.report.content import Report


@sources.takes_files
def report(
    files: Annotated[
        list[Path] | None,
        Argument(metavar="[FILE]...", help="Report on these readings, not on the journal."),
    ] = None,
    fleet_file: FleetFile = None,
    asset: sources.AssetName = None,
    until: Annotated[
        str | None,
        Option(metavar="TIME", help="Take this as the present for files. By default, the last reading."),
    ] = None,
    data: Data = DATA,
    month: Annotated[
        str | None,
        Option(
            metavar="YYYY-MM",
            help="Report on this month. By default, the last complete one with records. "
            "A month that is still running is shown to date, and not evaluated.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write this file. By default, reliability-YYYY-MM.html, or none with --json.",
        ),
    ] = None,
    json: Json = False,
    *,
    hints: Hints,
) -> None:
    """Write the monthly reliability report as one HTML file."""
    chosen = _parse_month_option(month) if month else None
    if files:
        content = _from_files(files, fleet_file, asset, until, chosen, hints)
    elif fleet_file or asset or until:
        raise InputError(
            "leave out -c, --asset and --until: they go with files of readings, not with the journal"
        )
    else:
        content = _from_journal(data, chosen)
    if output or not json:
        path = output or Path(f"reliability-{content.month}.html")
        _write(content, path)
        (print_error if json else print_line)(f"Wrote the report for {content.month} to {path}")
    if json:
        print_json(content)


def _parse_month_option(text: str) -> Month:
    try:
        year, number = parse_month(text)
    except InputError:
        year = None
    if year is None:
        raise InputError(f"--month: expected one such as 2026-03, got {quoted(text)}")
    return Month(year, number)


def _from_journal(data: Path, month: Month | None) -> "Report":
    from hangard.agent.queries.snapshot import snapshot
    from hangard.report.content import build_report

    now = datetime.now(UTC)
    with snapshot(data, now) as agent:
        return build_report(agent, month, now)


def _from_files(
    files: list[Path],
    fleet_file: Path | None,
    asset: str | None,
    until: str | None,
    month: Month | None,
    hints: Hints,
) -> "Report":
    from hangard.agent.offline.replay import Replay
    from hangard.report.content import build_report

    fleet = load_with_rules(fleet_file)
    now = time_option("--until", until, fleet)
    readings, _ = sources.read_files(files, fleet, asset, hints)
    with Replay(fleet) as run, progress("Replaying", len(readings)) as advance:
        deque(run.run(readings, now, advance), maxlen=0)  # run to the end, and discard the decisions
        sources.print_rejects(run.refusals)
        return build_report(run.agent, month, now)


def _write(content: "Report", path: Path) -> None:
    from hangard.report.page import page

    try:
        path.write_text(page(content), encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot write the report: {error.strerror}") from None
