"""Rules that find what is behind a set of fault reports: a failed fix, a unit on a data bus, or a declared cause.

The monitors import the policy at the top of this file, to date and describe their findings. So change it here only.
"""

from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import MATCH, TEST, Rule
from hangard.rules.engine.facts import Evidence

# A fix has failed if its fault returns within the fleet file's `soon_days`. A later return may be chance, so it
# counts only once the fault has been reported this many times, before and after the fix together.
REPORTS_TO_PROVE_LATE_RETURN = 3


# On a data bus, a unit (the reporter) accuses another unit by reporting a fault on it. The fleet file's `faults.bus`
# gives the numbers that are needed, and the days within which they are counted.


def suspects_unit(reporters: int, reporters_needed: int) -> bool:
    """Suspect an accused unit if enough different units accuse it."""
    return reporters >= reporters_needed


def suspects_reporter(accused: int, accused_needed: int) -> bool:
    """Suspect a reporter if it accuses enough different units, in accusations that count against it."""
    return accused >= accused_needed


def counts_against_reporter(confirmed: bool) -> bool:
    """An accusation counts against its reporter, unless another unit or a person reported the accused unit too."""
    return not confirmed


class Relapse(Evidence):
    """A fault that `returned` after a fix. `failures` counts the fixes that have failed in a row."""


class Accusation(Evidence):
    """A unit, `item`, that is `accused` by `reporters` other units. The fleet file gives `reporters_needed`."""


class Accuser(Evidence):
    """A unit, `item`, that is `alone` in accusing `accused` other units. The fleet file gives `accused_needed`."""


class Cause(Evidence):
    """A cause from the fleet file's `faults.causes` that is `active`: it was reported with its consequences."""


class DiagnosisRules(Knowledge):
    """Direct troubleshooting to the likely cause, and away from sound units."""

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

    @Rule(Accusation(reporters=MATCH.reporters, reporters_needed=MATCH.reporters_needed), TEST(suspects_unit))
    def suspect_unit(self) -> None:
        """When several units accuse one, it is likelier that it has failed than that they all have."""
        advice = "Test {item}, its power supply and its bus wiring. Leave the units that report it in place."
        self.decide("troubleshoot", "warning", advice, latched=True)

    @Rule(Accuser(accused=MATCH.accused, accused_needed=MATCH.accused_needed), TEST(suspects_reporter))
    def suspect_reporter(self) -> None:
        """When one unit accuses many that nobody else does, the fault is likely in its own inputs."""
        advice = "Test {item}, its connector and its bus wiring. Leave the units that it accuses in place."
        self.decide("troubleshoot", "warning", advice)

    @Rule(Cause(level="active"))
    def root_cause(self) -> None:
        """Faults that follow from a declared cause end when that cause is repaired."""
        advice = "Troubleshoot {code} first: the faults that it accounts for should go with it."
        self.decide("troubleshoot", "warning", advice, latched=True)
