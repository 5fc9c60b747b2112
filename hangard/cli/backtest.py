"""The `backtest` command: show what another fleet file would have decided."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from hangard.cli.options import FleetFile, Json, load_with_rules, time_option
from hangard.cli.replay import Dask, open_pool
from hangard.cli.sources import FORMATS, AssetName, read_files, takes_files
from hangard.cli.terminal import print_error, print_json_lines, print_line, progress, start_logging
from hangard.connectors.files.tabular.read_report import Hints
from hangard.connectors.store.journal import Journal
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.text.formatting import counted, format_duration, format_time

if TYPE_CHECKING:
    from hangard.agent.offline.backtest import Difference, Episode
    from hangard.agent.offline.review_mapping import DecisionKey

_STYLES = {"gained": "bold green", "lost": "bold red", "moved": "bold yellow"}


@takes_files
def backtest(
    against: Annotated[Path, Option(metavar="NEW", help="The fleet file to try.")],
    files: Annotated[list[Path] | None, Argument(metavar="[FILE...]", help=FORMATS)] = None,
    fleet_file: FleetFile = None,
    data: Annotated[
        Path | None, Option(metavar="DIR", help="Take this daemon's readings, and without -c its fleet file.")
    ] = None,
    asset: AssetName = None,
    until: Annotated[
        str | None, Option(metavar="TIME", help="The end of the test, if not the last reading.")
    ] = None,
    dask: Dask = None,
    json: Json = False,
    *,
    hints: Hints,
) -> None:
    """Replay history under two fleet files, and show the decisions gained, lost and moved."""
    from hangard.agent.offline.backtest import compare, episodes
    from hangard.agent.offline.review_mapping import decision_key

    if bool(files) == bool(data):
        raise InputError("give either files of readings or --data")
    start_logging()
    old, new = load_with_rules(fleet_file), load_with_rules(against)
    decision_keys: dict[str, DecisionKey] = {}
    if data:
        with Journal.open(data) as journal, journal.read_transaction():
            old = old if fleet_file else journal.get_meta("fleet", Fleet) or old
            old_readings = new_readings = [entry.reading for entry in journal.entries()]
            decision_keys = {
                decision.id: decision_key(decision) for decision in journal.decisions(closed_too=True)
            }
    else:
        old_readings = new_readings = read_files(files or (), old, asset, hints)[0]
        # These two settings change how a file is read.
        if (old.zone, old.faults.critical) != (new.zone, new.faults.critical):
            new_readings = read_files(files or (), new, asset, hints)[0]
    end = time_option("--until", until, old)
    with (
        open_pool(dask) as pool,
        progress("Replaying twice", len(old_readings) + len(new_readings)) as advance,
    ):
        before = episodes(old, old_readings, decision_keys, end, advance, pool)
        differences = compare(before, episodes(new, new_readings, decision_keys, end, advance, pool))
    if json:
        print_json_lines(differences)
    else:
        for difference in differences:
            _print_difference(difference, new.tzinfo)
    counts = Counter(difference.change for difference in differences)
    same = sum(map(len, before.values())) - counts["lost"] - counts["moved"]
    (print_error if json else print_line)(
        f"{counted(len(old_readings), 'reading')}. Decisions: {counts['gained']:,} gained, {counts['lost']:,} lost, "
        f"{counts['moved']:,} moved, {same:,} the same."
    )


def _print_difference(difference: "Difference", zone: tzinfo) -> None:
    episode = difference.new or difference.old
    assert episode
    print_line(
        (f"{difference.change.upper():<8}", _STYLES[difference.change]),
        (format_time(episode.opened, zone), "dim"),
        (f"  {episode.asset}", "bold"),
        f"  {episode.severity.upper()} {episode.action}",
        (f"  {episode.rule}", "dim"),
    )
    print_line(episode.summary, indent=8)
    if difference.old and difference.new:
        print_line(
            "; ".join(_describe_changes(difference.moved, difference.old, difference.new, zone)), indent=8
        )


def _describe_changes(fields: tuple[str, ...], old: "Episode", new: "Episode", zone: tzinfo) -> Iterator[str]:
    """A phrase for each field that differs between the two episodes, such as "opened 2 days earlier"."""
    for field in fields:
        was, becomes = getattr(old, field), getattr(new, field)
        if isinstance(was, datetime) and isinstance(becomes, datetime):
            yield f"{field} {format_duration(abs(becomes - was))} {'earlier' if becomes < was else 'later'}"
        else:
            was, becomes = (
                format_time(x, zone) if isinstance(x, datetime) else x or "never" for x in (was, becomes)
            )
            yield f"{field}: {was} → {becomes}"
