"""Rules for redundant systems, which need only some of their members to work."""

from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import MATCH, TEST, Rule
from hangard.rules.engine.facts import Evidence


class Redundancy(Evidence):
    """A redundant system that is `reduced`: at least one member has failed.

    `parameter` is the system's name. `members`, `working` and `needed` are numbers of members.
    """


class Breakdown(Evidence):
    """A redundant system that has `failed`, and that no review or signed repair has released since.

    `parameter` is the system's name. `working` and `needed` are numbers of members, at the time of the failure.
    """


class RedundancyRules(Knowledge):
    """Warn when a system has no member to spare, and ground the asset when it has too few."""

    @Rule(
        Redundancy(members=MATCH.members, working=MATCH.working, needed=MATCH.needed),
        TEST(lambda members, working, needed: working <= needed < members),
    )
    def redundancy_lost(self) -> None:
        """A system with no member to spare fails with the next one."""
        advice = "Repair or replace what has failed in {parameter}, and record the work on each member."
        self.decide("repair", "warning", advice)

    @Rule(
        Breakdown(working=MATCH.working, needed=MATCH.needed),
        TEST(lambda working, needed: working < needed),
    )
    def system_failed(self) -> None:
        """A system with fewer working members than it needs cannot do its job."""
        advice = (
            "Do not operate. Restore enough members of {parameter}, and record who replaced each, "
            "or who repaired it and for which code."
        )
        self.decide("ground", "critical", advice)
