"""How rules match the `count` of a repetition, which rises with every report of the fault.

The rules run whenever a fact changes. So that a code which is reported thousands of times does not run them each
time, the monitor stops counting at the highest number that any rule asks about.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from sys import maxsize
from typing import Any

from hangard.rules.engine.experta_compat import leaves
from hangard.rules.engine.facts import Evidence
from hangard.rules.knowledge_base.faults import Repetition

# A field of the fact that only `CountReached` reads. A pattern can test only one field at a time, and this one
# combines `in_window` and `count`.
COUNTS_REACHED = "counts_reached"


@dataclass(frozen=True, eq=False)
class CountReached:
    """The test behind `count = 6` in a user's rule.

    A number from `needed` up matches that many reports or more. A lower number matches exactly that many, so a rule
    for the second report gives way to `repetitive-fault` at the third.
    """

    counts: tuple[object, ...]  # any of which will do

    def __call__(self, reached: range) -> bool:
        return any(count in reached for count in self.counts)


def counts_reached(fields: dict[str, Any]) -> range:
    return range(fields["in_window"], fields["count"] + 1)


def highest_count_asked(patterns: Iterable[Evidence]) -> int:
    """The count above which none of these patterns can tell one count from another."""
    highest = 0
    for pattern in (pattern for pattern in patterns if isinstance(pattern, Repetition)):
        if "count" in pattern or "__bind__" in pattern:  # the rule's own code gets the number
            return maxsize
        tests = (test for test in leaves(pattern.get(COUNTS_REACHED)) if isinstance(test, CountReached))
        highest = max([highest, *(n for test in tests for n in test.counts if isinstance(n, int))])
    return highest
