"""Works out which findings would explain a fault report: a declared cause, a failed fix or a unit on a bus.

A finding names its explanations in `part_of`, so that one cause gives one decision.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from typing import NamedTuple

from hangard.agent.context import AssetContext
from hangard.agent.monitors.faults.reports import select_reports, subject_for
from hangard.model.findings import Subject
from hangard.model.readings import Fault
from hangard.model.settings.faults import DeclaredCause
from hangard.model.text.times import HOUR


class Cascade(NamedTuple):
    """The reports of a declared cause, and the reports of its consequences that are near them in time."""

    causes: Sequence[Fault]
    consequences: Sequence[Fault]


def cause_subject(declared: DeclaredCause) -> Subject:
    return Subject("cause", declared.item or "", declared.code or "")


def cascade(declared: DeclaredCause, causes: Sequence[Fault], others: Sequence[Fault]) -> Cascade:
    """The causes and the possible consequences that lie within the declared hours of each other.

    A consequence may be reported before its cause, since some units detect a fault sooner than others.
    """
    span = declared.hours * HOUR
    consequences = [report for report in others if has_report_near(report, causes, span)]
    return Cascade([report for report in causes if has_report_near(report, consequences, span)], consequences)


def has_report_near(report: Fault, others: Sequence[Fault], span: timedelta) -> bool:
    """Whether any of `others`, which are in order of time, lies within `span` before or after the report."""
    index = bisect_left(others, report.time - span, key=lambda other: other.time)
    return index < len(others) and others[index].time <= report.time + span


def affected_reports(report: Fault, context: AssetContext) -> list[Fault]:
    """A report, and the reports that it would explain as their declared cause."""
    found = [report]
    for declared in context.fleet.faults.causes:
        if declared.is_cause(report):
            others = select_reports(context, declared.may_follow, start=report.time - declared.hours * HOUR)
            found += cascade(declared, [report], others).consequences
    return found


def accuses(report: Fault) -> bool:
    """Whether one unit reports a fault on another."""
    return bool(report.reporter and report.item and report.reporter != report.item)


def diagnosis_subjects(report: Fault) -> Iterator[Subject]:
    """The subjects of the failed fix and the suspect units that could explain a report."""
    yield subject_for("relapse", report)
    if accuses(report):
        yield Subject("accusation", report.item or "")
        yield Subject("accuser", report.reporter or "")


def explained_by(
    reports: Sequence[Fault],
    context: AssetContext,
    explanations: Callable[[Fault], Iterator[Subject]] = lambda _: iter(()),
    *,
    is_enough: Callable[[list[Fault]], bool] = bool,
    first_run: Sequence[Fault] = (),
) -> tuple[Subject, ...]:
    """The subjects that explain a finding's reports, among the declared causes and the other `explanations`.

    A subject must explain at least half of `first_run`, the reports that first raised the finding (by default all).
    And the reports that it leaves unexplained must be too few to raise the finding, as `is_enough` tells.
    """
    explained: dict[Subject, set[str]] = defaultdict(set)  # the keys of the reports that each explains
    for report in reports:
        for subject in explanations(report):
            explained[subject].add(report.key)
    for declared in context.fleet.faults.causes:
        if others := [report for report in reports if declared.may_follow(report)]:
            causes = select_reports(context, declared.is_cause, start=others[0].time - declared.hours * HOUR)
            found = cascade(declared, causes, others)
            explained[cause_subject(declared)].update(report.key for report in found.consequences)
    first_run = first_run or reports
    counts = Counter(subject for subject, keys in explained.items() for r in first_run if r.key in keys)
    return tuple(
        subject
        for subject, count in sorted(counts.items())
        if 2 * count >= len(first_run)
        and not is_enough([report for report in reports if report.key not in explained[subject]])
    )
