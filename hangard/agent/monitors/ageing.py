"""An item's age, and the date at which it will reach a later one."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from hangard.agent.context import AssetContext
from hangard.model.findings import SOUND
from hangard.model.readings import Maintenance
from hangard.model.settings.base import AgeUnit
from hangard.model.text.times import DAY, HORIZON, days


class Pace(NamedTuple):
    """The last that is known of an item's age, and how fast it grows on a busy day."""

    time: datetime
    age: float
    per_day: float | None

    def date_of(self, age: float) -> datetime | None:
        if age <= self.age and not self.per_day:
            return self.time
        if not self.per_day or abs(wait := (age - self.age) / self.per_day) > HORIZON / DAY:
            return None
        return self.time + wait * DAY


class Phase(NamedTuple):
    level: str
    since: datetime | None = None
    until: datetime | None = None


def phase(due: datetime | None, lead: timedelta, known: datetime, clock: datetime) -> Phase:
    """How near a date is, since when that has been so and been `known`, and until when it will be."""
    if due is None:
        return Phase(SOUND)
    if due <= clock:
        return Phase("overdue", max(due, known))
    if due - lead <= clock:
        return Phase("due", max(due - lead, known), due)
    return Phase(SOUND, until=due - lead)


def ages_at(moments: Sequence[float], item: str, context: AssetContext) -> list[float] | None:
    """An item's ages at rising moments, given in days, counted from its installation or else from the first."""
    return ages_from(context.logbook.installations.get(item), moments, item, context)


def ages_from(
    fitted: Maintenance | None, moments: Sequence[float], item: str, context: AssetContext
) -> list[float] | None:
    """The same for the unit of any installation, past or present."""
    unit: AgeUnit = context.part(item).age or "days"
    used = [days(fitted.time) if fitted else moments[0], *moments]
    if unit != "days":
        if not (meter := context.logbook.meters[unit]):
            return None
        used = meter.at(used).tolist()
    start = (getattr(fitted, unit, None) or fitted.age or 0) if fitted else 0
    return [start + use - used[0] for use in used[1:]]


def pace(item: str, time: datetime, age: float, context: AssetContext, own: float | None) -> Pace:
    """Carry an age on by the asset's meter, if the part has one. `own` is the daily use that readings show."""
    part = context.part(item)
    meter = context.logbook.meters.get(part.age or "")
    if not meter:
        return Pace(time, age, part.daily_use or (1 if part.age == "days" else own))
    now = max(time, meter.last_read)
    then, since = meter.at([days(time), days(now)]).tolist()
    return Pace(now, age + since - then, part.daily_use or meter.daily_use or own)
