"""A review names an id, which counts earlier episodes. In a backtest it answers whichever stands for that concern."""

from collections.abc import Iterable
from typing import TypeGuard

from msgspec.structs import replace

from hangard.agent.agent import Agent
from hangard.model.decisions import Decision
from hangard.model.findings import Subject
from hangard.model.readings import Maintenance, Reading, Review

DecisionKey = tuple[str, str, Subject]  # an asset, a rule and what it is about
DecisionKeys = dict[str, DecisionKey]  # by the id of a decision


def decision_key(decision: Decision) -> DecisionKey:
    return decision.asset, decision.rule, decision.findings[0].subject


def learn(concerns: DecisionKeys, decisions: Iterable[Decision]) -> None:
    for decision in decisions:
        concerns.setdefault(decision.id, decision_key(decision))


def is_answer(reading: Reading) -> TypeGuard[Review | Maintenance]:
    return isinstance(reading, Review | Maintenance) and reading.decision is not None


def readdress(answer: Review | Maintenance, agent: Agent, concerns: DecisionKeys) -> Reading:
    if (asset := agent.assets.get(answer.asset)) is None:
        return answer
    asset.advance(answer.effective_time)
    concerns |= {decision.id: decision_key(decision) for decision in asset.decisions}
    meant = concerns.get(answer.decision or "")
    return next((replace(answer, decision=d.id) for d in asset.decisions if decision_key(d) == meant), answer)
