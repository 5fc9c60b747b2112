"""Matches the reviews and repairs in a history to the decisions of a backtest.

A review names a decision by its id, and an id depends on how often that decision has closed before. Under another
fleet file the same problem may thus have another id. So a backtest points each review at the open decision that has
the same asset, rule and subject.
"""

from collections.abc import Iterable
from typing import TypeGuard

from msgspec.structs import replace

from hangard.agent.agent import Agent
from hangard.model.decisions import Decision
from hangard.model.findings import Subject
from hangard.model.readings import Maintenance, Reading, Review

DecisionKey = tuple[str, str, Subject]  # an asset, a rule, and the subject of the decision's first finding
DecisionKeys = dict[str, DecisionKey]  # by the id of a decision


def decision_key(decision: Decision) -> DecisionKey:
    return decision.asset, decision.rule, decision.findings[0].subject


def record_keys(keys: DecisionKeys, decisions: Iterable[Decision]) -> None:
    """Add the decisions whose ids `keys` does not have yet."""
    for decision in decisions:
        keys.setdefault(decision.id, decision_key(decision))


def names_decision(reading: Reading) -> TypeGuard[Review | Maintenance]:
    return isinstance(reading, Review | Maintenance) and reading.decision is not None


def retarget(reading: Review | Maintenance, agent: Agent, keys: DecisionKeys) -> Reading:
    """The reading, naming the open decision with the same key as the one that it named. Unchanged if there is none.

    This moves the asset's clock to the reading's time, because a deadline before then may open the decision.
    """
    if (asset := agent.assets.get(reading.asset)) is None:
        return reading
    asset.advance(reading.effective_time)
    keys |= {decision.id: decision_key(decision) for decision in asset.decisions}
    key = keys.get(reading.decision or "")
    return next((replace(reading, decision=d.id) for d in asset.decisions if decision_key(d) == key), reading)
