"""Counts reports within windows of days, flight hours or flights."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import chain, islice
from operator import attrgetter

import numpy as np

from hangard.agent.logbook.logbook import Logbook, by_time
from hangard.agent.logbook.meter import Meter
from hangard.model.readings import Fault
from hangard.model.settings.faults import DEFAULT_DAYS, Window
from hangard.model.text.times import DAY, HOUR, days

# Longer than any flight, and shorter than the day after which a flight number is used again.
_LONGEST_FLIGHT = 20 * HOUR
_NUMBERED = re.compile(r"(.*?)(\d+)")  # a flight's name, such as F101
_ROUNDING = 1e-6  # in hours or cycles: the error that interpolation may leave
_time = attrgetter("time")


def fullest_run(reports: Sequence[Fault], window: Window, logbook: Logbook) -> list[Fault]:
    """The first run of reports that fills the window, or else the longest run that fits in it."""
    best: list[Fault] = []
    for start, end in enumerate(_window_ends(reports, window, logbook)):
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


def _window_ends(reports: Sequence[Fault], window: Window, logbook: Logbook) -> Iterator[int]:
    """For the window that starts at each report, the index of the first report beyond it."""
    if measured := _positions(reports, window, logbook):
        positions, width = measured
        return (bisect_right(positions, position + width) for position in positions)
    # With no meter, use the clock: an asset cannot fly more hours than pass.
    span = window.hours * HOUR if window.hours else (window.days or DEFAULT_DAYS) * DAY
    return (bisect_right(reports, report.time + span, key=_time) for report in reports)


def _positions(
    reports: Sequence[Fault], window: Window, logbook: Logbook
) -> tuple[Sequence[float], float] | None:
    """Each report's position in flight hours or flights, and the window's width. None if they cannot be known."""
    hours, cycles = logbook.meters["hours"], logbook.meters["cycles"]
    if window.hours and hours and hours.daily_use:
        return _meter_values(reports, hours, hours.daily_use), window.hours + _ROUNDING
    if window.flights and cycles and cycles.daily_use:
        return _meter_values(reports, cycles, cycles.daily_use), window.flights - _ROUNDING
    if window.flights and any(report.flight for report in reports):
        starts, numbers = _flights(logbook)
        return [numbers[max(0, bisect_right(starts, r.time) - 1)] for r in reports], window.flights - 1
    return None


def _meter_values(reports: Sequence[Fault], meter: Meter, daily_use: float) -> list[float]:
    """The meter's value at each report. Outside its readings, every day is assumed to be a busy one."""
    times = np.array([days(report.time) for report in reports])
    unmetered = times - times.clip(days(meter.first_read), days(meter.last_read))
    return list(meter.at(times) + daily_use * unmetered)


def _flights(logbook: Logbook) -> tuple[list[datetime], list[int]]:
    """For each flight that a report names: the time of its first report, and the number of flights before it."""
    latest: dict[str | None, Fault] = {}
    first_reports: list[Fault] = []
    numbers: list[int] = []
    for report in sorted((r for r in chain(*logbook.faults.values()) if r.flight), key=by_time):
        if not (report.flight in latest and _same_flight(latest[report.flight], report)):
            numbers.append(numbers[-1] + _flights_between(first_reports[-1], report) if first_reports else 0)
            first_reports.append(report)
            latest[report.flight] = report
    return [report.time for report in first_reports], numbers


def _flights_between(earlier: Fault, later: Fault) -> int:
    """The number of flights from one report's flight to another's, which is 1 unless their names show more.

    Names that count up, by no more than one an hour, show the flights in between that reported nothing.
    """
    one, other = (_NUMBERED.fullmatch(report.flight or "") for report in (earlier, later))
    if not (one and other and one[1] == other[1]):
        return 1
    step = int(other[2]) - int(one[2])
    return step if 0 < step <= 1 + (later.time - earlier.time) / HOUR else 1
