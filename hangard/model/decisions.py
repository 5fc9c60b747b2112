"""A decision says what to do, by when and why."""

from collections.abc import Iterable
from datetime import datetime
from hashlib import blake2b
from typing import Literal

import msgspec
from msgspec import Struct

from hangard.model.findings import Citation, Due, Subject
from hangard.model.readings import Status
from hangard.model.text.names import folded

Action = Literal["ground", "repair", "replace", "troubleshoot", "examine", "investigate", "monitor"]
Severity = Literal["advisory", "warning", "critical"]
State = Literal["open", "acknowledged", "deferred", "closed"]

Event = Literal[
    "open", "acknowledge", "confirm", "defer", "expire", "worsen",
    "dismiss", "close", "repair", "inspect", "clear", "withdraw",
]  # fmt: skip

RANK: dict[Severity, int] = {"advisory": 0, "warning": 1, "critical": 2}


class Proposal(Struct, frozen=True, kw_only=True):
    """What a rule concludes from the findings that it matched."""

    rule: str
    reason: str
    action: Action
    severity: Severity
    advice: str  # may name the first finding's {item}, {code} and {parameter}
    subjects: tuple[Subject, ...]  # of the findings; the decision is about the first
    latched: bool = False  # it stands until a person or a repair ends it


class Step(Struct, frozen=True, omit_defaults=True):
    """One event in the life of a decision."""

    time: datetime
    event: Event
    by: str | None = None
    note: str | None = None
    until: datetime | None = None
    key: str | None = None  # of the review or the maintenance record


class FindingRecord(Struct, frozen=True):
    """A finding, as a decision records it."""

    subject: Subject
    level: str
    text: str
    readings: tuple[str, ...]  # keys into the decision's evidence


class Decision(Struct, frozen=True, kw_only=True):
    id: str
    asset: str
    item: str | None
    code: str | None
    parameter: str | None
    rule: str
    action: Action
    severity: Severity
    state: State
    time: datetime
    due: Due | None
    summary: str
    advice: str
    reason: str
    findings: tuple[FindingRecord, ...]
    evidence: tuple[Citation, ...]
    history: tuple[Step, ...]
    deferred_until: datetime | None = None
    under: str | None = None  # the id of the decision that takes this one in

    @property
    def critical(self) -> bool:
        return self.severity == "critical"


def decision_id(asset: str, rule: str, subject: Subject, episode: int) -> str:
    """The same inputs give the same id, on any machine. An episode is the number of closures before it."""
    identity = msgspec.json.encode([folded(asset), subject.item, subject.name, rule, episode])
    return blake2b(identity, digest_size=8).hexdigest()


def worst_first(decisions: Iterable[Decision]) -> list[Decision]:
    return sorted(decisions, key=lambda d: (-RANK[d.severity], d.asset, d.history[0].time, d.id))


def status(standing: Iterable[Decision], *, in_service: bool, silent: bool) -> Status:
    severities = {decision.severity for decision in standing}
    if "critical" in severities:
        return "grounded"
    if not in_service:
        return "out-of-service"
    if "warning" in severities:
        return "restricted"
    return "unknown" if silent else "serviceable"
