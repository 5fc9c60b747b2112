"""The fleet's statistics by calendar month: hours flown, faults by system and removals by component."""

import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from hangard.agent.logbook.logbook import Logbook, by_time
from hangard.agent.logbook.meter import Meter
from hangard.agent.logbook.removals import Removal, unscheduled_removals
from hangard.model.fleet import Fleet, Part
from hangard.model.readings import Fault, Maintenance
from hangard.model.settings.base import matches, without_wildcards
from hangard.model.text.months import Month
from hangard.model.text.times import DAY, days
from hangard.reliability.rates import HISTORY_MONTHS, Rate, monthly_rates

# How many months get a rate. With the history that their limits need, this bounds the work.
RATED_MONTHS = 36
_SYSTEM = re.compile(r"\d\d?|\D+")
_METER_MARGIN = DAY  # a fault this near the readings of its asset's meter has hours to set against it
_HALF_A_MONTH = 15 * DAY


class RateSubject(NamedTuple):
    """What has a rate: a system, by its fault reports, or a component, by its removals."""

    kind: Literal["system", "component"]
    name: str

    @property
    def title(self) -> str:
        if self.kind == "component":
            return self.name
        return f"ATA {self.name}" if self.name.isdigit() else f"system {self.name}"


@dataclass(frozen=True)
class Series:
    """The monthly events and rates of one system or component."""

    source: RateSubject
    quantity: int
    events: list[list[Fault | Maintenance]]  # by month
    rates: list[Rate]


class MonthlyStatistics:
    """The hours and the events of each month up to `last`.

    An event counts only where its asset's meter gives hours to set against it. In a fleet without any
    meter there are no rates to distort, and all events count.
    """

    def __init__(self, fleet: Fleet, logbooks: Mapping[str, Logbook], last: Month) -> None:
        self.months = last.plus(-RATED_MONTHS - HISTORY_MONTHS).through(last)
        self.edges = [month.start(fleet.tzinfo) for month in (*self.months, last.plus(1))]
        self.hours: dict[str, list[float]] = {}  # by asset and month
        self.removals: list[Removal] = []  # the unscheduled ones that count
        self.unmetered: list[Fault | Maintenance] = []
        self._fleet = fleet
        self._spans: dict[str, tuple[datetime, datetime]] = {}
        self._totals: dict[tuple[str, ...], list[float | None]] = {}
        self._events: dict[RateSubject, list[list[Fault | Maintenance]]] = defaultdict(
            lambda: [[] for _ in self.months]
        )
        for asset, logbook in sorted(logbooks.items()):
            self._read_meter(asset, logbook.meters["hours"])
        for logbook in logbooks.values():
            self._read_faults(logbook)
            for removal in unscheduled_removals(fleet, logbook, self.edges[0], self.edges[-1]):
                if self._count(RateSubject("component", removal.component), removal.record):
                    self.removals.append(removal)

    @property
    def sources(self) -> list[RateSubject]:
        """The systems and components that have events."""
        return sorted(self._events)

    def series(self, source: RateSubject) -> Series:
        programme, quantity, events = self._fleet.reliability, self.quantity(source), self._events[source]
        limits = (ucl for name, ucl in programme.ucl.items() if name.casefold() == source.name.casefold())
        rates = monthly_rates(
            [len(month) for month in events],
            self._fleet_hours(self._part(source).assets),
            qpa=quantity,
            ucl=next(limits, None),
            min_failures=programme.min_failures,
        )
        return Series(source, quantity, events, rates)

    def quantity(self, source: RateSubject) -> int:
        """How many of a component each asset has."""
        part = self._part(source)
        return part.quantity or max(1, len(without_wildcards(part.items)))

    def unit_hours(self, source: RateSubject, months: int) -> float:
        """The hours that all units of a component flew in the last so many months."""
        assets = self._assets(self._part(source).assets)
        return self.quantity(source) * sum(sum(self.hours[name][-months:]) for name in assets)

    def _part(self, source: RateSubject) -> Part:
        return (self._fleet.parts.get(source.name) if source.kind == "component" else None) or Part()

    def _assets(self, patterns: tuple[str, ...]) -> list[str]:
        return [name for name in self.hours if matches(name, patterns)]

    def _fleet_hours(self, patterns: tuple[str, ...]) -> list[float | None]:
        """The hours of each month, or None where the meters cover less than half of it: a few days make no rate."""
        if patterns not in self._totals:
            chosen = self._assets(patterns)
            first = min((self._spans[name][0] for name in chosen), default=self.edges[-1])
            last = max((self._spans[name][1] for name in chosen), default=self.edges[0])
            self._totals[patterns] = [
                sum(self.hours[name][i] for name in chosen)
                if min(last, end) - max(first, start) >= (end - start) / 2
                else None
                for i, (start, end) in enumerate(pairwise(self.edges))
            ]
        return self._totals[patterns]

    def _read_meter(self, asset: str, meter: Meter) -> None:
        if meter and meter.first_read < meter.last_read:
            self._spans[asset] = meter.first_read, meter.last_read
            self.hours[asset] = np.diff(meter.at([days(edge) for edge in self.edges])).tolist()

    def _read_faults(self, logbook: Logbook) -> None:
        for code, reports in logbook.faults.items():
            if self._fleet.faults.is_nuisance(code):
                continue
            source = RateSubject("system", system_of(code))
            start, end = (bisect_left(reports, (self.edges[i], ""), key=by_time) for i in (0, -1))
            for report in reports[start:end]:
                self._count(source, report)

    def _count(self, source: RateSubject, event: Fault | Maintenance) -> bool:
        """Count an event in its month, and return whether it had hours to set against it."""
        span = self._spans.get(event.asset)
        if self._spans and not (span and span[0] - _METER_MARGIN <= event.time <= span[1] + _METER_MARGIN):
            self.unmetered.append(event)
            return False
        self._events[source][bisect_right(self.edges, event.time) - 1].append(event)
        return True


def last_metered(logbooks: Mapping[str, Logbook], fleet: Fleet) -> Month | None:
    """The last month that some meter of hours has been read half way through."""
    read = [meter.last_read for logbook in logbooks.values() if (meter := logbook.meters["hours"])]
    return Month.of(max(read) - _HALF_A_MONTH, fleet.tzinfo) if read else None


def system_of(code: str) -> str:
    """A normalised code's ATA chapter, or else the letters that it starts with."""
    return next(_SYSTEM.finditer(code))[0]
