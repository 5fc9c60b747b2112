"""The current interval of a recurring task: from which record it counts, and how long it may last."""

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from hangard.agent.context import AssetContext
from hangard.agent.logbook.logbook import by_time
from hangard.agent.logbook.serials import Used, stated_life
from hangard.model.readings import Maintenance
from hangard.model.settings.base import AgeUnit
from hangard.model.settings.schedule import Ages, Span, Task
from hangard.model.text.formatting import figure
from hangard.model.text.times import DAY


class Interval(NamedTuple):
    """The use that is allowed before a task is due, counted from one record."""

    span: Span | None  # None once a schedule is complete
    start: Maintenance | None  # None if nothing is on record
    before: Used  # the use that the unit already had at `start`
    name: str = "its interval"  # for the text of a finding
    missing: str | None = None  # what is missing from the records, in words


def interval(task: Task, name: str, item: str, context: AssetContext) -> Interval:
    """The interval that a task is in. Fitting another unit starts an item's tasks afresh."""
    installations = _installations(item, context)
    done = [
        w for w in context.logbook.by_task.get(name.casefold(), ()) if _item_of_task(w, name, context) == item
    ]
    if not (task.at or task.replace):
        last = max([*done[-1:], *installations[-1:]], key=by_time, default=None)
        return Interval(task, last, {}, missing=None if last else "it is not on record as done")
    units = [task.at.unit] if task.at else list(task.limits)
    fitted, before = _stated_age(installations, units, item, context)
    if task.at:
        since = [work for work in done if fitted and work.time >= fitted.time]
        found = _next_age(task, task.at, fitted, before.get(task.at.unit, 0), since, context)
    else:
        found = Interval(task, fitted, before, "its replacement age")
    if fitted is None:
        return found._replace(missing=f"no installation of {item} is on record")
    unknown = " and ".join(unit for unit in units if unit not in before)
    return found._replace(missing=f"the unit's {unknown} when fitted are not known" if unknown else None)


def _next_age(
    task: Task,
    at: Ages,
    fitted: Maintenance | None,
    before: float,
    done: Sequence[Maintenance],
    context: AssetContext,
) -> Interval:
    """The interval of a task that is due at a list of ages.

    Work counts for all the ages that have passed, or else for the next one if half of the wait for it is over.
    Early work brings the later ages forward, so that no gap is longer than planned.
    """
    ages, last, last_age = at.ages, fitted, before
    index, limit = 0, ages[0]
    for work in done:
        age = before + _use(at.unit, fitted or work, work, context)
        if index < len(ages) and age < min(limit, (last_age + limit) / 2):
            continue
        index = max(index + 1, sum(planned <= age for planned in ages))
        last, last_age = work, age
        if index < len(ages):
            limit = min(ages[index], age + ages[index] - ages[index - 1])
    if index >= len(ages):
        return Interval(task if task.limits else None, last, {})
    if index == 0:
        return Interval(Span(**{at.unit: limit}), fitted, {at.unit: before}, "its first age")
    return Interval(
        Span(**{at.unit: limit - last_age}), last, {}, f"towards age {figure(limit)}, its interval"
    )


def _use(unit: AgeUnit, fitted: Maintenance, work: Maintenance, context: AssetContext) -> float:
    if unit == "days":
        return (work.time - fitted.time) / DAY
    meter = context.logbook.meters[unit]
    return meter.between(fitted.time, work.time) if meter else 0


def _stated_age(
    installations: Sequence[Maintenance], units: Sequence[AgeUnit], item: str, context: AssetContext
) -> tuple[Maintenance | None, Used]:
    """The unit's first installation that gives its age in all `units`, or else its first, with the age given."""
    records = [(work, stated_life(work, context.part(item))) for work in reversed(installations)]
    complete = [record for record in records if record[1].keys() >= set(units)]
    return (complete or records)[0] if records else (None, {})


def _item_of_task(work: Maintenance, task: str, context: AssetContext) -> str:
    """The item whose task the work was, or the empty name for a task of the asset."""
    return work.item if work.item and task in context.part(work.item).tasks else ""


def _installations(item: str, context: AssetContext) -> list[Maintenance]:
    """The installations of the unit that is fitted, latest first. Refitting the same unit does none of its tasks."""
    installations = [work for work in reversed(context.logbook.changes.get(item, ())) if work.fits_new_unit]
    serial = (installations[0].serial or "").upper() if installations else ""
    again = takewhile(lambda work: serial and (work.serial or "").upper() == serial, installations[1:])
    return [*installations[:1], *again]
