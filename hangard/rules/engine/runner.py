"""Runs a set of rules, and keeps a rule that fails from stopping the others."""

import logging
from collections.abc import Sequence
from functools import lru_cache
from traceback import extract_tb
from typing import Any, NamedTuple

from hangard.model.decisions import Proposal
from hangard.rules.engine.base import Knowledge, name_of, rules_of
from hangard.rules.engine.facts import Evidence

log = logging.getLogger("hangard")


class RunResult(NamedTuple):
    """What one run of a set of rules gave."""

    proposals: list[Proposal]
    facts: list[Evidence]  # those given, and those concluded
    failures: list[str]  # a message for each rule that failed


class RuleRunner:
    """Runs sets of rules as one engine. If a rule fails, the run starts again without that rule."""

    def __init__(self, *rule_sets: type[Knowledge]) -> None:
        self._base = type("KnowledgeBase", rule_sets, {})
        self._rules = {name_of(rule): rule for rule in rules_of(self._base)}
        self._engine_without = lru_cache(maxsize=128)(self._build)
        self._logged: set[str] = set()
        self._engine_without(frozenset())

    def run(self, facts: Sequence[Evidence]) -> RunResult:
        failures: dict[str, str] = {}
        while failures.keys() != self._rules.keys():
            engine = self._engine_without(frozenset(failures))
            try:
                proposals = engine.consult(fact.copy() for fact in facts)
            except (Exception, SystemExit) as error:  # noqa: BLE001
                failures |= self._failed_rules(engine, error)
                continue
            if not (unfounded := _without_findings(proposals, facts)):
                return RunResult(proposals, _facts_of(engine), [*failures.values()])
            failures |= {name: f"{name}: it decides on no finding" for name in unfounded}
        return RunResult([], [*facts], [*failures.values()])

    def _build(self, skipped: frozenset[str]) -> Knowledge:
        engine: Knowledge = type("KnowledgeBase", (self._base,), {"_skipped_rules": skipped})()
        return engine

    def _failed_rules(self, engine: Knowledge, error: BaseException) -> dict[str, str]:
        """A message for each rule that may have caused an error, by name.

        That is the rule that was firing, or else each rule whose patterns fail on the facts, or else every rule.
        """
        if firing := engine.strategy.next:
            errors = {name_of(firing.rule): error}
        else:
            names = sorted(self._rules.keys() - engine._skipped_rules)
            errors = {
                name: raised for name in names if (raised := self._try_patterns(name, _facts_of(engine)))
            }
            errors = errors or dict.fromkeys(names, error)
        for name in errors.keys() - self._logged:
            self._logged.add(name)
            log.error("The rule %s failed", name, exc_info=errors[name])
        return {
            name: f"{name}{_location(self._rules[name], each)}: {each!r}" for name, each in errors.items()
        }

    def _try_patterns(self, name: str, facts: Sequence[Evidence]) -> BaseException | None:
        """The error that one rule's patterns raise on these facts, if any."""
        alone = self._engine_without(frozenset(self._rules.keys() - {name}))
        try:
            alone.reset()
            alone.declare(*(fact.copy() for fact in facts))
        except (Exception, SystemExit) as error:  # noqa: BLE001
            return error
        return None


def last_line_in(file: str, error: BaseException) -> int | None:
    """The last line of a file that an error passed through."""
    return next((f.lineno for f in reversed(extract_tb(error.__traceback__)) if f.filename == file), None)


def _location(rule: Any, error: BaseException) -> str:
    """The file and line at which a user's Python rule failed. Empty for any other rule."""
    code = getattr(rule.__wrapped__, "__code__", None)
    if code is None or rule.__module__.startswith("hangard."):
        return ""
    return f" ({code.co_filename}, line {last_line_in(code.co_filename, error) or code.co_firstlineno})"


def _facts_of(engine: Knowledge) -> list[Evidence]:
    return [fact for fact in engine.facts.values() if isinstance(fact, Evidence)]


def _without_findings(proposals: Sequence[Proposal], facts: Sequence[Evidence]) -> list[str]:
    """The rules that proposed a decision on no finding, or on an unknown one. A decision must cite its findings."""
    known = {subject for fact in facts for subject in fact["subjects"]}
    return [p.rule for p in proposals if not p.subjects or not known.issuperset(p.subjects)]
