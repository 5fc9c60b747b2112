"""Rules for an item whose readings have drifted from its healthy behaviour."""

from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import Rule
from hangard.rules.engine.facts import Evidence


class Drift(Evidence):
    """The parameters of `item` have `departed` from the values that they had when it was healthy."""


class DriftRules(Knowledge):
    """Ask what changed. Drift names no cause, so it is only an advisory."""

    @Rule(Drift(level="departed"))
    def drift(self) -> None:
        """An item that lastingly reads otherwise than it did when healthy has changed, or its sensors have."""
        self.decide(
            "investigate",
            "advisory",
            "Find out what changed in {item}. If all is well, close this and its present behaviour is learned.",
        )
