"""The demo fleet's routine readings before and during the story, which give rates and forecasts a history."""

from base64 import b64encode
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from hangard.model.text.months import Month
from hangard.model.text.times import DAY

AIRCRAFT = ("EC-MAA", "EC-MAB", "EC-MAC", "EC-MAD")
LANDINGS_A_DAY = 8
CHECK_DAYS = 730  # the interval of the C check
_SAMPLE_RATE = 12_000  # Hz
_RPM = 1800
_HISTORY_MONTHS = 22  # before the story; a rate needs twelve months for its control limit
# Counts repeat in a cycle and are not random, so that the story reads the same on any day of the year.
_FAULTS_A_MONTH = (2, 5, 3, 6, 4)
_FAULTS_IN_BAD_MONTH = 18  # bleed faults
_MONTHS_SINCE_BAD_MONTH = 7  # so that its alert is over, and stays out of the story
_FAULTS = {
    "21-61-03": "cabin temperature",
    "24-41-01": "external power",
    "33-21-05": "cabin light",
    "36-22-04": "bleed leak loop",
}
_SHOP_RESULTS = ("confirmed", "confirmed-by-bite", "no-fault-found", "confirmed")


class DemoReading(NamedTuple):
    """A reading for the demo to publish at `time`. An older reading states its own time in `fields`."""

    asset: str
    kind: str
    time: datetime
    fields: dict[str, Any]


def background(start: datetime, end: datetime) -> list[DemoReading]:
    """The routine readings for a story from `start` to `end`. They lead to no decision.

    Older readings are sent at `start`, with the checks and the meters first, so that a partial upload misleads nobody.
    """
    first_month = Month.of(start, UTC)
    months = [first_month.plus(n) for n in range(-_HISTORY_MONTHS, 3)]
    readings = [
        *_checks(end),
        *_usage(months[0].start(UTC), end),
        *_faults(months, bad=first_month.plus(-_MONTHS_SINCE_BAD_MONTH)),
        *_removals(months),
        *_measurements(end),
        *_waveforms(start),
    ]
    return [
        DemoReading(asset, kind, max(time, start), {"time": time.isoformat(), **fields})
        for asset, kind, time, fields in readings
        if time < end
    ]


def _checks(end: datetime) -> Iterator[DemoReading]:
    """Each aircraft's last C check, dated so that the next ones fall due a month apart."""
    for n, asset in enumerate(AIRCRAFT):
        done = end - (CHECK_DAYS - 20 - 30 * n) * DAY
        yield DemoReading(asset, "maintenance", done, {"action": "done", "task": "c-check", "by": "hangar"})


def _usage(first: datetime, end: datetime) -> Iterator[DemoReading]:
    """Each aircraft's hours and cycles, every five days."""
    for day in range(0, (end - first).days + 1, 5):
        for n, asset in enumerate(AIRCRAFT):
            totals = {"hours": 9000 + 700 * n + 9 * day, "cycles": 8000 + 600 * n + LANDINGS_A_DAY * day}
            yield DemoReading(asset, "usage", first + day * DAY, totals)


def _faults(months: list[Month], bad: Month) -> Iterator[DemoReading]:
    """A few faults of each code every month, and many more bleed faults in the `bad` month."""
    for n, (code, text) in enumerate(_FAULTS.items()):
        assets = cycle(AIRCRAFT[n:] + AIRCRAFT[:n])
        for month, usual in zip(months, cycle(_FAULTS_A_MONTH[n:] + _FAULTS_A_MONTH[:n])):
            for time in _spread(
                month, _FAULTS_IN_BAD_MONTH if month == bad and code.startswith("36") else usual
            ):
                yield DemoReading(next(assets), "fault", time, {"code": code, "source": "bite", "text": text})


def _removals(months: list[Month]) -> Iterator[DemoReading]:
    """Replacements of pack valves and starters, each with its shop result nine days later."""
    assets, results = cycle(AIRCRAFT), cycle(_SHOP_RESULTS)
    for item, counts in {"pack-valve": (1, 0, 2, 1, 1), "starter": (0, 1, 0)}.items():
        for month, count in zip(months, cycle(counts)):
            for time in _spread(month, count):
                asset, finding = next(assets), {"action": "shop-finding", "result": next(results)}
                yield DemoReading(
                    asset, "maintenance", time, {"action": "replaced", "item": item, "by": "line"}
                )
                yield DemoReading(asset, "maintenance", time + 9 * DAY, {"item": item, **finding})


def _measurements(end: datetime) -> Iterator[DemoReading]:
    """Oil temperatures within their band, and the wear of a brake that is far from its limit."""
    random = np.random.default_rng(3)
    for n, asset in enumerate(AIRCRAFT):
        for ago in range(60, 0, -3):
            oil = {"parameter": "oil-temperature", "value": round(random.normal(88, 2), 1)}
            yield DemoReading(asset, "measurement", end - ago * DAY, {"item": "engine-1", **oil})
        for ago in range(50, 0, -12):
            age = LANDINGS_A_DAY * (55 + 5 * n - ago)
            pin = {"parameter": "wear-pin", "value": round(random.normal(30 - 0.025 * age, 0.1), 1)}
            yield DemoReading(asset, "measurement", end - ago * DAY, {"item": "brake-1", "age": age, **pin})


def _waveforms(start: datetime) -> Iterator[DemoReading]:
    """Weekly waveforms of a healthy generator, to compare with the failing one in the story."""
    random = np.random.default_rng(4)
    for day in range(-28, 36, 7):
        yield DemoReading(AIRCRAFT[0], "vibration", start + day * DAY, waveform(random, damage=0))


def _spread(month: Month, count: int) -> list[datetime]:
    """`count` times, evenly spaced over the month."""
    start, end = month.start(UTC), month.end(UTC)
    return [(start + (end - start) * (n + 0.5) / count).replace(microsecond=0) for n in range(count)]


def waveform(random: np.random.Generator, damage: float) -> dict[str, Any]:
    """The fields of a one-second vibration reading: noise, shaft rotation, and outer-race impacts sized by `damage`."""
    time = np.arange(_SAMPLE_RATE) / _SAMPLE_RATE
    impacts = np.zeros(_SAMPLE_RATE)
    impacts[(np.arange(0, 0.99, 60 / _RPM / 3.585) * _SAMPLE_RATE).astype(int)] = 0.3 * damage
    ring = np.exp(-900 * time[:120]) * np.sin(2 * np.pi * 3100 * time[:120])
    healthy = random.normal(0, 0.05, _SAMPLE_RATE) + 0.02 * np.sin(2 * np.pi * _RPM / 60 * time)
    samples = b64encode(
        (healthy + np.convolve(impacts, ring)[:_SAMPLE_RATE]).astype("<f4").tobytes()
    ).decode()
    return {"item": "generator", "rate": _SAMPLE_RATE, "rpm": _RPM, "unit": "g", "samples": samples}
