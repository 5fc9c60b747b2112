"""The periods in which an asset was out of service."""

from datetime import datetime
from math import inf
from typing import NamedTuple

from hangard.agent.logbook.logbook import Logbook
from hangard.model.readings import Maintenance
from hangard.model.text.times import days
from hangard.reliability.uptime import Outage

SERVICE_CHANGES = ("out-of-service", "returned")  # the actions that change whether an asset is in service


class OutOfServicePeriod(NamedTuple):
    """One period out of service. `returned` is None while it lasts."""

    record: Maintenance  # that took the asset out
    returned: datetime | None

    @property
    def outage(self) -> Outage:
        """Its start and end, in days."""
        return days(self.record.time), days(self.returned) if self.returned else inf


def out_of_service_periods(logbook: Logbook, start: datetime) -> list[OutOfServicePeriod]:
    """The periods that had not ended by `start`. A record that changes nothing, such as a second return, is ignored."""
    if logbook.in_service and not any(work.action in SERVICE_CHANGES for work in logbook.work_after(start)):
        return []
    changes = []
    for work in (work for work in reversed(logbook.maintenance) if work.action in SERVICE_CHANGES):
        if work.action == "returned" and work.time <= start:
            break
        changes.append(work)
    found, out = [], None
    for change in reversed(changes):
        if change.action == "out-of-service":
            out = out or change
        elif out:
            found.append(OutOfServicePeriod(out, change.time))
            out = None
    return [*found, OutOfServicePeriod(out, None)] if out else found
