"""An agent's answer to a roll call: all that another may have missed while the fleet file was different."""

from collections.abc import Iterator
from datetime import datetime

from hangard.agent.asset import Asset
from hangard.agent.decisions import lifecycle
from hangard.agent.effects import Effects
from hangard.agent.fleet.remote_asset import logbook_message, written
from hangard.connectors.store.journal import Journal
from hangard.model.assignment import Assignment
from hangard.model.decisions import Step
from hangard.model.readings import FLEET, LogbookMessage, Logged, Measurement, Vibration


def account_of(asset: Asset, journal: Journal, seq: int) -> Iterator[LogbookMessage]:
    """Its whole logbook, for the fleet stage. What that has already is a repeat there."""
    for entry in written(journal, asset.name, seq):
        if isinstance(entry, Logged) and not (entry.early and entry.time > asset.clock):
            yield logbook_message(asset, entry, entry.time)
    yield LogbookMessage(asset=asset.name, time=asset.clock)
    yield LogbookMessage(asset=asset.name, time=asset.clock, status=asset.status)


def hand_over(journal: Journal, assignment: Assignment, effects: Effects, now: datetime) -> None:
    """Send on the logbooks of assets that are another agent's now, and what their open decisions rest on.

    Those open again there. Here they leave the list unannounced, since they have not ended.
    """
    gone = {name for name in journal.assets() if name != FLEET and not assignment.holds(name)}
    for name in sorted(gone):
        effects.peer_messages += (
            entry for entry in written(journal, name, journal.last_seq) if isinstance(entry, Logged)
        )
    for decision in (decision for decision in journal.decisions() if decision.asset in gone):
        evidence = (journal.find(citation.key) for citation in decision.evidence)
        effects.peer_messages += (
            reading for reading in evidence if type(reading) in (Measurement, Vibration) and reading
        )
        note = f"handed over to the agent {assignment.owner(decision.asset)}"
        effects.revised[decision.id] = lifecycle.advance(decision, Step(now, "withdraw", note=note))
