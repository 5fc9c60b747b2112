"""Rules that combine fault reports with measurements of the same item."""

from hangard.rules.engine.base import Knowledge, concludes
from hangard.rules.engine.experta_compat import MATCH, OR, TEST, Rule
from hangard.rules.engine.facts import Evidence
from hangard.rules.knowledge_base.drift import Drift
from hangard.rules.knowledge_base.faults import Repetition
from hangard.rules.knowledge_base.indicators import Indicator, Slope
from hangard.rules.knowledge_base.remaining_life import Remaining
from hangard.rules.knowledge_base.vibration import Diagnosis, Excess, Vibration, Zone
from hangard.rules.knowledge_base.wear import Examination, Wear

# Any one of these facts shows that an item is getting worse.
_SIGNS = (Wear, Examination, Vibration, Excess, Zone, Diagnosis, Remaining, Drift, Indicator, Slope)


class Worsening(Evidence):
    """Some measurement shows that the condition of `item` is getting worse. A rule concludes this fact."""


class Corroboration(Knowledge):
    """Repair an item that both has a repetitive fault and is getting worse."""

    @concludes
    @Rule(OR(*(sign(item=MATCH.item) for sign in _SIGNS)))
    def worsening(self, item: str | None) -> None:
        self.conclude(Worsening, item=item)

    @Rule(
        Repetition(suspect=MATCH.item, in_window=MATCH.in_window, needed=MATCH.needed),
        Worsening(item=MATCH.item),
        TEST(lambda item, in_window, needed: item is not None and in_window >= needed),
    )
    def corroborated_fault(self) -> None:
        """A repetitive fault on an item whose condition is also worsening is very likely real, and in that item."""
        self.decide("repair", "warning", "Repair or replace {item}: it is the likely cause of {code}.")
