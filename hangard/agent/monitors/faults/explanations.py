"""Which findings would account for a report: a declared cause, a failed fix or a unit on a bus."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from typing import NamedTuple

from hangard.agent.context import AssetContext
from hangard.agent.monitors.faults.reports import about, select
from hangard.model.findings import Subject
from hangard.model.readings import Fault
from hangard.model.settings.faults import Causation
from hangard.model.text.times import HOUR


class Cascade(NamedTuple):
    """The reports of a declared cause, and those that came with them."""

    causes: Sequence[Fault]
    consequences: Sequence[Fault]


def subject_of(causation: Causation) -> Subject:
    return Subject("cause", causation.item or "", causation.code or "")


def cascade(causation: Causation, causes: Sequence[Fault], others: Sequence[Fault]) -> Cascade:
    """A consequence may be logged before its cause, since units notice at their own pace."""
    reach = causation.hours * HOUR
    consequences = [report for report in others if near(report, causes, reach)]
    return Cascade([report for report in causes if near(report, consequences, reach)], consequences)


def near(report: Fault, others: Sequence[Fault], reach: timedelta) -> bool:
    place = bisect_left(others, report.time - reach, key=lambda other: other.time)
    return place < len(others) and others[place].time <= report.time + reach


def affected_reports(report: Fault, context: AssetContext) -> list[Fault]:
    """A report, and the others that it would account for as their cause."""
    found = [report]
    for causation in context.fleet.faults.causes:
        if causation.is_cause(report):
            others = select(context, causation.may_follow, start=report.time - causation.hours * HOUR)
            found += cascade(causation, [report], others).consequences
    return found


def accuses(report: Fault) -> bool:
    return bool(report.reporter and report.item and report.reporter != report.item)


def diagnoses(report: Fault) -> Iterator[Subject]:
    yield about("relapse", report)
    if accuses(report):
        yield Subject("accusation", report.item or "")
        yield Subject("accuser", report.reporter or "")


def explained_by(
    reports: Sequence[Fault],
    context: AssetContext,
    explanations: Callable[[Fault], Iterator[Subject]] = lambda _: iter(()),
    *,
    suffice: Callable[[list[Fault]], bool] = bool,
    core: Sequence[Fault] = (),
) -> tuple[Subject, ...]:
    """The subjects that account for a finding's reports: the declared causes, and the other `explanations`.

    Each takes in at least half of the `core` on which the finding first rested, and leaves too few to `suffice`.
    """
    explained: dict[Subject, set[str]] = defaultdict(set)
    for report in reports:
        for subject in explanations(report):
            explained[subject].add(report.key)
    for causation in context.fleet.faults.causes:
        if others := [report for report in reports if causation.may_follow(report)]:
            causes = select(context, causation.is_cause, start=others[0].time - causation.hours * HOUR)
            found = cascade(causation, causes, others)
            explained[subject_of(causation)].update(report.key for report in found.consequences)
    shares = Counter(subject for subject, keys in explained.items() for r in core or reports if r.key in keys)
    return tuple(
        subject
        for subject, share in sorted(shares.items())
        if 2 * share >= len(core or reports)
        and not suffice([report for report in reports if report.key not in explained[subject]])
    )
