"""Rules for a failure of hangard's own analysis. What cannot be analysed is not known to be healthy."""

from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import Rule
from hangard.rules.engine.facts import Evidence


class Analysis(Evidence):
    """A monitor or a rule that `failed` with an error."""


class AnalysisRules(Knowledge):
    """Report the failure, so that nobody relies on the missing analysis."""

    @Rule(Analysis(level="failed"))
    def analysis_failed(self) -> None:
        """While a model or a rule fails, what it watches is not watched."""
        self.decide("investigate", "advisory", "Look in hangard's log, and watch this by other means.")
