"""Runs the knowledge base on one asset's findings."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from hangard.model.decisions import Proposal
from hangard.model.fleet import Fleet
from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.catalogue import BUILT_IN, fact_of, is_user_rule
from hangard.rules.engine.facts import FactKey
from hangard.rules.engine.runner import RuleRunner
from hangard.rules.engine.user_rules import user_rules


class Judgement(NamedTuple):
    proposals: tuple[Proposal, ...] = ()
    failure: str | None = None
    built_in_ran: bool = True

    def covers(self, rule: str) -> bool:
        """Whether it means anything that a rule proposes nothing. A user's failure casts no doubt on a built-in."""
        return not self.failure if is_user_rule(rule) else self.built_in_ran


class Engine:
    """Users' rules run afterwards and apart, on a copy of the facts, so they cannot sway a built-in one."""

    def __init__(
        self, rule_sets: Sequence[type[Knowledge]] = BUILT_IN, own: Sequence[type[Knowledge]] = ()
    ) -> None:
        self._built_in = RuleRunner(*rule_sets)
        self._own = [RuleRunner(rule_set) for rule_set in own]
        # A run takes a millisecond or so, and the assets of a fleet often show the same findings.
        self.judge = lru_cache(maxsize=256)(self._judge)

    @classmethod
    def of(cls, fleet: Fleet) -> "Engine":
        """With the fleet's own rules. A mistake in those raises InputError."""
        return cls(own=user_rules(fleet))

    def _judge(self, fact_keys: frozenset[FactKey]) -> Judgement:
        ordered = sorted(fact_keys, key=lambda fact_key: fact_key.subject)
        first = self._built_in.consult([fact_of(key) for key in ordered])
        opinions = [first, *(panel.consult(first.facts) for panel in self._own)]
        proposals = tuple(proposal for opinion in opinions for proposal in opinion.proposals)
        failures = (failure for opinion in opinions for failure in opinion.failures)
        return Judgement(proposals, "; ".join(failures) or None, built_in_ran=not first.failures)
