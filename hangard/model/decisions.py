"""Decisions, the proposals that they come from, and the status that they give an asset.

The docstrings of Decision and its parts would appear in the OpenAPI document, so further notes are comments.
"""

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
    subjects: tuple[Subject, ...]  # one for each matched finding; the decision is about the first
    latched: bool = False  # the decision stays open until a review or a repair closes it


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


# What to do about an asset, by when and why, with the findings and readings behind it.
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
    time: datetime  # of the latest change
    due: Due | None
    summary: str
    advice: str
    reason: str
    findings: tuple[FindingRecord, ...]
    evidence: tuple[Citation, ...]
    history: tuple[Step, ...]
    deferred_until: datetime | None = None
    under: str | None = None  # the id of the parent decision, which explains this one

    @property
    def critical(self) -> bool:
        return self.severity == "critical"


def decision_id(asset: str, rule: str, subject: Subject, episode: int) -> str:
    """A decision's id, which is the same for the same inputs on any machine.

    `episode` is the number of earlier closures of a decision by this rule on this subject.
    """
    identity = msgspec.json.encode([folded(asset), subject.item, subject.name, rule, episode])
    return blake2b(identity, digest_size=8).hexdigest()


def worst_first(decisions: Iterable[Decision]) -> list[Decision]:
    """Sort by severity, highest first, and then by asset and time of opening."""
    return sorted(decisions, key=lambda d: (-RANK[d.severity], d.asset, d.history[0].time, d.id))


def status(open_decisions: Iterable[Decision], *, in_service: bool, silent: bool) -> Status:
    """An asset's status, given its decisions that are not closed."""
    severities = {decision.severity for decision in open_decisions}
    if "critical" in severities:
        return "grounded"
    if not in_service:
        return "out-of-service"
    if "warning" in severities:
        return "restricted"
    return "unknown" if silent else "serviceable"
