"""An item's measurements as the table that the models of drift and remaining life take."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np

from hangard.agent.monitors.drift import Row
from hangard.model.readings import Measurement, Reading
from hangard.model.sensor_history import SensorHistory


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


def ends_of(rows: Iterator[Row], first: int, last: int) -> list[Row]:
    return [*islice(rows, first), *deque(rows, maxlen=last)]


def table(rows: list[Row], ages: list[float]) -> SensorHistory:
    names = tuple(sorted({name for row in rows for name in row.values}))
    values = np.array([[row.values.get(name, np.nan) for name in names] for row in rows])
    order = np.argsort(ages, kind="stable")
    return SensorHistory(np.array(ages)[order], names, values[order])
