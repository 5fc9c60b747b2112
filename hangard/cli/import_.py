"""`import`: loads history from files into the journal and InfluxDB."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from msgspec import Struct
from typer import Option

from hangard.cli import servers
from hangard.cli.format_decisions import print_change, print_decision
from hangard.cli.options import DATA, Data, FleetFile, Json, load_with_rules
from hangard.cli.sources import AssetName, Files, reporting_on, size_of, stream, takes_files
from hangard.cli.terminal import print_error, print_json, print_line, progress, start_logging
from hangard.connectors.files.tabular.read_report import Hints
from hangard.connectors.store.database import FILE, FolderInUseError, lock_folder
from hangard.connectors.store.journal import Journal
from hangard.model.decisions import Decision, worst_first
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.text.formatting import counted

if TYPE_CHECKING:
    from hangard.agent.imports.importer import Importer, StagedImport
    from hangard.agent.imports.loader import ImportJob


class Receipt(Struct, kw_only=True):
    """What an import did, or would do."""

    stored: bool = False
    readings: int = 0
    new: int = 0
    skipped: int = 0
    opened: list[Decision] = []
    dismissed: list[Decision] = []
    changed: list[Decision] = []


@takes_files
def load(
    files: Files,
    data: Data = DATA,
    fleet_file: FleetFile = None,
    asset: AssetName = None,
    open_decisions: Annotated[
        bool, Option("--open-decisions", help="Open the decisions that the history calls for at its end.")
    ] = False,
    history_only: Annotated[bool, Option("--history-only", help="Record them as dismissed instead.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Say what would happen, and store nothing.")] = False,
    influx: servers.InfluxUrl = None,
    influx_org: servers.InfluxOrg = None,
    influx_user: servers.InfluxUser = None,
    json: Json = False,
    *,
    hints: Hints,
) -> None:
    """Load history into the journal and InfluxDB, whether or not the daemon is running.

    Without --fleet, the fleet file is the one that the daemon last had. Repeating an import doubles nothing.
    InfluxDB's secrets are as for `run`.
    """
    from hangard.agent.imports.importer import Importer, StagedImport
    from hangard.agent.imports.loader import ImportJob

    if open_decisions and history_only:
        raise InputError("give --open-decisions or --history-only, not both")
    start_logging()
    database = servers.influx(influx, influx_org, influx_user) if influx else None
    job = ImportJob(history_only, influx=database is not None)
    with _disk_errors_explained(data), Journal.scratch() as scratch:
        fleet, known = _fleet_and_assets(data, fleet_file)
        staged = StagedImport(scratch)
        skipped = _stage_files(files, staged, fleet, known, asset, hints)
        undecided = not (open_decisions or history_only)
        if dry_run or undecided:
            with _copy_of(data) as journal, Importer(journal, fleet, None) as importer:
                receipt = _run_import(staged, journal, importer, job, "Trying")
            receipt.skipped = skipped
            if dry_run or receipt.opened:
                _print_receipt(receipt, fleet, json=json)
                return _ask_to_choose(receipt, refuse=not dry_run) if undecided else None
        with _open_for_import(data) as journal, Importer(journal, fleet, data, database) as importer:
            receipt = _run_import(staged, journal, importer, job, "Importing")
            receipt.stored, receipt.skipped = True, skipped
            _print_receipt(receipt, fleet, json=json)
            return _finish_influx(importer, journal, asked=database is not None)


def _fleet_and_assets(data: Path, fleet_file: Path | None) -> tuple[Fleet, list[str]]:
    """The fleet file to use, and the names of the assets that the journal has."""
    stored, known = None, []
    if (data / FILE).exists():
        with Journal.open(data) as journal:
            stored, known = journal.get_meta("fleet", Fleet), journal.assets()
    if not (fleet_file or stored):
        print_error(
            "WARNING: without --fleet no code is critical and no limit is known. "
            "A daemon with a fleet file will evaluate this history again, and may open decisions on it."
        )
    return (stored if stored and not fleet_file else load_with_rules(fleet_file)), known


def _stage_files(
    files: Sequence[Path],
    staged: "StagedImport",
    fleet: Fleet,
    known: list[str],
    asset: str | None,
    hints: Hints,
) -> int:
    """Stage the files' readings, and return how many rows were skipped.

    An imported date cannot be corrected, so anything ambiguous in a file stops the import.
    """
    from hangard.model.decoding.decode import Decoder

    decoder, skipped = Decoder(fleet, known), 0
    with progress("Reading", size_of(files)) as advance:
        for path in files:
            with reporting_on(path, hints) as account:
                staged.add(stream(path, decoder, fleet, asset, account, advance))
                if account.likely_misreadings:
                    raise InputError(f"nothing is imported: {account.likely_misreadings[0]}")
            skipped += account.skipped
    if not staged.count:
        raise InputError(f"{', '.join(map(str, files))}: not one reading could be read")
    return skipped


def _run_import(
    staged: "StagedImport", journal: Journal, importer: "Importer", job: "ImportJob", activity: str
) -> Receipt:
    """Queue the staged readings and get them loaded. An interrupted import is finished first, with its options."""
    from hangard.agent.imports.loader import ImportJob, left_to_import

    receipt = Receipt(readings=staged.count)

    def finish_queued() -> None:
        if count := left_to_import(journal):
            with progress(activity, count) as advance:
                importer.finish(advance)
            receipt.new += count
            for name in ("opened", "dismissed", "changed"):
                keys = dict.fromkeys(getattr(ImportJob.latest(journal), name))
                getattr(receipt, name).extend(worst_first(journal.decisions_by_id(key)[0] for key in keys))

    finish_queued()
    with progress("Sorting", staged.count) as advance:
        staged.enqueue(journal, job, advance)
    finish_queued()
    receipt.opened = [decision for decision in receipt.opened if decision.state != "closed"]
    return receipt


def _copy_of(data: Path) -> Journal:
    """A scratch copy of the journal, on which the import can be tried."""
    if not (data / FILE).exists():
        return Journal.scratch()
    with Journal.open(data) as journal:
        return journal.copy()


@contextmanager
def _open_for_import(data: Path) -> Iterator[Journal]:
    """Open the journal under a lock that admits one import at a time."""
    with ExitStack() as stack:
        try:
            stack.enter_context(lock_folder(data, name="import.lock"))
        except FolderInUseError:
            raise InputError(f"{data}: another import is under way; try again when it is over") from None
        try:
            yield stack.enter_context(Journal.open(data, create=True))
        except KeyboardInterrupt:
            print_error("Interrupted. The same command finishes the import, and doubles nothing.")
            raise


@contextmanager
def _disk_errors_explained(data: Path) -> Iterator[None]:
    """Turn an error of SQLite, such as a full disk, into a message that says what to do."""
    try:
        yield
    except sqlite3.Error as error:
        raise InputError(
            f"{data}: the import stopped: {error}. It needs room there and in the temporary folder; "
            "the same command finishes it."
        ) from None


def _print_receipt(receipt: Receipt, fleet: Fleet, *, json: bool) -> None:
    if json:
        print_json(receipt)
        return
    are = "are" if receipt.stored else "would be"
    for title, decisions, show in (
        (f"These decisions {are} opened", receipt.opened, print_decision),
        (f"These, which were open already, {are} changed by the history", receipt.changed, print_change),
    ):
        if decisions:
            print_line((f"{title}:", "bold"))
        for decision in decisions:
            show(decision, fleet.tzinfo, 2)
    dismissed = f", {len(receipt.dismissed):,} dismissed as history" if receipt.dismissed else ""
    print_line(
        "Imported: " if receipt.stored else "Nothing is stored. The import would give: ",
        f"{counted(receipt.new, 'new reading')} of {receipt.readings:,}, ",
        f"{counted(len(receipt.opened), 'decision')} opened{dismissed}.",
    )
    if dismissed:
        print_line("A deadline that the record still shows as passed will be raised again, from tomorrow.")


def _ask_to_choose(receipt: Receipt, *, refuse: bool) -> None:
    """Say that --open-decisions or --history-only is needed: as an error if `refuse`, else as a hint."""
    choice = (
        f"history would leave {counted(len(receipt.opened), 'decision')} open. Choose --open-decisions "
        "if that needs action today, or --history-only if it has been dealt with"
    )
    if refuse:
        raise InputError(f"this {choice}")
    if receipt.opened:
        print_error(f"This {choice}.")


def _finish_influx(importer: "Importer", journal: Journal, *, asked: bool) -> None:
    """Send the rest to InfluxDB, or say who will. `asked` is whether --influx was given."""
    if failure := importer.flush_influx():
        print_error(f"InfluxDB lacks some of it: {failure}. The same command sends the rest.")
        raise SystemExit(1)
    if importer.daemon_writes_to_influx:
        print_error("The daemon writes it to its own InfluxDB.")
    elif not asked and journal.pending("influx"):
        print_error("It goes to InfluxDB when the daemon is back.")
