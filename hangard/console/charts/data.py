"""The readings that a decision's charts are drawn from."""

from collections.abc import Iterator
from datetime import datetime
from itertools import takewhile

from hangard.agent.context import MIN_TIME, AssetContext, SharedContext
from hangard.connectors.store.journal import Journal
from hangard.model.decisions import Decision
from hangard.model.fleet import Fleet
from hangard.model.readings import Fault, Maintenance, Reading
from hangard.model.text.times import MICROSECOND


class ChartData:
    """One decision with its asset's readings. A closed decision is drawn as it was when it closed."""

    def __init__(self, decision: Decision, fleet: Fleet, journal: Journal, now: datetime) -> None:
        self.decision = decision
        self.journal = journal
        self.context = context = AssetContext(decision.asset, SharedContext(fleet, journal))
        context.seq, context.clock = journal.last_seq, now
        self.cited = list(filter(None, (context.find(citation.key) for citation in decision.evidence)))
        last_change = decision.time if decision.state == "closed" else now
        self.end = max([last_change, *(reading.time for reading in self.cited)])  # of the time axis

    def cited_on(self, item: str) -> list[Reading]:
        """The readings of an item that the decision cites, without fault reports, in order of time."""
        return [r for r in self.cited if (r.item or "") == item and not isinstance(r, Fault)]

    def unit_history(
        self, item: str, after: datetime = MIN_TIME
    ) -> tuple[Maintenance | None, Iterator[Reading]]:
        """The installation and the sensor readings of the unit that was fitted when the evidence was taken."""
        measured = self.cited_on(item)[-1].time
        installations = [
            work for work in self.context.logbook.maintenance if work.fits_new_unit and work.item == item
        ]
        installed = next((work for work in reversed(installations) if work.time < measured), None)
        until = measured if self.decision.state == "closed" else self.end
        end = min([until, *(work.time for work in installations if work.time >= measured)])
        start = max(installed.time if installed else MIN_TIME, after) + MICROSECOND
        return installed, takewhile(
            lambda reading: reading.time <= end, self.context.sensor_readings(item, start)
        )
