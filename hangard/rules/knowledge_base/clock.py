"""Rules for readings whose time cannot be right."""

from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import Rule
from hangard.rules.engine.facts import Evidence


class Clock(Evidence):
    """Readings dated more than a day `ahead` of the clock."""


class ClockRules(Knowledge):
    """Ask for the clocks to be checked."""

    @Rule(Clock(level="ahead"))
    def clock_ahead(self) -> None:
        """Readings from the future mean that the sender's clock or hangard's is wrong."""
        self.decide("investigate", "advisory", "Check both clocks. Void the readings if their time is wrong.")
