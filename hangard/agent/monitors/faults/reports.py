"""Helpers that select fault reports from a logbook, and describe them in findings."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from operator import attrgetter
from typing import TypeVar

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.logbook.logbook import by_time
from hangard.model.findings import Citation, Subject, excerpt
from hangard.model.readings import Fault, Maintenance, Reading
from hangard.model.text.codes import normalised_code
from hangard.model.text.formatting import first_few

R = TypeVar("R", bound=Reading)

_NATURES = {"nothing": "hard", "reset": "soft", "itself": "intermittent"}
_CLEARED_BY_TEXT = {
    "nothing": ", not cleared",
    "reset": ", cleared by a reset",
    "itself": ", cleared by itself",
}


def reports_by_code(context: AssetContext) -> Iterator[list[Fault]]:
    """The reports of each code that is not a nuisance."""
    faults, by_code = context.fleet.faults, context.logbook.faults
    return (reports for code, reports in by_code.items() if reports and not faults.is_nuisance(code))


def select_reports(
    context: AssetContext,
    wanted: Callable[[Fault], object],
    start: datetime = MIN_TIME,
    unit: str | None = None,
) -> list[Fault]:
    """The wanted reports from `start` on, in order of time and without nuisance codes.

    With a `unit`, only reports on that unit or by that unit are considered.
    """
    reports = context.logbook.by_unit[unit] if unit else context.logbook.reports
    recent = reports[bisect_left(reports, start, key=attrgetter("time")) :]
    return [report for report in filter(wanted, recent) if not context.fleet.faults.is_nuisance(report.code)]


def merged(entries: Iterable[R]) -> list[R]:
    """The entries in order of time, without duplicates."""
    return sorted({entry.key: entry for entry in entries}.values(), key=by_time)


def entries_after(entries: Sequence[R], time: datetime) -> Sequence[R]:
    """The entries later than `time`. An entry that is dated in the future counts at its time of arrival."""
    if time is MIN_TIME:
        return entries
    return [
        e for e in entries[bisect_right(entries, time, key=lambda e: e.time) :] if e.effective_time > time
    ]


def reports_from(reports: Sequence[Fault], first: Fault) -> Sequence[Fault]:
    """The report `first`, and all that follow it."""
    return reports[bisect_right(reports, by_time(first), key=by_time) - 1 :]


def subject_for(kind: str, report: Fault) -> Subject:
    """The subject of this kind for a report's item and code."""
    return Subject(kind, report.item or "", normalised_code(report.code))


def nature_of(reports: Iterable[Fault]) -> str | None:
    """Whether a fault is hard, soft or intermittent.

    One report that nothing cleared makes it hard. Otherwise most reports decide.
    """
    natures = Counter(_NATURES[report.cleared_by] for report in reports if report.cleared_by)
    return "hard" if natures["hard"] else max(natures, key=natures.__getitem__, default=None)


def cite_entries(entries: Sequence[Fault | Maintenance], context: AssetContext) -> tuple[Citation, ...]:
    return tuple(Citation.of(entry, _describe(entry, context)) for entry in excerpt(entries))


def _describe(entry: Fault | Maintenance, context: AssetContext) -> str:
    if isinstance(entry, Maintenance):
        work = " ".join(filter(None, (entry.action, entry.item, entry.result)))
        return work + _clause("for", entry.code) + _clause("by", entry.by) + _remark(entry.note)
    origin = _clause("from", entry.source) + _clause("by", entry.reporter)
    clearing = _CLEARED_BY_TEXT.get(entry.cleared_by or "", "")
    flaw = f" (flawed: {entry.flaw})" if entry.flaw else ""
    voided = " (voided)" if entry.key in context.logbook.voided else ""
    return f"fault {entry.code}{on_clause(entry.item)}{origin}{clearing}{_remark(entry.text)}{flaw}{voided}"


def on_clause(item: str | None) -> str:
    """Such as " on valve-1", or nothing if there is no item."""
    return _clause("on", item)


def name_list(names: Iterable[str | None]) -> str:
    """The first few distinct names, for a finding's text."""
    return first_few(list(dict.fromkeys(name for name in names if name)))


def distinct_codes(reports: Iterable[Fault]) -> list[str]:
    """The distinct codes, each as it was first reported."""
    codes: dict[str, str] = {}
    for report in reports:
        codes.setdefault(normalised_code(report.code), report.code)
    return list(codes.values())


def _clause(preposition: str, name: str | None) -> str:
    return f" {preposition} {name}" if name else ""


def _remark(text: str | None) -> str:
    return f": {text[:200]}" if text else ""
