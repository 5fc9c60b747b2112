"""Deferrals under the minimum equipment list (MEL): when one runs out, and which repair ends it."""

from datetime import UTC, datetime, time, tzinfo
from typing import NamedTuple

from hangard.agent.logbook.logbook import Logbook
from hangard.model.readings import Fault, Maintenance
from hangard.model.text.codes import normalised_code
from hangard.model.text.times import DAY

CALENDAR_DAYS = {"B": 3, "C": 10, "D": 120}  # allowed by each MEL category. Category A states its own end.


class Deferral(NamedTuple):
    """One deferred fault."""

    record: Maintenance  # the record that sets the end
    report: Fault | None  # the report of the fault's discovery
    start: datetime
    end: datetime
    extension: Maintenance | None = None  # the latest record that asked for more time

    @property
    def item(self) -> str | None:
        return self.record.item or (self.report.item if self.report else None)


def open_deferral(
    code: str, item: str, logbook: Logbook, zone: tzinfo, resolved_through: datetime
) -> Deferral | None:
    """A normalised code's deferral that no repair has ended. Records up to `resolved_through` are left out."""
    deferral = None
    for record in logbook.deferrals.get(code, ()):
        if (record.item or "") != item or record.time <= resolved_through:
            continue
        repair = _repair(deferral, logbook) if deferral else None
        if deferral and not (repair and repair.time <= record.time):
            deferral = _amended(deferral, record, zone)
        else:
            deferral = opened_by(record, logbook, zone)
    return deferral if deferral and not _repair(deferral, logbook) else None


def opened_by(record: Maintenance, logbook: Logbook, zone: tzinfo) -> Deferral:
    """The deferral that a record starts."""
    report = _discovery(record, logbook)
    return Deferral(record, report, record.time, _end(record, (report or record).time, zone))


def _end(record: Maintenance, discovered: datetime, zone: tzinfo) -> datetime:
    """When a deferral runs out. The day of discovery does not count, and the last day counts in full.

    An end that the record states can only bring that forward.
    """
    ends = [record.until] if record.until else []
    if allowed := CALENDAR_DAYS.get(record.category or ""):
        day_after = discovered.astimezone(zone).date() + (allowed + 1) * DAY
        ends.append(datetime.combine(day_after, time(), zone).astimezone(UTC))
    return min(ends)


def _amended(deferral: Deferral, record: Maintenance, zone: tzinfo) -> Deferral:
    """The deferral after another record of the same fault, which can bring the end forward but never put it off."""
    discovered = deferral.report.time if deferral.report else deferral.start
    if (end := _end(record, discovered, zone)) < deferral.end:
        return deferral._replace(record=record, end=end)
    return deferral._replace(extension=record) if _end(record, record.time, zone) > deferral.end else deferral


def _discovery(record: Maintenance, logbook: Logbook) -> Fault | None:
    """The last report before the deferral, if the fault has been there ever since."""
    reports = reversed(logbook.faults.get(normalised_code(record.code or ""), ()))
    report = next((r for r in reports if r.time <= record.time and _compatible(r.item, record.item)), None)
    if report is None or report.cleared_by in ("reset", "itself"):
        return None
    repairs = (w for w in logbook.work_after(report.time) if w.time <= record.time)
    return (
        None
        if any(_is_repair_of(work, report.code, record.item or report.item) for work in repairs)
        else report
    )


def _repair(deferral: Deferral, logbook: Logbook) -> Maintenance | None:
    """The repair that ends a deferral. After the deferral has run out, only one that could end a grounding counts."""
    return next(
        (
            work
            for work in logbook.work_after(deferral.start)
            if _is_repair_of(work, deferral.record.code or "", deferral.item)
            and (work.time < deferral.end or (work.by and (work.code or work.fits_new_unit)))
        ),
        None,
    )


def _is_repair_of(work: Maintenance, code: str, item: str | None) -> bool:
    """Whether the work is a repair that names the code or the item, and contradicts neither."""
    if not work.is_fix or not _compatible(work.item, item):
        return False
    return normalised_code(work.code) == normalised_code(code) if work.code else bool(work.item and item)


def _compatible(one: str | None, other: str | None) -> bool:
    return not one or not other or one == other
