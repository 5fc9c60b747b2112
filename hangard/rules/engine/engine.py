"""The rule engine, which turns one asset's findings into proposals."""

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


class Evaluation(NamedTuple):
    """The result of running all the rules on one asset's facts."""

    proposals: tuple[Proposal, ...] = ()
    failure: str | None = None  # which rules failed, and why
    built_in_ran: bool = True  # no built-in rule failed

    def has_run(self, rule: str) -> bool:
        """Whether a rule is sure to have run, so that no proposal means that its conditions do not hold."""
        return not self.failure if is_user_rule(rule) else self.built_in_ran


class Engine:
    """Runs the built-in rules, and then each set of users' rules.

    Each set of users' rules gets its own copy of the facts, so it cannot change what any other rule decides.
    """

    def __init__(
        self, rule_sets: Sequence[type[Knowledge]] = BUILT_IN, user_rule_sets: Sequence[type[Knowledge]] = ()
    ) -> None:
        self._built_in = RuleRunner(*rule_sets)
        self._user_runners = [RuleRunner(rule_set) for rule_set in user_rule_sets]
        # A run takes a millisecond or so, and the assets of a fleet often show the same findings.
        self.evaluate = lru_cache(maxsize=256)(self._run)

    @classmethod
    def of(cls, fleet: Fleet) -> "Engine":
        """An engine with the built-in rules and the fleet's own. A mistake in the latter raises InputError."""
        return cls(user_rule_sets=user_rules(fleet))

    def _run(self, fact_keys: frozenset[FactKey]) -> Evaluation:
        ordered = sorted(fact_keys, key=lambda fact_key: fact_key.subject)
        built_in = self._built_in.run([fact_of(key) for key in ordered])
        results = [built_in, *(runner.run(built_in.facts) for runner in self._user_runners)]
        proposals = tuple(proposal for result in results for proposal in result.proposals)
        failures = (failure for result in results for failure in result.failures)
        return Evaluation(proposals, "; ".join(failures) or None, built_in_ran=not built_in.failures)
