"""Rules for fault reports and failed inspections."""

from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import MATCH, TEST, Rule
from hangard.rules.engine.facts import Evidence

# The advice for a repetitive fault, by its nature.
_TROUBLESHOOTING = {
    None: "Check that the reports of {code} are related, then troubleshoot the cause.",
    "hard": "{code} does not clear, so a test on the ground should show it: isolate the failed unit.",
    "soft": (
        "A reset clears {code}, but it keeps coming back. Check the power supply and the software standard, "
        "and read the fault memory, before removing any unit."
    ),
    "intermittent": (
        "{code} comes and goes, so a test on the ground may pass. Check connectors, wiring and bonding, "
        "and what the reports have in common, before removing any unit."
    ),
}


class Fault(Evidence):
    """A report of a code that the fleet file lists as `critical`."""


class Repetition(Evidence):
    """A fault that was reported more than once. It is repetitive when `in_window` reaches `needed`.

    `in_window` is the number of reports within one window of the fleet file, and stops at `needed`. `count` goes on
    rising with every later report. `suspect` is the item that most reports name. `nature` is `hard`, `soft` or
    `intermittent`, if the reports say what cleared the fault.
    """


class Failure(Evidence):
    """A `hard` fault: its report says that nothing cleared it."""


class Event(Evidence):
    """A report that its sender marked as `significant`."""


class Inspection(Evidence):
    """An inspection whose result was `unsatisfactory`."""


class Report(Evidence):
    """Any code that was reported within the last `days`. No built-in rule matches it."""


class CriticalFaults(Knowledge):
    """Ground the asset on the first report of a critical code."""

    @Rule(Fault(level="critical"))
    def critical_fault(self) -> None:
        """A critical code bears directly on safety, so one report is enough."""
        self.decide("ground", "critical", "Do not operate. Repair the cause of {code} and record the repair.")


class OtherFaults(Knowledge):
    """Warn of every other fault that needs work. Each warning stays open until a repair or a review."""

    @Rule(
        Repetition(in_window=MATCH.in_window, needed=MATCH.needed, nature=MATCH.nature),
        TEST(lambda in_window, needed: in_window >= needed),
    )
    def repetitive_fault(self, nature: str | None) -> None:
        """A fault that keeps coming back has a cause that nobody has found yet."""
        self.decide("troubleshoot", "warning", _TROUBLESHOOTING[nature], latched=True)

    @Rule(Failure(level="hard"))
    def hard_fault(self) -> None:
        """A fault that no reset clears is a failure, and will not go away by itself."""
        advice = "Confirm {code} by test, then repair or replace the unit that has failed."
        self.decide("repair", "warning", advice, latched=True)

    @Rule(Event(level="significant"))
    def significant_event(self) -> None:
        """An event that was marked as significant needs a person's judgement, whatever its code."""
        advice = "Have an analyst class this event, and decide whether it must be reported."
        self.decide("investigate", "warning", advice, latched=True)

    @Rule(Inspection(level="unsatisfactory"))
    def failed_inspection(self) -> None:
        """What an inspection found wanting stays so until it is repaired."""
        self.decide("repair", "warning", "Repair or replace {item}, and record the work.", latched=True)
