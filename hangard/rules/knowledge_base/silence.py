"""Rules for sensors and assets that have stopped reporting. Missing data is never taken for health."""

from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import NOT, Rule
from hangard.rules.engine.facts import Evidence


class Silence(Evidence):
    """A sensor that should report, and is `silent`."""


class Absence(Evidence):
    """An asset that should report, and is `silent`."""


class SilenceRules(Knowledge):
    """A silent asset gives one decision, and not one for each of its sensors."""

    @Rule(Absence())
    def asset_silent(self) -> None:
        """Nothing is known of an asset that does not report, and silence is not health."""
        self.decide(
            "investigate", "advisory", "Check the asset's link and power, or record it as out of service."
        )

    @Rule(Silence(), NOT(Absence()))
    def sensor_silent(self) -> None:
        """What a silent sensor watches is not watched."""
        self.decide("investigate", "advisory", "Check the sensor on {item}, its power and its link.")
