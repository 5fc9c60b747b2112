"""Rules of the reliability programme, which decide about the fleet as a whole."""

from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import MATCH, Rule
from hangard.rules.engine.facts import Evidence


class Rate(Evidence):
    """The fault rate of a system (`code`) or the removal rate of a component (`item`) is above its control limit.

    The alert is `yellow`, or `red` if that is so for two months running.
    """


class Availability(Evidence):
    """The fleet's availability is `low`: below the target in the fleet file."""


class Readiness(Evidence):
    """The fleet is `short` of assets: fewer can operate than the fleet file's `min_serviceable`."""


class ProgrammeRules(Knowledge):
    """Ask for an investigation. None of these rules grounds an asset."""

    @Rule(Rate(level=MATCH.level))
    def rate_alert(self, level: str) -> None:
        """A three-month rate above its control limit is more than the usual scatter."""
        advice = (
            "Check the reports and hours, then look for what they share: an asset, a unit, a batch or a task."
        )
        self.decide("investigate", "warning" if level == "red" else "advisory", advice)

    @Rule(Availability(level="low"))
    def low_availability(self) -> None:
        """The fleet has been out of service for longer than its target allows."""
        advice = (
            "Find what keeps assets out of service: frequent failures, slow repairs or waiting for parts."
        )
        self.decide("investigate", "warning", advice)

    @Rule(Readiness(level="short"))
    def too_few_serviceable(self) -> None:
        """The operation needs more assets than can operate."""
        advice = "Return first the assets that need least work, and put off planned downtime."
        self.decide("investigate", "warning", advice)
