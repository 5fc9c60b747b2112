"""`mel`: defers a fault under the minimum equipment list, whether or not the daemon is running."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hangard.cli.format_decisions import print_decision
from hangard.cli.options import DATA, Data, Json, time_option
from hangard.cli.terminal import print_error, print_json
from hangard.connectors.store.journal import Journal
from hangard.model.decisions import Decision, worst_first
from hangard.model.errors import InputError, quoted, suggestion
from hangard.model.readings import FLEET, Maintenance
from hangard.model.text.codes import normalised_code
from hangard.model.text.formatting import format_time


def mel(
    asset: Annotated[str, Argument(metavar="ASSET", help="The asset that has the fault.")],
    code: Annotated[str, Argument(metavar="CODE", help="The fault's code.")],
    reference: Annotated[str, Option(metavar="REF", help="The entry of the MEL that allows it.")],
    category: Annotated[
        str,
        Option(metavar="A|B|C|D", help="A as stated; B 3, C 10 and D 120 days after the day of discovery."),
    ],
    by: Annotated[str, Option(metavar="NAME", help="Who defers it.")],
    item: Annotated[str | None, Option(help="The item that has the fault.")] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="When it ends. Category A needs it.")] = None,
    note: Annotated[str | None, Option(help="Such as the conditions to observe.")] = None,
    data: Data = DATA,
    json: Json = False,
) -> None:
    """Defer a fault under the minimum equipment list (MEL)."""
    from hangard.agent.daemon.submit import FolderSubmitter, decode_reading
    from hangard.agent.registry import AssetRegistry
    from hangard.model.decoding.decode import Decoder

    with Journal.open(data) as journal:
        fleet = journal.fleet()
        given = {"code": code, "reference": reference, "category": category.upper(), "by": by, "item": item}
        details = {"note": note, "until": time_option("--until", until, fleet)}
        address = {
            "asset": AssetRegistry.of(journal).name(asset),
            "kind": "maintenance",
            "action": "deferred",
        }
        record = decode_reading(Decoder(fleet, journal.assets()), given | details, address, datetime.now(UTC))
        assert isinstance(record, Maintenance)
        _check_deferral(record, data)

        def citing_decisions() -> list[Decision]:
            return worst_first(d for d in journal.decisions() if any(c.key == record.key for c in d.evidence))

        if not FolderSubmitter(journal, data, lambda: bool(citing_decisions())).submit(record):
            print_error("The deferral is stored, but has had no effect yet. See the daemon's log.")
            raise SystemExit(1)
        for decision in citing_decisions():
            if json:
                print_json(decision)
            else:
                print_decision(decision, fleet.tzinfo)


def _check_deferral(record: Maintenance, data: Path) -> None:
    """Raise InputError for an unknown asset, and for a deferral that the agent could refuse only by a decision."""
    from hangard.agent.logbook.deferrals import opened_by
    from hangard.agent.queries.snapshot import snapshot
    from hangard.rules.knowledge_base.schedule import may_defer

    with snapshot(data) as agent:
        if record.asset not in (known := agent.assets.keys() - {FLEET}):
            hint = suggestion(record.asset, sorted(known)) if known else "no asset has reported yet"
            raise InputError(f"the asset {quoted(record.asset)} is not known: {hint}")
        asset, code, zone = agent.assets[record.asset], record.code or "", agent.fleet.tzinfo
        deferral = opened_by(record, asset.logbook, zone)
    if not may_defer(critical := agent.fleet.faults.is_critical(code), record.category):
        if critical:
            raise InputError(f"{quoted(code)} is a critical code, and a critical fault cannot be deferred")
        raise InputError(f"{quoted(code)} cannot be deferred in category {record.category}")
    for decision in asset.decisions:
        kind, item, name = decision.findings[0].subject
        same = name == normalised_code(code) and record.item in (None, item, decision.item)
        if same and kind in ("deferral", "expiry") and decision.due and (end := decision.due.time):
            raise InputError(
                f"{quoted(code)} has a deferral already, until {format_time(end, zone)}, and another would not "
                f"extend it: see `hangard why {decision.id}`"
            )
    if deferral.report and deferral.end <= record.time:
        raise InputError(
            f"{quoted(code)} was reported on {format_time(deferral.report.time, zone)} and not repaired, so category "
            f"{record.category} ran out on {format_time(deferral.end, zone)}; if it has come again, report it first"
        )
