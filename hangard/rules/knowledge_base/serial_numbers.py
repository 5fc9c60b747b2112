"""Rules for units that keep failing wherever they are fitted."""

from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import MATCH, Rule
from hangard.rules.engine.facts import Evidence


class Unit(Evidence):
    """A serial number that is `rogue`: it keeps coming off early, or the shop keeps finding no fault in it.

    `untestable` is true in the second case.
    """


class UnitRules(Knowledge):
    """Take a rogue unit out of circulation."""

    @Rule(Unit(level="rogue", untestable=MATCH.untestable))
    def rogue_unit(self, untestable: bool) -> None:
        """A unit that keeps coming off has a defect that the shop's usual work does not reach."""
        test = (
            "under heat and vibration, since the bench shows nothing"
            if untestable
            else "beyond the usual repair"
        )
        self.decide("investigate", "warning", f"Quarantine the unit. Have it examined {test}, or scrap it.")
