"""Runs rules together, and leaves out any that fails, so that the others still decide."""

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
    proposals: list[Proposal]
    facts: list[Evidence]  # those given, and those concluded
    failures: list[str]


class RuleRunner:
    def __init__(self, *rule_sets: type[Knowledge]) -> None:
        self._base = type("KnowledgeBase", rule_sets, {})
        self._rules = {name_of(rule): rule for rule in rules_of(self._base)}
        self._without = lru_cache(maxsize=128)(self._build)
        self._logged: set[str] = set()
        self._without(frozenset())

    def run(self, facts: Sequence[Evidence]) -> RunResult:
        failures: dict[str, str] = {}
        while failures.keys() != self._rules.keys():
            engine = self._without(frozenset(failures))
            try:
                proposals = engine.consult(fact.copy() for fact in facts)
            except (Exception, SystemExit) as error:  # noqa: BLE001
                failures |= self._blame(engine, error)
                continue
            if not (baseless := _baseless(proposals, facts)):
                return RunResult(proposals, _evidence(engine), [*failures.values()])
            failures |= {name: f"{name}: it decides on no finding" for name in baseless}
        return RunResult([], [*facts], [*failures.values()])

    def _build(self, barred: frozenset[str]) -> Knowledge:
        engine: Knowledge = type("KnowledgeBase", (self._base,), {"_barred": barred})()
        return engine

    def _blame(self, engine: Knowledge, error: BaseException) -> dict[str, str]:
        """The rule that was firing, or else those whose patterns fail on the facts, or else all."""
        if firing := engine.strategy.next:
            errors = {name_of(firing.rule): error}
        else:
            names = sorted(self._rules.keys() - engine._barred)
            errors = {name: flaw for name in names if (flaw := self._try_patterns(name, _evidence(engine)))}
            errors = errors or dict.fromkeys(names, error)
        for name in errors.keys() - self._logged:
            self._logged.add(name)
            log.error("The rule %s failed", name, exc_info=errors[name])
        return {name: f"{name}{_place(self._rules[name], flaw)}: {flaw!r}" for name, flaw in errors.items()}

    def _try_patterns(self, name: str, facts: Sequence[Evidence]) -> BaseException | None:
        alone = self._without(frozenset(self._rules.keys() - {name}))
        try:
            alone.reset()
            alone.declare(*(fact.copy() for fact in facts))
        except (Exception, SystemExit) as error:  # noqa: BLE001
            return error
        return None


def line_in(file: str, error: BaseException) -> int | None:
    """The last line of a file that an error passed through."""
    return next((f.lineno for f in reversed(extract_tb(error.__traceback__)) if f.filename == file), None)


def _place(rule: Any, error: BaseException) -> str:
    code = getattr(rule.__wrapped__, "__code__", None)
    if code is None or rule.__module__.startswith("hangard."):
        return ""
    return f" ({code.co_filename}, line {line_in(code.co_filename, error) or code.co_firstlineno})"


def _evidence(engine: Knowledge) -> list[Evidence]:
    return [fact for fact in engine.facts.values() if isinstance(fact, Evidence)]


def _baseless(proposals: Sequence[Proposal], facts: Sequence[Evidence]) -> list[str]:
    """A decision must explain itself, so it needs findings, and real ones."""
    known = {subject for fact in facts for subject in fact["subjects"]}
    return [p.rule for p in proposals if not p.subjects or not known.issuperset(p.subjects)]
