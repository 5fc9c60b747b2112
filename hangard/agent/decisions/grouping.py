"""Keeps subscribers from being flooded: groups related decisions, and tells which changes are material."""

from collections.abc import Container, Mapping, Sequence
from datetime import datetime
from typing import Self

from msgspec import Struct

from hangard.model.decisions import Action, Decision, Severity, State, worst_first
from hangard.model.findings import Due, Finding, Subject
from hangard.model.text.times import EPOCH, HOUR
from hangard.rules.engine.catalogue import is_user_rule

_MATERIAL_SHARE = 0.2  # a due date must move by this share of the time left to be announced again


class Notice(Struct, frozen=True):
    """The fields of a decision that somebody acts on. A change in any other field is not announced."""

    action: Action
    severity: Severity
    state: State
    deferred_until: datetime | None
    due: Due | None

    @classmethod
    def of(cls, decision: Decision) -> Self:
        return cls(decision.action, decision.severity, decision.state, decision.deferred_until, decision.due)

    def differs(self, earlier: "Notice | None", now: datetime) -> bool:
        """Whether the change since an earlier notice is material."""
        if earlier is None:
            return True
        if self._without_due() != earlier._without_due():
            return True
        return _has_moved(earlier.due or Due(), self.due or Due(), now)

    def _without_due(self) -> tuple[object, ...]:
        return self.action, self.severity, self.state, self.deferred_until


def _has_moved(old: Due, new: Due, now: datetime) -> bool:
    if old.time is None or new.time is None:
        return old.time != new.time
    return abs(new.time - old.time) >= max(HOUR, _MATERIAL_SHARE * abs(old.time - now))


def group_by_cause(
    findings: Mapping[Subject, Finding], top_level: Container[Subject]
) -> dict[Subject, list[Subject]]:
    """Groups findings under the finding that explains them, following `part_of` to its end.

    Where findings are part of each other, the earliest heads the group. In a tie, one that is `top_level` already
    keeps its place, and otherwise the most specific one heads it.
    """
    if not any(subject in findings for finding in findings.values() for subject in finding.part_of):
        return {}
    causes = {subject: _causes_of(subject, findings) for subject in findings}

    def precedence(subject: Subject) -> tuple[object, ...]:
        since = findings[subject].since or EPOCH
        return len(causes[subject]), since, subject not in top_level, -len(subject.name), subject

    groups: dict[Subject, list[Subject]] = {}
    for subject in sorted(findings, key=precedence):
        if (head := min(causes[subject], key=precedence)) != subject:
            groups.setdefault(head, []).append(subject)
    return groups


def _causes_of(start: Subject, findings: Mapping[Subject, Finding]) -> list[Subject]:
    """A subject, and all that it is part of, directly or not."""
    reached = [start]
    for subject in reached:  # the list grows during the loop
        reached.extend({s for s in findings[subject].part_of if s in findings and s not in reached})
    return reached


def find_parents(decisions: Sequence[Decision]) -> dict[str, Decision]:
    """The parent of each decision that has one, by id. A parent cites all of its child's findings, and more.

    A critical decision has no parent. A user's decision and a built-in one are never parent and child.
    """
    cited = {decision.id: {finding.subject for finding in decision.findings} for decision in decisions}
    possible_parents = worst_first(decision for decision in decisions if len(decision.findings) > 1)
    return {
        child.id: parent
        for parent in reversed(possible_parents)
        for child in decisions
        if cited[child.id] < cited[parent.id] and not child.critical
        if is_user_rule(child.rule) == is_user_rule(parent.rule)
    }
