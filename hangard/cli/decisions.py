"""`decisions`, `why` and `review`. They work on the journal, whether or not the daemon is running."""

from datetime import UTC, datetime
from enum import StrEnum
from typing import Annotated, get_args

from typer import Argument, Option

from hangard.cli.format_decisions import print_change, print_decision, print_explanation
from hangard.cli.options import DATA, Data, Json, time_option
from hangard.cli.terminal import print_error, print_json, print_line
from hangard.connectors.store.journal import Journal
from hangard.model.aliases import AliasResolver
from hangard.model.decisions import Decision, worst_first
from hangard.model.errors import InputError, quoted
from hangard.model.readings import Verdict

Id = Annotated[str, Argument(metavar="ID", help="A decision's id, or enough of its start to tell it apart.")]
Verdicts = StrEnum("Verdicts", get_args(Verdict))  # type: ignore[misc]


def decisions(
    data: Data = DATA,
    asset: Annotated[str | None, Option(help="Only this asset's.")] = None,
    closed_too: Annotated[bool, Option("--all", help="Closed ones too.")] = False,
    json: Json = False,
) -> None:
    """List the open decisions, worst first."""
    with Journal.open(data) as journal:
        fleet = journal.fleet()
        wanted = AliasResolver(fleet, journal.assets()).filter(asset)
        found = worst_first(d for d in journal.decisions(closed_too=closed_too) if wanted(d.asset))
        zone = fleet.tzinfo
    if json:
        for decision in found:
            print_json(decision)
        return
    ids = {decision.id for decision in found}
    for decision in (decision for decision in found if decision.under not in ids):
        print_decision(decision, zone)
        for child in (child for child in found if child.under == decision.id):
            print_decision(child, zone, indent=4)
    if not found:
        print_line("No decisions." if closed_too else "No open decisions.")


def why(decision_id: Id, data: Data = DATA, json: Json = False) -> None:
    """Show how a decision came about: the readings, the findings and the rule."""
    with Journal.open(data) as journal:
        decision = _find(journal, decision_id)
        if json:
            print_json(decision)
        else:
            print_explanation(decision, journal.fleet().tzinfo)


def review(
    decision_id: Id,
    verdict: Annotated[Verdicts, Argument(metavar="VERDICT", help=f"One of {', '.join(get_args(Verdict))}.")],
    by: Annotated[str, Option(metavar="NAME", help="Who is reviewing.")],
    note: Annotated[str | None, Option(help="Why. Ending a critical decision needs one.")] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="When a deferred decision reopens.")] = None,
    data: Data = DATA,
    json: Json = False,
) -> None:
    """Acknowledge, confirm, defer, dismiss or close a decision."""
    from hangard.agent.daemon.submit import FolderSubmitter, decode_review

    with Journal.open(data) as journal:
        decision, fleet = _find(journal, decision_id), journal.fleet()
        given = {
            "verdict": verdict.value,
            "by": by,
            "note": note,
            "until": time_option("--until", until, fleet),
        }
        reading = decode_review(decision, given, fleet, datetime.now(UTC))

        def has_effect() -> bool:
            return any(step.key == reading.key for step in _find(journal, decision.id).history)

        if not FolderSubmitter(journal, data, has_effect).submit(reading):
            print_error(
                "The review is stored, but has had no effect yet. See `hangard rejected` and the daemon's log."
            )
            raise SystemExit(1)
        if json:
            print_json(_find(journal, decision.id))
        else:
            print_change(_find(journal, decision.id), fleet.tzinfo)


def _find(journal: Journal, prefix: str) -> Decision:
    """The one decision whose id starts with `prefix`."""
    match journal.decisions_by_id(prefix.strip().lower()) if prefix.strip().isalnum() else []:
        case [decision]:
            return decision
        case []:
            raise InputError(f"no decision has the id {quoted(prefix)}; `hangard decisions --all` lists them")
        case several:
            raise InputError(f"{quoted(prefix)} could be {' or '.join(decision.id for decision in several)}")
