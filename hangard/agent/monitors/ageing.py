"""Conversions between an item's age and dates. An age is in the part's unit: days, hours or cycles."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from hangard.agent.context import AssetContext
from hangard.model.findings import NORMAL
from hangard.model.readings import Maintenance
from hangard.model.settings.base import AgeUnit
from hangard.model.text.times import DAY, HORIZON, days


class AgeProjection(NamedTuple):
    """An item's last known age and its daily use, which together give the date of a later age."""

    time: datetime  # at which the item had this age
    age: float
    per_day: float | None  # the age that a busy day adds, if that is known

    def date_of(self, age: float) -> datetime | None:
        """When the item reaches an age. None if its daily use is unknown, or the date is too far off."""
        if age <= self.age and not self.per_day:
            return self.time
        if not self.per_day or abs(days_ahead := (age - self.age) / self.per_day) > HORIZON / DAY:
            return None
        return self.time + days_ahead * DAY


class DuePhase(NamedTuple):
    """How near a due date is, as the level of a finding, and the period for which that level holds."""

    level: str  # NORMAL, "due" or "overdue"
    since: datetime | None = None
    until: datetime | None = None


def due_phase(due: datetime | None, lead: timedelta, known: datetime, clock: datetime) -> DuePhase:
    """The phase of a due date at `clock`. No phase starts before `known`, when the date became known."""
    if due is None:
        return DuePhase(NORMAL)
    if due <= clock:
        return DuePhase("overdue", max(due, known))
    if due - lead <= clock:
        return DuePhase("due", max(due - lead, known), due)
    return DuePhase(NORMAL, until=due - lead)


def unit_ages(
    installation: Maintenance | None, times: Sequence[float], item: str, context: AssetContext
) -> list[float] | None:
    """A unit's ages at rising `times`, which are in days. None if the asset's meter has no readings.

    The ages count from the unit's installation, or else from the first of the times.
    """
    unit: AgeUnit = context.part(item).age or "days"
    totals = [days(installation.time) if installation else times[0], *times]
    if unit != "days":
        if not (meter := context.logbook.meters[unit]):
            return None
        totals = meter.at(totals).tolist()
    age_when_fitted = (getattr(installation, unit, None) or installation.age or 0) if installation else 0
    return [age_when_fitted + total - totals[0] for total in totals[1:]]


def ages_by_meter(item: str, context: AssetContext) -> bool:
    """Whether the item ages in hours or cycles, which the asset's meter counts."""
    return context.part(item).age in ("hours", "cycles")


def project_age(
    item: str, time: datetime, age: float, context: AssetContext, seen_use: float | None
) -> AgeProjection:
    """Bring the age that an item had at `time` up to the last reading of the asset's meter, if it has one.

    `seen_use` is the daily use that the item's own readings show. The fleet file and the meter come before it.
    """
    part = context.part(item)
    meter = context.logbook.meters.get(part.age or "")
    if not meter:
        return AgeProjection(time, age, part.daily_use or (1 if part.age == "days" else seen_use))
    now = max(time, meter.last_read)
    total_then, total_now = meter.at([days(time), days(now)]).tolist()
    return AgeProjection(now, age + total_now - total_then, part.daily_use or meter.daily_use or seen_use)
