"""Which unit or fault is behind the reports."""

from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import MATCH, Rule
from hangard.rules.engine.facts import Evidence


class Relapse(Evidence):
    """A fault that `returned` after a fix. `failures` counts the fixes that have failed in a row."""


class Accusation(Evidence):
    """An item that is `accused` by several other units."""


class Accuser(Evidence):
    """An item that is `alone` in accusing many other units."""


class Cause(Evidence):
    """A declared cause that is `active`: its consequences were reported with it."""


class DiagnosisRules(Knowledge):
    @Rule(Relapse(failures=MATCH.failures))
    def failed_fix(self, failures: int) -> None:
        """A fault that comes back soon after a fix had another cause than the one that was treated."""
        if failures == 1:
            advice = (
                "Do not repeat the work or change the same unit again. Look for the cause of {code} elsewhere: "
                "in wiring, connectors, supplies and the units around it."
            )
            self.decide("troubleshoot", "warning", advice, latched=True)
        else:
            advice = (
                f"Escalate to engineering: {failures} fixes of {{code}} have failed. "
                "Change no more units until there is a troubleshooting plan."
            )
            self.decide("investigate", "warning", advice, latched=True)

    @Rule(Accusation(level="accused"))
    def suspect_unit(self) -> None:
        """When several units accuse one, it is likelier that it has failed than that they all have."""
        advice = "Test {item}, its power supply and its bus wiring. Leave the units that report it in place."
        self.decide("troubleshoot", "warning", advice, latched=True)

    @Rule(Accuser(level="alone"))
    def suspect_reporter(self) -> None:
        """When one unit accuses many that nobody else does, the fault is likely in its own inputs."""
        advice = "Test {item}, its connector and its bus wiring. Leave the units that it accuses in place."
        self.decide("troubleshoot", "warning", advice)

    @Rule(Cause(level="active"))
    def root_cause(self) -> None:
        """Faults that follow from a declared cause end when that cause is repaired."""
        advice = "Troubleshoot {code} first: the faults that it accounts for should go with it."
        self.decide("troubleshoot", "warning", advice, latched=True)
