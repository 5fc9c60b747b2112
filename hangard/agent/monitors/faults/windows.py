"""Counts reports within windows of days, flight hours or flights."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import chain, islice
from operator import attrgetter

import numpy as np

from hangard.agent.logbook.logbook import Logbook, chronology
from hangard.agent.logbook.meter import Meter
from hangard.model.readings import Fault
from hangard.model.settings.faults import DEFAULT_DAYS, Window
from hangard.model.text.times import DAY, HOUR, days

# Longer than a flight, and short of the day after which its number comes round again.
_LONGEST_FLIGHT = 20 * HOUR
_NUMBERED = re.compile(r"(.*?)(\d+)")
_ROUNDING = 1e-6  # of an hour or a cycle, left by interpolation
_time = attrgetter("time")


def densest(reports: Sequence[Fault], window: Window, logbook: Logbook) -> list[Fault]:
    """The first run of reports that fills the window, or else the longest run that fits in it."""
    best: list[Fault] = []
    for start, end in enumerate(_ends(reports, window, logbook)):
        if end - start > len(best):
            run = list(islice(_counting(reports, start, end, window), window.count))
            best = max(best, run, key=len)
        if len(best) == window.count:
            break
    return best


def count_reports(reports: Sequence[Fault], window: Window, stop_at: int) -> int:
    """The number of reports, however far apart. A burst or a flight counts once if the window says so."""
    if not (window.burst_hours or window.once_per_flight):
        return min(len(reports), stop_at)
    return sum(1 for _ in islice(_counting(reports, 0, len(reports), window), stop_at))


def _counting(reports: Sequence[Fault], index: int, end: int, window: Window) -> Iterator[Fault]:
    """The reports that count, from `index` up to `end`. A burst is timed from its first report."""
    last_counted: dict[str | None, Fault] = {}  # by flight
    while index < end:
        report, index = reports[index], index + 1
        earlier = last_counted.get(report.flight)
        if window.once_per_flight and earlier and _same_flight(earlier, report):
            continue
        last_counted[report.flight] = report
        yield report
        if window.burst_hours:
            index = bisect_right(reports, report.time + window.burst_hours * HOUR, key=_time)


def _same_flight(earlier: Fault, later: Fault) -> bool:
    named_alike = later.flight is not None and later.flight == earlier.flight
    return named_alike and later.time - earlier.time <= _LONGEST_FLIGHT


def _ends(reports: Sequence[Fault], window: Window, logbook: Logbook) -> Iterator[int]:
    """For each report, the place of the first that lies beyond the window that it opens."""
    if gauged := _gauge(reports, window, logbook):
        places, width = gauged
        return (bisect_right(places, place + width) for place in places)
    # With no meter the clock stands in: an asset cannot fly more hours than pass.
    span = window.hours * HOUR if window.hours else (window.days or DEFAULT_DAYS) * DAY
    return (bisect_right(reports, report.time + span, key=_time) for report in reports)


def _gauge(
    reports: Sequence[Fault], window: Window, logbook: Logbook
) -> tuple[Sequence[float], float] | None:
    """Each report's place in hours or flights, and how far apart the first and the last may be."""
    hours, cycles = logbook.meters["hours"], logbook.meters["cycles"]
    if window.hours and hours and hours.daily_use:
        return _use(reports, hours, hours.daily_use), window.hours + _ROUNDING
    if window.flights and cycles and cycles.daily_use:
        return _use(reports, cycles, cycles.daily_use), window.flights - _ROUNDING
    if window.flights and any(report.flight for report in reports):
        starts, numbers = _flights(logbook)
        return [numbers[max(0, bisect_right(starts, r.time) - 1)] for r in reports], window.flights - 1
    return None


def _use(reports: Sequence[Fault], meter: Meter, daily_use: float) -> list[float]:
    """Before the meter's first reading and after its last, every day is taken for a busy one."""
    times = np.array([days(report.time) for report in reports])
    unmetered = times - times.clip(days(meter.first_read), days(meter.last_read))
    return list(meter.at(times) + daily_use * unmetered)


def _flights(logbook: Logbook) -> tuple[list[datetime], list[int]]:
    """When each flight that a report names was first heard of, and its place in the count of flights."""
    latest: dict[str | None, Fault] = {}
    firsts: list[Fault] = []
    numbers: list[int] = []
    for report in sorted((r for r in chain(*logbook.faults.values()) if r.flight), key=chronology):
        if not (report.flight in latest and _same_flight(latest[report.flight], report)):
            numbers.append(numbers[-1] + _flown(firsts[-1], report) if firsts else 0)
            firsts.append(report)
            latest[report.flight] = report
    return [report.time for report in firsts], numbers


def _flown(earlier: Fault, later: Fault) -> int:
    """Names that count up, by no more than one an hour, tell of the flights that reported nothing."""
    one, other = (_NUMBERED.fullmatch(report.flight or "") for report in (earlier, later))
    if not (one and other and one[1] == other[1]):
        return 1
    step = int(other[2]) - int(one[2])
    return step if 0 < step <= 1 + (later.time - earlier.time) / HOUR else 1
