"""The table of one item's sensor values that a model of remaining life takes, stored in bounded space."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from math import inf, isnan, nan

from msgspec import Struct, field

from hangard.condition.remaining.trends import MAX_ROWS, bin_width


class SensorRow(Struct, array_like=True):
    """The values at one position in an item's life, in a column for each of the model's sensors."""

    position: float  # an age, or else a time in days
    values: list[float]  # NaN where a sensor has given none
    read_at: list[float] = field(name="days")  # the time of each value, in days

    def missing_count(self, columns: Iterable[int]) -> int:
        return sum(isnan(self.values[column]) for column in columns)


class SensorLog(Struct, omit_defaults=True):
    """Rows of sensor values, in order of position. Values may be added in any order.

    Of a long life it keeps only the last row of each bin: the same rows that training and prediction keep of a table.
    """

    rows: list[SensorRow] = []
    first_position: float = field(default=inf, name="first")  # the lowest ever, though its row may be gone
    width: float = 0  # of a bin; 0 while each position has a row of its own

    def add(self, position: float, time: float, values: Mapping[int, float], columns: int) -> SensorRow:
        """Put values into their columns of the row at a position, and return that row. `time` is in days.

        Of two values for one sensor at one position, the one that was read later is kept.
        """
        index = bisect_left(self.rows, position, key=lambda row: row.position)
        exists = index < len(self.rows) and self.rows[index].position == position
        row = self.rows[index] if exists else SensorRow(position, [nan] * columns, [-inf] * columns)
        for column, value in values.items():
            if (time, value) > (row.read_at[column], row.values[column]):
                row.read_at[column], row.values[column] = time, value
        if not exists:
            self.rows.insert(index, row)
            self.first_position = min(self.first_position, position)
            if self.width or len(self.rows) > MAX_ROWS:
                self._keep_last_of_each_bin(index)
        return row

    def _keep_last_of_each_bin(self, new_index: int) -> None:
        """Only the new row's neighbours can share its bin, so the rest are left alone unless the bins must widen."""
        width = bin_width(self.rows[-1].position - self.first_position)
        affected = slice(max(new_index - 1, 0), new_index + 2) if width == self.width else slice(None)
        self.rows[affected] = {row.position // width: row for row in self.rows[affected]}.values()
        self.width = width
