"""`import`: history into the journal and InfluxDB."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from msgspec import Struct
from typer import Option

from hangard.cli import servers
from hangard.cli.format_decisions import tell_change, tell_standing
from hangard.cli.options import DATA, Data, FleetFile, Json, load_with_rules
from hangard.cli.sources import AssetName, Files, accounted, size_of, stream, takes_files
from hangard.cli.terminal import complain, emit, progress, say, start_logging
from hangard.connectors.files.tabular.read_report import Hints
from hangard.connectors.store.database import FILE, FolderInUseError, exclusive
from hangard.connectors.store.journal import Journal
from hangard.model.decisions import Decision, worst_first
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.text.formatting import counted

if TYPE_CHECKING:
    from hangard.agent.imports.importer import Importer, StagedImport
    from hangard.agent.imports.loader import Job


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
        bool, Option("--open-decisions", help="Open the decisions that the history leaves standing.")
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
    from hangard.agent.imports.loader import Job

    if open_decisions and history_only:
        raise InputError("give --open-decisions or --history-only, not both")
    start_logging()
    database = servers.influx(influx, influx_org, influx_user) if influx else None
    job = Job(history_only, influx=database is not None)
    with _explained(data), Journal.scratch() as scratch:
        fleet, known = _setting(data, fleet_file)
        consignment = StagedImport(scratch)
        skipped = _read(files, consignment, fleet, known, asset, hints)
        undecided = not (open_decisions or history_only)
        if dry_run or undecided:
            with _copy_of(data) as journal, Importer(journal, fleet, None) as importer:
                receipt = _carry(consignment, journal, importer, job, "Trying")
            receipt.skipped = skipped
            if dry_run or receipt.opened:
                _tell(receipt, fleet, json=json)
                return _ask_to_choose(receipt, refuse=not dry_run) if undecided else None
        with _reserved(data) as journal, Importer(journal, fleet, data, database) as importer:
            receipt = _carry(consignment, journal, importer, job, "Importing")
            receipt.stored, receipt.skipped = True, skipped
            _tell(receipt, fleet, json=json)
            return _chart(importer, journal, asked=database is not None)


def _setting(data: Path, fleet_file: Path | None) -> tuple[Fleet, list[str]]:
    """The fleet, and the assets that the journal has."""
    noted, known = None, []
    if (data / FILE).exists():
        with Journal.open(data) as journal:
            noted, known = journal.get_meta("fleet", Fleet), journal.assets()
    if not (fleet_file or noted):
        complain(
            "WARNING: without --fleet no code is critical and no limit is known. "
            "A daemon with a fleet file will judge this history anew, and may open decisions on it."
        )
    return (noted if noted and not fleet_file else load_with_rules(fleet_file)), known


def _read(
    files: Sequence[Path],
    consignment: "StagedImport",
    fleet: Fleet,
    known: list[str],
    asset: str | None,
    hints: Hints,
) -> int:
    """Return how many rows were skipped. A wrong date cannot be taken back, so a doubt stops it."""
    from hangard.model.decoding.decode import Decoder

    decoder, skipped = Decoder(fleet, known), 0
    with progress("Reading", size_of(files)) as advance:
        for path in files:
            with accounted(path, hints) as account:
                consignment.add(stream(path, decoder, fleet, asset, account, advance))
                if account.doubts:
                    raise InputError(f"nothing is imported: {account.doubts[0]}")
            skipped += account.skipped
    if not consignment.read:
        raise InputError(f"{', '.join(map(str, files))}: not one reading could be read")
    return skipped


def _carry(
    consignment: "StagedImport", journal: Journal, importer: "Importer", job: "Job", doing: str
) -> Receipt:
    """An import that was interrupted is finished first, as it was asked for."""
    from hangard.agent.imports.loader import Job, waiting

    receipt = Receipt(readings=consignment.read)

    def see_through() -> None:
        if count := waiting(journal):
            with progress(doing, count) as advance:
                importer.see_through(advance)
            receipt.new += count
            for name in ("opened", "dismissed", "changed"):
                keys = dict.fromkeys(getattr(Job.latest(journal), name))
                getattr(receipt, name).extend(worst_first(journal.decisions_by_id(key)[0] for key in keys))

    see_through()
    with progress("Sorting", consignment.read) as advance:
        consignment.hand_over(journal, job, advance)
    see_through()
    receipt.opened = [decision for decision in receipt.opened if decision.state != "closed"]
    return receipt


def _copy_of(data: Path) -> Journal:
    if not (data / FILE).exists():
        return Journal.scratch()
    with Journal.open(data) as journal:
        return journal.copy()


@contextmanager
def _reserved(data: Path) -> Iterator[Journal]:
    """The journal, for one import at a time."""
    with ExitStack() as stack:
        try:
            stack.enter_context(exclusive(data, name="import.lock"))
        except FolderInUseError:
            raise InputError(f"{data}: another import is under way; try again when it is over") from None
        try:
            yield stack.enter_context(Journal.open(data, create=True))
        except KeyboardInterrupt:
            complain("Interrupted. The same command finishes the import, and doubles nothing.")
            raise


@contextmanager
def _explained(data: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise InputError(
            f"{data}: the import stopped: {error}. It needs room there and in the temporary folder; "
            "the same command finishes it."
        ) from None


def _tell(receipt: Receipt, fleet: Fleet, *, json: bool) -> None:
    if json:
        emit(receipt)
        return
    are = "are" if receipt.stored else "would be"
    for title, decisions, tell in (
        (f"These decisions {are} opened", receipt.opened, tell_standing),
        (f"These, which stood already, {are} changed by the history", receipt.changed, tell_change),
    ):
        if decisions:
            say((f"{title}:", "bold"))
        for decision in decisions:
            tell(decision, fleet.tzinfo, 2)
    dismissed = f", {len(receipt.dismissed):,} dismissed as history" if receipt.dismissed else ""
    say(
        "Imported: " if receipt.stored else "Nothing is stored. The import would give: ",
        f"{counted(receipt.new, 'new reading')} of {receipt.readings:,}, ",
        f"{counted(len(receipt.opened), 'decision')} opened{dismissed}.",
    )
    if dismissed:
        say("A deadline that the record still shows as passed will be raised again, from tomorrow.")


def _ask_to_choose(receipt: Receipt, *, refuse: bool) -> None:
    choice = (
        f"history would leave {counted(len(receipt.opened), 'decision')} open. Choose --open-decisions "
        "if that needs action today, or --history-only if it has been dealt with"
    )
    if refuse:
        raise InputError(f"this {choice}")
    if receipt.opened:
        complain(f"This {choice}.")


def _chart(importer: "Importer", journal: Journal, *, asked: bool) -> None:
    if failure := importer.chart():
        complain(f"InfluxDB lacks some of it: {failure}. The same command sends the rest.")
        raise SystemExit(1)
    if importer.daemon_charts:
        complain("The daemon writes it to its own InfluxDB.")
    elif not asked and journal.pending("influx"):
        complain("It goes to InfluxDB when the daemon is back.")
