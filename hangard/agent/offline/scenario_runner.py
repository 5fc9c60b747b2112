"""Plays a scenario to the agent, and holds what stands against what was expected."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from hangard.agent.offline.replay import Replay
from hangard.model.decisions import Decision
from hangard.model.readings import FLEET, Maintenance, Reading, Review, Void
from hangard.model.scenario import Expectation, Scenario, ScenarioStep, fulfilled
from hangard.model.text.codes import plain


class Failure(NamedTuple):
    step: int  # counted from 1
    expected: list[str]
    stood: list[str]
    refused: list[str]  # why readings up to this step had no effect


def run_scenario(scenario: Scenario) -> Failure | None:
    """The first step that goes otherwise than expected. Steps are taken in the order given, so one may be late."""
    keys = {step.reading.id: step.reading.key for step in scenario.steps if step.reading and step.reading.id}
    with Replay(scenario.fleet) as run:
        run.tick(scenario.start)
        for number, step in enumerate(scenario.steps, 1):
            if difference := _play(step, run, keys) or _compare(step, run):
                return Failure(number, *difference, [refusal.reason for refusal in run.refusals])
    return None


def _play(step: ScenarioStep, run: Replay, keys: Mapping[str, str]) -> tuple[list[str], list[str]] | None:
    """A rule's name stands for the id of its decision, and a reading's `id` for its key."""
    run.tick(step.time)
    reading = step.reading
    if isinstance(reading, Void):
        reading = replace(reading, reading=keys.get(reading.reading, reading.reading))
    if isinstance(reading, Review | Maintenance) and reading.decision:
        meant = _meant(reading.decision, reading, run.standing)
        if len(meant) != 1:
            return [f"one decision {reading.decision} to answer"], [*map(_describe, run.standing)]
        reading = replace(reading, decision=meant[0].id, asset=meant[0].asset)
    if reading:
        run.feed([reading])
        run.tick(step.time)
    return None


def _meant(name: str, answer: Reading, standing: Sequence[Decision]) -> list[Decision]:
    """Of several decisions by one rule, the answer's item or code tells which, and then which is uppermost."""
    named = [d for d in standing if name in (d.rule, d.id) and d.asset in (answer.asset, FLEET)]
    code = plain(getattr(answer, "code", None) or "")
    fitting = [
        d for d in named if answer.item in (None, d.item) and code in ("", plain(d.code or ""))
    ] or named
    return [decision for decision in fitting if not decision.under] or fitting


def _compare(step: ScenarioStep, run: Replay) -> tuple[list[str], list[str]] | None:
    standing = [decision for decision in run.standing if not decision.under]
    if step.expect is not None and not fulfilled(step.expect, standing):
        return [*map(_spell, step.expect)], [*map(_describe, standing)]
    asset = run.agent.assets.get(run.agent.aliases.find(step.asset))
    if step.status and step.status != (status := asset.status if asset else "not yet heard of"):
        return [f"{step.asset} is {step.status}"], [f"{step.asset} is {status}", *map(_describe, standing)]
    return None


def _spell(expectation: Expectation) -> str:
    details = ", ".join(f"{name} {value!r}" for name, value in expectation.given.items() if name != "rule")
    return f"{expectation.rule} with {details}" if details else expectation.rule


def _describe(decision: Decision) -> str:
    about = " ".join(filter(None, (decision.asset, decision.item, decision.code)))
    grade = f"{decision.severity}, {decision.action}, {decision.state}"
    return f"{decision.rule} on {about} ({grade}): {decision.summary} → {decision.advice}"
