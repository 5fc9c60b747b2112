"""How an asset is summed up: for lists, for subscribers and the API, and for its own page.

Each is a copy, so another thread may keep it while the agent goes on.
"""

from typing import TYPE_CHECKING, Any, NamedTuple, Self

from msgspec import Struct

from hangard.agent.queries.due import DueItem, falling_due
from hangard.model.decisions import Decision, worst_first
from hangard.model.findings import Finding
from hangard.model.kinds import kind_named
from hangard.model.readings import FLEET, Maintenance, Status

if TYPE_CHECKING:
    from hangard.agent.agent import Agent
    from hangard.agent.asset import Asset


class AssetSummary(Struct, frozen=True):
    """An asset's status, and the number of its open decisions."""

    asset: str
    status: Status
    decisions: int

    @classmethod
    def of(cls, asset: "Asset") -> Self:
        return cls(asset.name, asset.status, len(asset.decisions))


def summaries(agent: "Agent") -> list[AssetSummary]:
    """The summary of every asset, by name. The fleet stage is left out."""
    return [AssetSummary.of(asset) for name, asset in sorted(agent.assets.items()) if name != FLEET]


class AssetState(Struct):
    """An asset's status, the open decisions that have been announced, and its forecasts."""

    asset: str
    status: Status
    decisions: list[Decision]
    forecasts: list[dict[str, Any]]

    @classmethod
    def of(cls, asset: "Asset") -> Self:
        forecasts = [
            {"item": f.item, "parameter": f.parameter, "summary": f.text, "due": f.due, **f.figures}
            for f in _forecasts(asset)
        ]
        return cls(asset.name, asset.status, worst_first(asset.announced_decisions), forecasts)


class AssetDetail(NamedTuple):
    """All that an asset's page shows of the agent's state."""

    summary: AssetSummary
    decisions: list[Decision]  # all that are open, worst first
    forecasts: list[Finding]
    conditions: list[Finding]  # the other findings that are abnormal or always shown
    due: list[DueItem]
    installations: dict[str, Maintenance]  # the latest, by item
    removed: set[str]  # the items whose unit is off

    @classmethod
    def of(cls, asset: "Asset") -> "AssetDetail":
        logbook = asset.logbook
        return cls(
            AssetSummary.of(asset),
            worst_first(asset.decisions),
            _forecasts(asset),
            sorted(filter(_is_shown_condition, asset.findings), key=lambda finding: finding.subject),
            falling_due([asset]),
            dict(logbook.installations),
            set(filter(logbook.is_removed, logbook.changes)),
        )


def _forecasts(asset: "Asset") -> list[Finding]:
    forecasts = (finding for finding in asset.findings if kind_named(finding.subject.kind).is_forecast)
    return sorted(forecasts, key=lambda finding: finding.subject)


def _is_shown_condition(finding: Finding) -> bool:
    kind = kind_named(finding.subject.kind)
    return not kind.is_forecast and (finding.abnormal or kind.always_shown)
