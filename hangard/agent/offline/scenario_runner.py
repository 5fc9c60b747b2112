"""Runs a scenario on the agent, and compares the open decisions with those that each step expects."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from hangard.agent.offline.replay import Replay
from hangard.model.decisions import Decision
from hangard.model.readings import FLEET, Maintenance, Reading, Review, Void
from hangard.model.scenario import Expectation, Scenario, ScenarioStep, expectations_met
from hangard.model.text.codes import normalised_code


class Failure(NamedTuple):
    """A step that did not go as expected. The fields are the keys of `hangard test --json`."""

    step: int  # counted from 1
    expected: list[str]
    stood: list[str]  # what was found instead: the open decisions, or the asset's status
    refused: list[str]  # why readings up to this step had no effect


_Mismatch = tuple[list[str], list[str]]  # what was expected, and what was found


def run_scenario(scenario: Scenario) -> Failure | None:
    """Return the first step that fails, if any. Steps run in the order given, so a step can be a late reading."""
    keys = {step.reading.id: step.reading.key for step in scenario.steps if step.reading and step.reading.id}
    with Replay(scenario.fleet) as run:
        run.tick(scenario.start)
        for number, step in enumerate(scenario.steps, 1):
            if mismatch := _run_step(step, run, keys) or _compare(step, run):
                return Failure(number, *mismatch, [refusal.reason for refusal in run.refusals])
    return None


def _run_step(step: ScenarioStep, run: Replay, keys: Mapping[str, str]) -> _Mismatch | None:
    """Move the clock to a step's time, and apply its reading.

    A scenario may name a decision by its rule and a reading by its `id`. Here these become the real id and key.
    """
    run.tick(step.time)
    reading = step.reading
    if isinstance(reading, Void):
        reading = replace(reading, reading=keys.get(reading.reading, reading.reading))
    if isinstance(reading, Review | Maintenance) and reading.decision:
        candidates = _candidates(reading.decision, reading, run.open_decisions)
        if len(candidates) != 1:
            return [f"one decision {reading.decision} to answer"], [*map(_describe, run.open_decisions)]
        reading = replace(reading, decision=candidates[0].id, asset=candidates[0].asset)
    if reading:
        run.feed([reading])
        run.tick(step.time)
    return None


def _candidates(name: str, reading: Reading, decisions: Sequence[Decision]) -> list[Decision]:
    """The decisions that a review or repair may mean. Prefer those with its item and code, then top-level ones."""
    named = [d for d in decisions if name in (d.rule, d.id) and d.asset in (reading.asset, FLEET)]
    code = normalised_code(getattr(reading, "code", None) or "")
    matching = [
        d for d in named if reading.item in (None, d.item) and code in ("", normalised_code(d.code or ""))
    ] or named
    return [decision for decision in matching if not decision.under] or matching


def _compare(step: ScenarioStep, run: Replay) -> _Mismatch | None:
    top_level = [decision for decision in run.open_decisions if not decision.under]
    if step.expect is not None and not expectations_met(step.expect, top_level):
        return [*map(_describe_expectation, step.expect)], [*map(_describe, top_level)]
    asset = run.agent.assets.get(run.agent.aliases.find(step.asset))
    if step.status and step.status != (status := asset.status if asset else "not yet heard of"):
        return [f"{step.asset} is {step.status}"], [f"{step.asset} is {status}", *map(_describe, top_level)]
    return None


def _describe_expectation(expectation: Expectation) -> str:
    details = ", ".join(f"{name} {value!r}" for name, value in expectation.given.items() if name != "rule")
    return f"{expectation.rule} with {details}" if details else expectation.rule


def _describe(decision: Decision) -> str:
    about = " ".join(filter(None, (decision.asset, decision.item, decision.code)))
    grade = f"{decision.severity}, {decision.action}, {decision.state}"
    return f"{decision.rule} on {about} ({grade}): {decision.summary} → {decision.advice}"
