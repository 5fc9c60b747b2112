"""Everything that falls due on the assets, whether or not it has a decision yet."""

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
    """Something that falls due at a time, at an age of its item, or at both."""

    time: datetime | None
    age: float | None
    asset: str
    item: str | None
    kind: str  # examination, remaining-life, life-limit, task, mel or postponed
    name: str | None  # of the parameter, the task or the code
    summary: str
    decision: str | None  # the id of the worst open decision about it
    severity: Severity | None


def falling_due(assets: "Iterable[Asset]") -> list[DueItem]:
    """What falls due on these assets, soonest first. Anything with an age but no date comes last."""
    items = (item for asset in assets for item in _due_items(asset))
    return sorted(items, key=lambda i: (i.time is None, i.time, i.asset, i.item or "", i.kind, i.name or ""))


def _due_items(asset: "Asset") -> Iterator[DueItem]:
    """An asset's findings that fall due, its postponed decisions, and other decisions with their own due date."""

    def due_item(kind: str, about: Finding | Decision, due: Due, decision: Decision | None) -> DueItem:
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

    worst_decision = {d.findings[0].subject: d for d in reversed(worst_first(asset.decisions))}
    dated = {finding.subject: finding for finding in asset.findings if finding.due}
    for subject, finding in dated.items():
        if finding.due and finding.due != Due():
            yield due_item(subject.kind, finding, finding.due, worst_decision.get(subject))
    for decision in asset.decisions:
        if decision.deferred_until:
            yield due_item("postponed", decision, Due(decision.deferred_until), decision)
        if decision.due and not any(record.subject in dated for record in decision.findings):
            yield due_item(decision.findings[0].subject.kind, decision, decision.due, decision)
