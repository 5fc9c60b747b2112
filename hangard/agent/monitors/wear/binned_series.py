"""A series of any length in bounded space."""

from bisect import bisect_left
from itertools import pairwise
from math import frexp, ldexp

from msgspec import Struct

CAPACITY = 64

_FINEST = -40  # as a power of two


class BinnedSeries(Struct, omit_defaults=True):
    """Values against a position, such as an age. Past its capacity it keeps the means of equal bins.

    Bins are as wide as a power of two, so the order in which values come makes no difference.
    """

    positions: list[float] = []
    values: list[float] = []
    counts: list[int] = []
    width: float = 0  # of a bin; none while each position has its own

    def add(self, position: float, value: float, count: int = 1) -> None:
        positions, values, counts, width = self.positions, self.values, self.counts, self.width
        place = bisect_left(positions, position // width * width if width else position)
        if place < len(positions) and (
            positions[place] // width == position // width if width else positions[place] == position
        ):
            counts[place] += count
            weight = count / counts[place]
            positions[place] += (position - positions[place]) * weight
            values[place] += (value - values[place]) * weight
            return
        positions.insert(place, position)
        values.insert(place, value)
        counts.insert(place, count)
        if len(positions) > CAPACITY:
            self._coarsen()

    def _coarsen(self) -> None:
        """Take the narrowest bins that hold it all, which depend on the positions alone."""
        _, exponent = frexp(min(after - before for before, after in pairwise(self.positions)))
        width = 2 * self.width or ldexp(1, max(exponent - 1, _FINEST))
        while len({position // width for position in self.positions}) > CAPACITY:
            width *= 2
        self.width = width
        bins = list(zip(self.positions, self.values, self.counts, strict=True))
        self.positions, self.values, self.counts = [], [], []
        for position, value, count in bins:
            self.add(position, value, count)
