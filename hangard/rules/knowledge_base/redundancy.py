"""What a redundant system calls for when its members fail."""

from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.experta_compat import MATCH, TEST, Rule
from hangard.rules.engine.facts import Evidence


class Redundancy(Evidence):
    """The system `parameter` is `reduced`: of its `members`, so many are `working` and so many `needed`."""


class Breakdown(Evidence):
    """The system `parameter` has `failed`, with so many `working` of the `needed`, and nobody has released it."""


class RedundancyRules(Knowledge):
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
