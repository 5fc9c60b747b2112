"""An item's measurements as the table that the models of drift and remaining life take."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np

from hangard.agent.context import AssetContext
from hangard.agent.monitors.ageing import ages_from
from hangard.agent.monitors.drift import Row
from hangard.model.readings import Maintenance, Measurement, Reading
from hangard.model.sensor_history import SensorHistory
from hangard.model.text.times import days

_FIRST_ROWS, _LAST_ROWS = 300, 1500


def rows_of(readings: Iterable[Reading], wanted: Callable[[str], bool]) -> Iterator[Row]:
    """Parameters that were read together make one row. Their names are in lower case."""
    pending = None
    for reading in (each for each in readings if isinstance(each, Measurement)):
        values = {name.lower(): value for name, value in reading.measured.items() if wanted(name.lower())}
        row = Row(reading.time, reading.age, reading.effective_time, reading.key, values)
        if pending and pending.takes(row):
            pending.values.update(values)
        elif values:
            yield from [pending] if pending else []
            pending = row
    yield from [pending] if pending else []


def first_and_last(rows: Iterator[Row], learned: int = 0) -> list[Row]:
    """The rows that are drawn of a long life: those that are `learned` from, some more, and the latest."""
    return [*islice(rows, learned + _FIRST_ROWS), *deque(rows, maxlen=_LAST_ROWS)]


def sensor_history(
    rows: list[Row], installed: Maintenance | None, item: str, context: AssetContext
) -> SensorHistory:
    """The rows by the ages that the readings give, or else by the part's meter, or else by days."""
    if aged := [row for row in rows if row.age is not None]:
        return _by_age(aged, [row.age or 0 for row in aged])
    times = [days(row.time) for row in rows]
    return _by_age(rows, ages_from(installed, times, item, context) or [time - times[0] for time in times])


def _by_age(rows: list[Row], ages: list[float]) -> SensorHistory:
    names = tuple(sorted({name for row in rows for name in row.values}))
    values = np.array([[row.values.get(name, np.nan) for name in names] for row in rows])
    order = np.argsort(ages, kind="stable")
    return SensorHistory(np.array(ages)[order], names, values[order])
