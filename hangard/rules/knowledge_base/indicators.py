"""Rules for indicators: parameters that should stay within bands, such as temperatures and pressures."""

from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import MATCH, NOT, Rule
from hangard.rules.engine.facts import Evidence


class Indicator(Evidence):
    """A value that is beyond its `high` or `low` warning limit."""


class Exceedance(Evidence):
    """A value that has been beyond its `high` or `low` critical limit. `safety` is true if the part affects safety."""


class Slope(Evidence):
    """A value whose rate of change is too `high` (rising) or too `low` (falling)."""


class Instrument(Evidence):
    """An indicator's sensor that is `stuck`, or gave an `impossible` value."""


class IndicatorRules(Knowledge):
    """A critical value takes the place of a warning, and either takes the place of a fast change."""

    @Rule(
        Indicator(item=MATCH.item, parameter=MATCH.parameter),
        NOT(Exceedance(item=MATCH.item, parameter=MATCH.parameter)),
    )
    def indicator_warning(self) -> None:
        """A value outside its normal band is an early sign of trouble."""
        self.decide("examine", "warning", "Examine {item} for the cause of its {parameter}.")

    @Rule(Exceedance(safety=MATCH.safety))
    def indicator_critical(self, safety: bool) -> None:
        """A value in its critical band may have done damage, even if it has come back."""
        advice = "Find the cause of the {parameter} of {item}, and look for damage."
        if safety:
            self.decide("ground", "critical", f"Do not operate. {advice}")
        else:
            self.decide("repair", "warning", advice, latched=True)

    @Rule(
        Slope(item=MATCH.item, parameter=MATCH.parameter),
        NOT(Indicator(item=MATCH.item, parameter=MATCH.parameter)),
        NOT(Exceedance(item=MATCH.item, parameter=MATCH.parameter)),
    )
    def indicator_rate(self) -> None:
        """A value that moves this fast tells of a change before it leaves its band."""
        advice = "Examine {item} for the cause of the change in its {parameter}."
        self.decide("examine", "warning", advice, latched=True)

    @Rule(Instrument())
    def sensor_fault(self) -> None:
        """A stuck or impossible value accuses the sensor, and leaves the machine unwatched."""
        self.decide("troubleshoot", "advisory", "Check the sensor of {parameter} on {item}, and its wiring.")
