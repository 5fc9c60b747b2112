"""When a bit of a BITE status word is news: once each time that it is set, in whatever order the words come."""

from bisect import bisect_right
from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

from hangard.model.settings.faults import Faults
from hangard.model.settings.topics import Bit
from hangard.model.text.times import microseconds

RUNS_KEPT = 32
_REACH = 86_400 * 10**6  # a late word so long before a report is another event: a clock may have been reset


class Run(NamedTuple):
    """The first and last times, in microseconds, between which a bit was seen to stay as it was."""

    first: int
    last: int
    raised: bool


History = dict[str, list[Run]]  # of a word, by bit


class Observation(NamedTuple):
    word: int
    time: datetime | None
    arrival: datetime
    flawed: bool = False  # then only its critical bits can be reported, and the others wait for a sound word


class StatusWord:
    def __init__(self, bits: Mapping[int, Bit], faults: Faults) -> None:
        # A bit is known by its meaning, so that one which is set already is news when it gains another.
        self._bits = {
            f"{number} {bit.code}{' critical' * critical}": (number, bit, critical)
            for number, bit in bits.items()
            for critical in [faults.is_critical(bit.code)]
        }

    def news(self, history: History, seen: Observation) -> list[Bit]:
        """Add to a word's history, and give the bits to report."""
        for meaning in history.keys() - self._bits.keys():
            del history[meaning]
        news = {}
        for meaning, (number, bit, critical) in self._bits.items():
            runs, raised = history.setdefault(meaning, []), bool(seen.word >> number & 1)
            if (critical or not seen.flawed) and _observe(runs, _moment(runs, seen), raised=raised):
                news[bit.code] = bit
        return list(news.values())


def _moment(runs: list[Run], seen: Observation) -> int:
    """A word with no time comes after all others. So does one from the future, or all that follow would be late."""
    if seen.time and seen.time < seen.arrival:
        return microseconds(seen.time)
    return max(microseconds(seen.arrival), runs[-1].last + 1 if runs else 0)


def _observe(runs: list[Run], time: int, *, raised: bool) -> bool:
    """Add a sighting to a bit's runs, which are in order of time. True if it is to be reported."""
    if any(run.raised == raised and run.first <= time <= run.last for run in runs):
        return False
    place = bisect_right(runs, time, key=lambda run: run.first)
    if place and time < (around := runs[place - 1]).last:
        runs[place - 1 : place] = around._replace(last=around.first), around._replace(first=around.last)
    if place and runs[place - 1].raised == raised:
        runs[place - 1] = runs[place - 1]._replace(last=time)
        return False
    if place < len(runs) and runs[place].raised == raised and runs[place].first - time <= _REACH:
        runs[place] = runs[place]._replace(first=time)
        return False
    runs.insert(place, Run(time, time, raised))
    while len(runs) > RUNS_KEPT:  # the oldest goes, but never the one that the next word will be held against
        del runs[0 if place else 1]
        place = max(0, place - 1)
    return raised
