"""Picks fault reports out of a logbook, and puts them into words."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from operator import attrgetter
from typing import TypeVar

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.logbook.logbook import chronology
from hangard.model.findings import Citation, Subject, excerpt
from hangard.model.readings import Fault, Maintenance, Reading
from hangard.model.text.codes import plain
from hangard.model.text.formatting import some

Entry = TypeVar("Entry", bound=Reading)

_NATURES = {"nothing": "hard", "reset": "soft", "itself": "intermittent"}
_CLEARINGS = {"nothing": ", not cleared", "reset": ", cleared by a reset", "itself": ", cleared by itself"}


def pages(context: AssetContext) -> Iterator[list[Fault]]:
    """Each code's reports, but for the nuisances."""
    faults = context.fleet.faults
    return (page for code, page in context.logbook.faults.items() if page and not faults.is_nuisance(code))


def select(
    context: AssetContext,
    wanted: Callable[[Fault], object],
    start: datetime = MIN_TIME,
    unit: str | None = None,
) -> list[Fault]:
    """In order of time, and without the nuisances. With a `unit`, only of those on it or by it."""
    page = context.logbook.by_unit[unit] if unit else context.logbook.reports
    recent = page[bisect_left(page, start, key=attrgetter("time")) :]
    return [report for report in filter(wanted, recent) if not context.fleet.faults.is_nuisance(report.code)]


def merged(entries: Iterable[Entry]) -> list[Entry]:
    """In order of time, and each once."""
    return sorted({entry.key: entry for entry in entries}.values(), key=chronology)


def after(entries: Sequence[Entry], cut: datetime) -> Sequence[Entry]:
    """The entries that came about after `cut`. One that is dated ahead came about when it arrived."""
    if cut is MIN_TIME:
        return entries
    return [e for e in entries[bisect_right(entries, cut, key=lambda e: e.time) :] if e.effective_time > cut]


def onward(reports: Sequence[Fault], first: Fault) -> Sequence[Fault]:
    return reports[bisect_right(reports, chronology(first), key=chronology) - 1 :]


def about(kind: str, report: Fault) -> Subject:
    return Subject(kind, report.item or "", plain(report.code))


def nature(reports: Iterable[Fault]) -> str | None:
    """A fault that once failed to clear is hard. Otherwise it is what most of its reports say."""
    said = Counter(_NATURES[report.cleared_by] for report in reports if report.cleared_by)
    return "hard" if said["hard"] else max(said, key=said.__getitem__, default=None)


def cite(entries: Sequence[Fault | Maintenance], context: AssetContext) -> tuple[Citation, ...]:
    return tuple(Citation.of(entry, _describe(entry, context)) for entry in excerpt(entries))


def _describe(entry: Fault | Maintenance, context: AssetContext) -> str:
    if isinstance(entry, Maintenance):
        work = " ".join(filter(None, (entry.action, entry.item, entry.result)))
        return work + _clause("for", entry.code) + _clause("by", entry.by) + _remark(entry.note)
    origin = _clause("from", entry.source) + _clause("by", entry.reporter)
    clearing = _CLEARINGS.get(entry.cleared_by or "", "")
    flaw = f" (flawed: {entry.flaw})" if entry.flaw else ""
    voided = " (voided)" if entry.key in context.logbook.voided else ""
    return f"fault {entry.code}{on(entry.item)}{origin}{clearing}{_remark(entry.text)}{flaw}{voided}"


def on(item: str | None) -> str:
    return _clause("on", item)


def listing(names: Iterable[str | None]) -> str:
    return some(list(dict.fromkeys(name for name in names if name)))


def spellings(reports: Iterable[Fault]) -> list[str]:
    """The distinct codes, each as it was first reported."""
    codes: dict[str, str] = {}
    for report in reports:
        codes.setdefault(plain(report.code), report.code)
    return list(codes.values())


def _clause(preposition: str, name: str | None) -> str:
    return f" {preposition} {name}" if name else ""


def _remark(text: str | None) -> str:
    return f": {text[:200]}" if text else ""
