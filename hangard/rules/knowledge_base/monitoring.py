"""Troubles of the monitoring itself. Silence is never health, so somebody is told."""

from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import NOT, Rule
from hangard.rules.engine.facts import Evidence


class Clock(Evidence):
    """Readings dated more than a day `ahead` of the clock."""


class Analysis(Evidence):
    """A model or a rule that `failed`."""


class Silence(Evidence):
    """A sensor that should report, and is `silent`."""


class Absence(Evidence):
    """An asset that should report, and is `silent`."""


class Monitoring(Knowledge):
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

    @Rule(Clock(level="ahead"))
    def clock_ahead(self) -> None:
        """Readings from the future mean that the sender's clock or hangard's is wrong."""
        self.decide("investigate", "advisory", "Check both clocks. Void the readings if their time is wrong.")

    @Rule(Analysis(level="failed"))
    def analysis_failed(self) -> None:
        """While a model or a rule fails, what it watches is not watched."""
        self.decide("investigate", "advisory", "Look in hangard's log, and watch this by other means.")
