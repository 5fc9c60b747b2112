"""Rules for items that wear towards a limit."""

from hangard.model.decisions import Severity
from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import MATCH, NOT, Rule
from hangard.rules.engine.facts import Evidence


class Wear(Evidence):
    """A parameter that is `worn` (half way to its limit) or past its `critical` level."""


class Limit(Evidence):
    """A parameter that has `reached` its wear limit. `safety` is true if the part affects safety."""


class Examination(Evidence):
    """The next measurement of a wearing parameter is `due` within the lead time, or `overdue`."""


class Renewal(Evidence):
    """A parameter that `jumped` back to new and stayed there, with no replacement on record."""


class Retreat(Evidence):
    """A parameter that is `receding` from its limit. Its direction of wear was only guessed from its first value."""


class WearRules(Knowledge):
    """Examine in time, replace at the critical level, and stop at the limit."""

    @Rule(
        Examination(item=MATCH.item, level=MATCH.level),
        NOT(Wear(item=MATCH.item, level="critical")),  # it is to be replaced anyway
        NOT(Limit(item=MATCH.item)),
    )
    def next_examination(self, level: str) -> None:
        """Beyond its next examination the item no longer has the required reliability."""
        severity: Severity = "warning" if level == "overdue" else "advisory"
        self.decide("examine", severity, "Measure {parameter} of {item} and report the value.")

    @Rule(
        Wear(item=MATCH.item, parameter=MATCH.parameter, level="critical"),
        NOT(Limit(item=MATCH.item, parameter=MATCH.parameter)),
    )
    def wear_critical(self) -> None:
        """Past the critical level the item may reach its limit before anyone looks again."""
        self.decide("replace", "warning", "Replace {item} at the next opportunity.")

    @Rule(Limit(safety=MATCH.safety))
    def wear_limit(self, safety: bool) -> None:
        """An item at its wear limit is no longer fit for use."""
        if safety:
            self.decide("ground", "critical", "Do not operate. Replace {item} and record the replacement.")
        else:
            self.decide("replace", "warning", "Replace {item}: it is worn out.", latched=True)

    @Rule(Renewal(level="jumped"))
    def unrecorded_replacement(self) -> None:
        """Wear does not heal, so either the item was changed or the readings are wrong."""
        advice = (
            "Was {item} replaced? If so, record it at the time that it was done. If not, check the gauge."
        )
        self.decide("investigate", "advisory", advice)

    @Rule(Retreat(level="receding"))
    def wear_direction(self) -> None:
        """A value that wears away from its limit was past it when first read, or the limit is wrong."""
        advice = "Compare {parameter} of {item} with its limit, and set its direction in the fleet file."
        self.decide("investigate", "advisory", advice)
