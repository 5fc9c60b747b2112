"""A scenario tests rules: these readings at these times, then expect these decisions."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from msgspec.structs import asdict

from hangard.model.decisions import Action, Decision, Severity, State
from hangard.model.fleet import Fleet
from hangard.model.readings import Name, Reading, Status
from hangard.model.settings.base import Settings
from hangard.model.text.codes import plain


class Expectation(Settings, frozen=True, kw_only=True):
    """A decision that should stand. What is left out may be anything."""

    rule: Name
    asset: Name | None = None
    item: Name | None = None
    code: Name | None = None
    parameter: Name | None = None
    action: Action | None = None
    severity: Severity | None = None
    state: State | None = None
    summary: str | None = None  # a part of it
    advice: str | None = None  # a part of it

    @property
    def given(self) -> dict[str, str]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def fits(self, decision: Decision) -> bool:
        return all(_agrees(name, value, getattr(decision, name) or "") for name, value in self.given.items())


class ScenarioStep(NamedTuple):
    """One step of a scenario. Without a reading, only the clock moves."""

    time: datetime
    asset: str
    reading: Reading | None
    expect: tuple[Expectation, ...] | None
    status: Status | None


class Scenario(NamedTuple):
    name: str
    fleet: Fleet
    start: datetime
    steps: tuple[ScenarioStep, ...]


def fulfilled(expected: Sequence[Expectation], decisions: Sequence[Decision]) -> bool:
    """Whether the two pair off one to one. A loose expectation gives way to an exact one."""
    partners: dict[str, Expectation] = {}

    def pair(expectation: Expectation, tried: set[str]) -> bool:
        for decision in filter(expectation.fits, decisions):
            if decision.id not in tried:
                tried.add(decision.id)
                if decision.id not in partners or pair(partners[decision.id], tried):
                    partners[decision.id] = expectation
                    return True
        return False

    return len(expected) == len(decisions) and all(pair(expectation, set()) for expectation in expected)


def _agrees(name: str, wanted: str, found: str) -> bool:
    if name in ("summary", "advice"):
        return wanted in found
    return plain(wanted) == plain(found) if name == "code" else wanted == found
