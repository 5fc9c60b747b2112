"""What is worth telling subscribers: a material change, and nothing twice."""

from collections.abc import Container, Mapping, Sequence
from datetime import datetime
from typing import Self

from msgspec import Struct

from hangard.model.decisions import Action, Decision, Severity, State, worst_first
from hangard.model.findings import Due, Finding, Subject
from hangard.model.text.times import EPOCH, HOUR
from hangard.rules.engine.catalogue import is_user_rule

_MATERIAL_SHARE = 0.2  # of the time left


class Notice(Struct, frozen=True):
    """The fields of a decision that somebody acts on."""

    action: Action
    severity: Severity
    state: State
    deferred_until: datetime | None
    due: Due | None

    @classmethod
    def of(cls, decision: Decision) -> Self:
        return cls(decision.action, decision.severity, decision.state, decision.deferred_until, decision.due)

    def differs(self, earlier: "Notice | None", now: datetime) -> bool:
        if earlier is None:
            return True
        return self._gist() != earlier._gist() or _moved(earlier.due or Due(), self.due or Due(), now)

    def _gist(self) -> tuple[object, ...]:
        return self.action, self.severity, self.state, self.deferred_until


def _moved(old: Due, new: Due, now: datetime) -> bool:
    if old.time is None or new.time is None:
        return old.time != new.time
    return abs(new.time - old.time) >= max(HOUR, _MATERIAL_SHARE * abs(old.time - now))


def group_by_cause(
    findings: Mapping[Subject, Finding], incumbents: Container[Subject]
) -> dict[Subject, list[Subject]]:
    """Of the findings that call for decisions, those that speak for others, each with those others.

    `part_of` is followed to its end. Of findings that are part of each other the earliest speaks: in a tie the
    one that speaks already, or else the narrowest.
    """
    if not any(subject in findings for finding in findings.values() for subject in finding.part_of):
        return {}
    reach = {subject: _reach(subject, findings) for subject in findings}

    def precedence(subject: Subject) -> tuple[object, ...]:
        since = findings[subject].since or EPOCH
        return len(reach[subject]), since, subject not in incumbents, -len(subject.name), subject

    gathered: dict[Subject, list[Subject]] = {}
    for subject in sorted(findings, key=precedence):
        if (head := min(reach[subject], key=precedence)) != subject:
            gathered.setdefault(head, []).append(subject)
    return gathered


def _reach(start: Subject, findings: Mapping[Subject, Finding]) -> list[Subject]:
    reached = [start]
    for subject in reached:  # it grows on the way
        reached.extend({s for s in findings[subject].part_of if s in findings and s not in reached})
    return reached


def find_parents(decisions: Sequence[Decision]) -> dict[str, Decision]:
    """For each decision that another takes in, that other: it cites all the same findings, and more.

    A critical decision goes under none, and users' decisions and built-in ones keep apart.
    """
    cited = {decision.id: {ground.subject for ground in decision.findings} for decision in decisions}
    broad = worst_first(decision for decision in decisions if len(decision.findings) > 1)
    return {
        lesser.id: parent
        for parent in reversed(broad)
        for lesser in decisions
        if cited[lesser.id] < cited[parent.id] and not lesser.critical
        if is_user_rule(lesser.rule) == is_user_rule(parent.rule)
    }
