"""Scenarios, which test rules by giving readings at set times and expecting certain decisions."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from msgspec.structs import asdict

from hangard.model.decisions import Action, Decision, Severity, State
from hangard.model.fleet import Fleet
from hangard.model.readings import Name, Reading, Status
from hangard.model.settings.base import Settings
from hangard.model.text.codes import normalised_code


class Expectation(Settings, frozen=True, kw_only=True):
    """A decision that should be open. A field that is left out may have any value."""

    rule: Name
    asset: Name | None = None
    item: Name | None = None
    code: Name | None = None
    parameter: Name | None = None
    action: Action | None = None
    severity: Severity | None = None
    state: State | None = None
    summary: str | None = None  # text that the summary must contain
    advice: str | None = None  # text that the advice must contain

    @property
    def given(self) -> dict[str, str]:
        """The fields that are not left out."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    def fits(self, decision: Decision) -> bool:
        return all(
            _field_matches(name, value, getattr(decision, name) or "") for name, value in self.given.items()
        )


class ScenarioStep(NamedTuple):
    """One step of a scenario. Without a reading, only the clock moves."""

    time: datetime
    asset: str
    reading: Reading | None
    expect: tuple[Expectation, ...] | None
    status: Status | None


class Scenario(NamedTuple):
    """A named series of steps, with the fleet settings under which they run."""

    name: str
    fleet: Fleet
    start: datetime
    steps: tuple[ScenarioStep, ...]


def expectations_met(expected: Sequence[Expectation], decisions: Sequence[Decision]) -> bool:
    """Whether the expectations and the decisions can be paired one to one.

    This is bipartite matching: an expectation that fits several decisions moves on if another needs its decision.
    """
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


def _field_matches(name: str, wanted: str, found: str) -> bool:
    if name in ("summary", "advice"):
        return wanted in found
    return normalised_code(wanted) == normalised_code(found) if name == "code" else wanted == found
