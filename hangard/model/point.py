"""The form in which values are written to a time-series database."""

from datetime import datetime

from msgspec import Struct


class Point(Struct, frozen=True):
    """One row of a time series, as InfluxDB stores it."""

    measurement: str
    time: datetime
    tags: dict[str, str | None]
    fields: dict[str, float | int | bool | str | None]
