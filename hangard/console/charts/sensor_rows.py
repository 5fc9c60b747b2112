"""Turns an item's measurements into the table that the models of drift and remaining life take."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np

from hangard.agent.context import AssetContext
from hangard.agent.monitors.ageing import unit_ages
from hangard.agent.monitors.measurement_row import MeasurementRow
from hangard.model.readings import Maintenance, Measurement, Reading
from hangard.model.sensor_history import SensorHistory
from hangard.model.text.times import days

_FIRST_ROWS, _LAST_ROWS = 300, 1500


def rows_of(readings: Iterable[Reading], wanted: Callable[[str], bool]) -> Iterator[MeasurementRow]:
    """Gather the wanted parameters into rows, as the drift monitor does. Their names are in lower case."""
    pending: MeasurementRow | None = None
    for reading in readings:
        if not isinstance(reading, Measurement):
            continue
        values = {name.lower(): value for name, value in reading.measured.items() if wanted(name.lower())}
        if values and not (pending and pending.merge(reading, values)):
            if pending:
                yield pending
            pending = MeasurementRow.of(reading, values)
    if pending:
        yield pending


def first_and_last(rows: Iterator[MeasurementRow], learning_rows: int = 0) -> list[MeasurementRow]:
    """The rows to draw of a long life: those that a model learns from, the next 300, and the last 1,500."""
    return [*islice(rows, learning_rows + _FIRST_ROWS), *deque(rows, maxlen=_LAST_ROWS)]


def sensor_history(
    rows: list[MeasurementRow], installation: Maintenance | None, item: str, context: AssetContext
) -> SensorHistory:
    """The rows as a table by age. The ages come from the readings, or else from the meter, or else are days."""
    if with_age := [row for row in rows if row.age is not None]:
        return _table(with_age, [row.age or 0 for row in with_age])
    times = [days(row.time) for row in rows]
    return _table(rows, unit_ages(installation, times, item, context) or [time - times[0] for time in times])


def _table(rows: list[MeasurementRow], ages: list[float]) -> SensorHistory:
    names = tuple(sorted({name for row in rows for name in row.values}))
    values = np.array([[row.values.get(name, np.nan) for name in names] for row in rows])
    order = np.argsort(ages, kind="stable")
    return SensorHistory(np.array(ages)[order], names, values[order])
