"""What a departure from healthy behaviour calls for."""

from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import Rule
from hangard.rules.engine.facts import Evidence


class Drift(Evidence):
    """The parameters of `item` have `departed` from what it read when healthy."""


class DriftRules(Knowledge):
    @Rule(Drift(level="departed"))
    def drift(self) -> None:
        """An item that lastingly reads otherwise than it did when healthy has changed, or its sensors have."""
        self.decide(
            "investigate",
            "advisory",
            "Find out what changed in {item}. If all is well, close this and its present behaviour is learned.",
        )
