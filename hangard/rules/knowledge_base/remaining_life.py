"""Rules for forecasts of remaining life. A forecast never grounds an asset."""

from hangard.model.decisions import Severity
from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import MATCH, Rule
from hangard.rules.engine.facts import Evidence


class Remaining(Evidence):
    """The lower bound of an item's remaining life is `short` (within the lead time) or `waning` (nearly so)."""


class Unfamiliar(Evidence):
    """An item's readings are `unlike` those that its model was trained on, or some are `missing`."""


class RemainingRules(Knowledge):
    """Plan a replacement in time, and say when the forecast cannot be trusted."""

    @Rule(Remaining(level=MATCH.level))
    def remaining_life(self, level: str) -> None:
        """Beyond the lower end of its remaining life, the item has more than one chance in twenty of failing."""
        severity: Severity = "warning" if level == "short" else "advisory"
        self.decide(
            "replace",
            severity,
            "Replace {item} before it is due." if level == "short" else "Plan to replace {item}.",
        )

    @Rule(Unfamiliar())
    def unfamiliar_readings(self) -> None:
        """A model cannot vouch for an item whose readings are unlike those that it learned from."""
        self.decide(
            "investigate", "advisory", "Check the sensors of {item}, and that the model is meant for it."
        )
