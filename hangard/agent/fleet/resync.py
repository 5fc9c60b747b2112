"""A resync: after the fleet file changes, each agent sends all that the other agents may have missed."""

from collections.abc import Iterator
from datetime import datetime

from hangard.agent.asset import Asset
from hangard.agent.decisions import lifecycle
from hangard.agent.fleet.remote_asset import logbook_message, stored_logbook
from hangard.connectors.store.journal import Journal
from hangard.model.assignment import Assignment
from hangard.model.decisions import Decision, Step
from hangard.model.readings import FLEET, LogbookEntry, LogbookMessage, Measurement, Reading, Vibration


def whole_logbook(asset: Asset, journal: Journal, seq: int) -> Iterator[LogbookMessage]:
    """An asset's logbook up to `seq`, and its status, for the fleet stage. The stage ignores entries that it has."""
    for entry in stored_logbook(journal, asset.name, seq):
        if isinstance(entry, LogbookEntry) and not (entry.is_future_dated and entry.time > asset.clock):
            yield logbook_message(asset, entry, entry.time)
    yield LogbookMessage(asset=asset.name, time=asset.clock)  # asks for the asset's fleet inputs again
    yield LogbookMessage(asset=asset.name, time=asset.clock, status=asset.status)


def handover_readings(journal: Journal, assignment: Assignment) -> Iterator[Reading]:
    """The logbooks of the assets that have moved to other agents, and the evidence of their open decisions.

    From these readings the new agents open the same decisions.
    """
    moved = _moved_assets(journal, assignment)
    for name in sorted(moved):
        entries = stored_logbook(journal, name, journal.last_seq)
        yield from (entry for entry in entries if isinstance(entry, LogbookEntry))
    for decision in journal.decisions():
        if decision.asset in moved:
            evidence = (journal.find(citation.key) for citation in decision.evidence)
            yield from (each for each in evidence if each and type(each) in (Measurement, Vibration))


def withdrawn_decisions(journal: Journal, assignment: Assignment, now: datetime) -> dict[str, Decision]:
    """The open decisions of the assets that have moved to other agents, each as withdrawn, by id.

    They are to be stored but not announced, because they stay open at the new agent.
    """
    moved, withdrawn = _moved_assets(journal, assignment), {}
    for decision in journal.decisions():
        if decision.asset in moved:
            note = f"handed over to the agent {assignment.owner(decision.asset)}"
            withdrawn[decision.id] = lifecycle.advance(decision, Step(now, "withdraw", note=note))
    return withdrawn


def _moved_assets(journal: Journal, assignment: Assignment) -> set[str]:
    return {name for name in journal.assets() if name != FLEET and not assignment.holds(name)}
