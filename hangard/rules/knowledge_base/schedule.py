"""What life limits, tasks and MEL deferrals call for."""

from hangard.model.decisions import Severity
from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import MATCH, NOT, Rule, any_of
from hangard.rules.engine.facts import Evidence


class Life(Evidence):
    """A life limit that is `due` within the lead time, `overdue` by the forecast alone, or `exceeded`."""


class Past(Evidence):
    """A life-limited item some of whose use is `unrecorded`."""


class Task(Evidence):
    """The task `parameter` is `due`, `overdue` by the forecast, `exceeded`, or its last time is `unrecorded`.

    It is `aged` if it goes by the age of the unit, and `replaces` the unit if nothing less will do.
    """


class Deferral(Evidence):
    """A fault's MEL deferral is `open`, or `expiring`."""


class Expiry(Evidence):
    """A deferral that has `expired`, or is `barred` because its fault is critical."""


class Extension(Evidence):
    """A fault that was deferred a second time, for which more time is `refused`."""


class ScheduleRules(Knowledge):
    @Rule(Life(level="exceeded"))
    def life_limit(self) -> None:
        """A unit must not be operated past its life limit, whatever its condition."""
        self.decide("ground", "critical", "Do not operate. Replace {item} and record the replacement.")

    @Rule(Life(level=any_of("due", "overdue")))
    def life_limit_due(self) -> None:
        """A unit that is not replaced before its life limit grounds the asset."""
        self.decide("replace", "warning", "Replace {item} before it reaches its life limit.")

    @Rule(Past(item=MATCH.item), NOT(Life(item=MATCH.item, level="exceeded")))
    def life_unknown(self) -> None:
        """A life-limited unit whose past is not known may be past its limit already."""
        advice = (
            "Record the installation of {item} with the life that it had used, and the asset's usage since."
        )
        self.decide("investigate", "warning", advice)

    @Rule(Task(level=MATCH.level & any_of("due", "overdue", "exceeded"), replaces=MATCH.replaces))
    def task_due(self, level: str, replaces: bool) -> None:
        """A recurring task protects only while it is done within its interval."""
        severity: Severity = "advisory" if level == "due" else "warning"
        if replaces:
            self.decide("replace", severity, "Replace {item}, and record the age of the unit that is fitted.")
        else:
            self.decide("examine", severity, "Carry out {parameter} on {item}, and record it as done.")

    @Rule(Task(level="unrecorded", aged=MATCH.aged))
    def task_unknown(self, aged: bool) -> None:
        """A task may be overdue already if its last time, or the use since, is not on record."""
        start = (
            "the installation of {item} with its age" if aged else "when {parameter} was last done on {item}"
        )
        self.decide("investigate", "advisory", f"Record {start}, and the asset's usage since.")

    @Rule(Deferral(level="open"))
    def mel_deferral(self) -> None:
        """An asset with a deferred fault may operate only on the terms of the minimum equipment list."""
        self.decide("repair", "warning", "Observe the MEL's conditions, and repair {code} in time.")

    @Rule(Deferral(level="expiring"))
    def mel_expiring(self) -> None:
        """A deferral that runs out grounds the asset."""
        self.decide("repair", "warning", "Repair {code} now, and observe the MEL's conditions until then.")

    @Rule(Expiry(level="expired"))
    def mel_expired(self) -> None:
        """Once its deferral has run out, nothing allows the asset to operate with the fault."""
        self.decide("ground", "critical", "Do not operate. Repair {code} and record the repair.")

    @Rule(Expiry(level="barred"))
    def mel_refused(self) -> None:
        """A critical fault bears directly on safety, so it cannot be deferred."""
        self.decide("ground", "critical", "Do not operate. Repair the cause of {code} and record the repair.")

    @Rule(Extension())
    def mel_not_extended(self) -> None:
        """A deferral runs from the discovery of the fault, however often it is entered."""
        advice = "Keep to the first date. For an approved extension, void the deferral and enter one of category A."
        self.decide("investigate", "advisory", advice)
