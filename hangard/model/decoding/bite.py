"""Fault reports from the status words of built-in test equipment (BITE).

A bit is reported once each time that it becomes set, in whatever order the words arrive.
"""

from bisect import bisect_right
from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

from hangard.model.settings.faults import Faults
from hangard.model.settings.topics import Bit
from hangard.model.text.times import microseconds

RUNS_KEPT = 32  # for each bit
# One day in microseconds. A late word from longer before a run is a separate event: a clock may have been reset.
_LONGEST_GAP = 86_400 * 10**6


class Run(NamedTuple):
    """A period in which a bit was seen in one state. Its times are in microseconds since 1970."""

    first: int
    last: int
    raised: bool  # the bit was set


History = dict[str, list[Run]]  # the runs of each bit of one word


class Observation(NamedTuple):
    """One received value of a status word."""

    word: int
    time: datetime | None
    arrival: datetime
    flawed: bool = False  # if so, only critical bits are reported, and the others wait for a valid word


class StatusWord:
    """The named bits of a status word."""

    def __init__(self, bits: Mapping[int, Bit], faults: Faults) -> None:
        # A bit's key includes its code and whether that is critical, so a set bit is reported again if either changes.
        self._bits = {
            f"{number} {bit.code}{' critical' * critical}": (number, bit, critical)
            for number, bit in bits.items()
            for critical in [faults.is_critical(bit.code)]
        }

    def newly_set(self, history: History, seen: Observation) -> list[Bit]:
        """Add an observation to the word's history, and return the bits to report."""
        for key in history.keys() - self._bits.keys():
            del history[key]
        to_report = {}
        for key, (number, bit, critical) in self._bits.items():
            runs, raised = history.setdefault(key, []), bool(seen.word >> number & 1)
            if (critical or not seen.flawed) and _observe(runs, _time_of(runs, seen), raised=raised):
                to_report[bit.code] = bit
        return list(to_report.values())


def _time_of(runs: list[Run], seen: Observation) -> int:
    """The time, in microseconds, at which an observation enters a bit's runs.

    A word with no time goes after all others. So does a word dated in the future, or all later words would be
    late.
    """
    if seen.time and seen.time < seen.arrival:
        return microseconds(seen.time)
    return max(microseconds(seen.arrival), runs[-1].last + 1 if runs else 0)


def _observe(runs: list[Run], time: int, *, raised: bool) -> bool:
    """Add an observed state to a bit's runs, which are in order of time. Return whether to report the bit."""
    if any(run.raised == raised and run.first <= time <= run.last for run in runs):
        return False
    place = bisect_right(runs, time, key=lambda run: run.first)
    if place and time < (around := runs[place - 1]).last:
        runs[place - 1 : place] = around._replace(last=around.first), around._replace(first=around.last)
    if place and runs[place - 1].raised == raised:
        runs[place - 1] = runs[place - 1]._replace(last=time)
        return False
    if place < len(runs) and runs[place].raised == raised and runs[place].first - time <= _LONGEST_GAP:
        runs[place] = runs[place]._replace(first=time)
        return False
    runs.insert(place, Run(time, time, raised))
    # Drop the oldest run, unless it is the new one: the next word will be compared with that.
    while len(runs) > RUNS_KEPT:
        del runs[0 if place else 1]
        place = max(0, place - 1)
    return raised
