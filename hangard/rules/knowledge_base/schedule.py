"""Rules for life limits, recurring tasks and faults that are deferred under the minimum equipment list (MEL).

The monitors import the policy at the top of this file, to date and describe their findings. So change it here only.
"""

from hangard.model.decisions import Severity
from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import MATCH, NOT, OR, TEST, Rule, any_of, at_least, less_than
from hangard.rules.engine.facts import Evidence

# If a unit's removal from its last asset is not on record, the unit is presumed to have run there until it was fitted
# again. If only that presumed use takes it past its life limit, wait this many whole days for the record, then ground.
REMOVAL_GRACE_DAYS = 3

# Notice is given one lead time (the fleet file's `lead_days`) before a deadline, with these exceptions.
NOTICE_SHARE_OF_INTERVAL = 1 / 2  # the longest notice of a limit or task, so that new work is not due at once
NOTICE_SHARE_OF_DEFERRAL = 1 / 3  # the longest notice that a deferral is expiring
NOTICE_SHARE_WITHOUT_FORECAST = 1 / 10  # while the daily use is unknown, notice starts with this much left


def may_defer(critical: bool, category: str | None) -> bool:
    """Accept a deferral in any MEL category, unless the fleet file lists the fault's code as critical."""
    return not critical


_MEL_TERMS = {"critical": MATCH.critical, "category": MATCH.category}  # what `may_defer` is asked about


class Life(Evidence):
    """A life limit that is `due` within the lead time, `overdue` by the forecast alone, or `exceeded`.

    `presumed` is true if the unit is past the limit only by its presumed use on another asset. `days_waited` then
    counts the whole days since the record of its fitting arrived, and the level is `overdue` until the grace ends.
    """


class Past(Evidence):
    """A life-limited item whose use is partly `unrecorded`."""


class Task(Evidence):
    """A recurring task that is `due` within the lead time, `overdue` by the forecast alone, or `exceeded`.

    It is `unrecorded` if its last completion, or the use since, is not on record. `parameter` is the task's name.
    `aged` is true if it goes by the unit's age, and `replaces` if only a replacement completes it.
    """


class Deferral(Evidence):
    """An MEL deferral that is `open`, or `expiring` soon.

    `category` is A, B, C or D. `critical` is true if the fleet file lists the fault's code as critical.
    """


class Expiry(Evidence):
    """An MEL deferral that has `expired`, or is `barred` (refused). Its fields are those of `deferral`."""


class Extension(Evidence):
    """A second deferral of a fault that is already deferred. The extra time is `refused`."""


class ScheduleRules(Knowledge):
    """Warn before each deadline. A life limit or a deferral then grounds the asset, and a task only warns."""

    @Rule(
        OR(
            Life(presumed=False, level="exceeded"),
            Life(presumed=True, days_waited=at_least(REMOVAL_GRACE_DAYS)),
        )
    )
    def life_limit(self) -> None:
        """A unit must not be operated past its life limit, whatever its condition."""
        self.decide("ground", "critical", "Do not operate. Replace {item} and record the replacement.")

    @Rule(
        OR(
            Life(presumed=False, level=any_of("due", "overdue")),
            Life(presumed=True, days_waited=less_than(REMOVAL_GRACE_DAYS)),
        )
    )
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

    @Rule(Deferral(level="open", **_MEL_TERMS), TEST(may_defer))
    def mel_deferral(self) -> None:
        """An asset with a deferred fault may operate only on the terms of the minimum equipment list."""
        self.decide("repair", "warning", "Observe the MEL's conditions, and repair {code} in time.")

    @Rule(Deferral(level="expiring", **_MEL_TERMS), TEST(may_defer))
    def mel_expiring(self) -> None:
        """A deferral that runs out grounds the asset."""
        self.decide("repair", "warning", "Repair {code} now, and observe the MEL's conditions until then.")

    @Rule(Expiry(level="expired", **_MEL_TERMS), TEST(may_defer))
    def mel_expired(self) -> None:
        """Once its deferral has run out, nothing allows the asset to operate with the fault."""
        self.decide("ground", "critical", "Do not operate. Repair {code} and record the repair.")

    @Rule(
        OR(Deferral(**_MEL_TERMS), Expiry(**_MEL_TERMS)),
        TEST(lambda critical, category: not may_defer(critical, category)),
    )
    def mel_refused(self) -> None:
        """A critical fault bears directly on safety, so it cannot be deferred."""
        self.decide("ground", "critical", "Do not operate. Repair the cause of {code} and record the repair.")

    @Rule(Extension())
    def mel_not_extended(self) -> None:
        """A deferral runs from the discovery of the fault, however often it is entered."""
        advice = "Keep to the first date. For an approved extension, void the deferral and enter one of category A."
        self.decide("investigate", "advisory", advice)
