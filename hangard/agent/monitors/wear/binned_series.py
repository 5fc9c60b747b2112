"""A series of any length, stored in bounded space."""

from bisect import bisect_left
from itertools import pairwise
from math import frexp, ldexp

from msgspec import Struct

CAPACITY = 64  # points

_MIN_WIDTH_EXPONENT = -40  # no bin is narrower than 2 to this power


class BinnedSeries(Struct, omit_defaults=True):
    """Values against a position, such as an age. Past its capacity, it keeps the means of bins of equal width.

    The width is a power of two, so that narrow bins nest in wider ones and the order of arrival makes no difference.
    """

    positions: list[float] = []  # the mean position in each bin, rising
    values: list[float] = []  # the mean value in each bin
    counts: list[int] = []  # the number of values in each bin
    width: float = 0  # of a bin; 0 while each position has a point of its own

    def add(self, position: float, value: float, count: int = 1) -> None:
        """Add a value, which may be the mean of `count` values."""
        positions, values, counts, width = self.positions, self.values, self.counts, self.width
        index = bisect_left(positions, position // width * width if width else position)
        shares_bin = index < len(positions) and (
            positions[index] // width == position // width if width else positions[index] == position
        )
        if shares_bin:
            counts[index] += count
            weight = count / counts[index]
            positions[index] += (position - positions[index]) * weight
            values[index] += (value - values[index]) * weight
            return
        positions.insert(index, position)
        values.insert(index, value)
        counts.insert(index, count)
        if len(positions) > CAPACITY:
            self._widen_bins()

    def _widen_bins(self) -> None:
        """Change to the narrowest bins that fit the capacity. That width depends on the positions alone."""
        _, exponent = frexp(min(after - before for before, after in pairwise(self.positions)))
        width = 2 * self.width or ldexp(1, max(exponent - 1, _MIN_WIDTH_EXPONENT))
        while len({position // width for position in self.positions}) > CAPACITY:
            width *= 2
        self.width = width
        bins = list(zip(self.positions, self.values, self.counts, strict=True))
        self.positions, self.values, self.counts = [], [], []
        for position, value, count in bins:
            self.add(position, value, count)
