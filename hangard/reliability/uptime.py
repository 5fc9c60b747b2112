"""Availability and time to repair, as observed. Times are numbers, in any one unit."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import NamedTuple

Outage = tuple[float, float]  # its start and its end, which is infinity while it lasts


class Uptime(NamedTuple):
    """The observed downtime and repairs of one asset, or of several together."""

    total: float  # the length of the period, summed over the assets
    downtime: float
    repairs: int  # outages that ended in the period
    repair_time: float  # the whole length of those outages, with any part before the period

    @classmethod
    def observed(cls, outages: Sequence[Outage], start: float, end: float) -> "Uptime":
        """The figures from `start` to `end`, given one asset's outages, which must not overlap."""
        repairs = [back - out for out, back in outages if start < back <= end]
        return cls(max(0, end - start), _downtime(outages, start, end), len(repairs), sum(repairs))

    @classmethod
    def pooled(cls, assets: Iterable["Uptime"]) -> "Uptime":
        """The sum of several assets' figures."""
        return cls(*map(sum, zip(cls(0, 0, 0, 0), *assets, strict=True)))

    @property
    def availability(self) -> float | None:
        return 1 - self.downtime / self.total if self.total else None

    @property
    def time_to_repair(self) -> float | None:
        """The mean time to repair, or None without a repair."""
        return self.repair_time / self.repairs if self.repairs else None


def next_crossing(outages: Sequence[Outage], now: float, window: float, allowance: float) -> float | None:
    """When the downtime in a sliding window next crosses `allowance`, up or down, if no other outage begins."""
    slope_changes = sorted(
        (time, change)
        for out, back in outages
        for time, change in ((out, 1), (back, -1), (out + window, -1), (back + window, 1))
        if time < inf
    )
    excess = _downtime(outages, now - window, now) - allowance
    over, slope = excess > 0, 0
    for time, change in slope_changes:
        if time > now:
            later = excess + slope * (time - now)
            if (later > 0) != over:
                return now - excess / slope
            now, excess = time, later
        slope += change
    return None


def _downtime(outages: Iterable[Outage], start: float, end: float) -> float:
    return sum(max(0, min(back, end) - max(out, start)) for out, back in outages)
