"""All that falls due, whether or not it is a decision yet."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import TYPE_CHECKING

from msgspec import Struct

from hangard.model.decisions import Decision, Severity, worst_first
from hangard.model.findings import Due, Finding
from hangard.model.kinds import kind_named

if TYPE_CHECKING:
    from hangard.agent.asset import Asset


class DueItem(Struct, frozen=True, kw_only=True):
    time: datetime | None
    age: float | None
    asset: str
    item: str | None
    kind: str  # examination, remaining-life, life-limit, task, mel or postponed
    name: str | None  # of the parameter, the task or the code
    summary: str
    decision: str | None  # the id of the decision that stands on it
    severity: Severity | None


def falling_due(assets: "Iterable[Asset]") -> list[DueItem]:
    """Soonest first. What has an age and no date comes last."""
    items = (item for asset in assets for item in _items(asset))
    return sorted(items, key=lambda i: (i.time is None, i.time, i.asset, i.item or "", i.kind, i.name or ""))


def _items(asset: "Asset") -> Iterator[DueItem]:
    def entry(kind: str, about: Finding | Decision, due: Due, decision: Decision | None) -> DueItem:
        return DueItem(
            time=due.time,
            age=due.age,
            asset=asset.name,
            item=about.item,
            kind=kind_named(kind).due_label or kind,
            name=about.parameter or about.code,
            summary=about.text if isinstance(about, Finding) else about.summary,
            decision=decision.id if decision else None,
            severity=decision.severity if decision else None,
        )

    gravest = {d.findings[0].subject: d for d in reversed(worst_first(asset.decisions))}
    dated = {finding.subject: finding for finding in asset.findings if finding.due}
    for subject, finding in dated.items():
        if finding.due and finding.due != Due():
            yield entry(subject.kind, finding, finding.due, gravest.get(subject))
    for decision in asset.decisions:
        if decision.deferred_until:
            yield entry("postponed", decision, Due(decision.deferred_until), decision)
        if decision.due and not any(ground.subject in dated for ground in decision.findings):
            yield entry(decision.findings[0].subject.kind, decision, decision.due, decision)
