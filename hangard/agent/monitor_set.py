"""The monitors of one asset, with their current findings."""

import logging
import sqlite3
from collections.abc import Iterable
from datetime import datetime
from typing import TypeVar

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.registry import MONITORS
from hangard.model.findings import NORMAL, Finding, Subject
from hangard.model.kinds import KINDS
from hangard.model.readings import FLEET, Maintenance, Measurement, Reading
from hangard.rules.engine.facts import FactKey

T = TypeVar("T")
Route = list[tuple[type[Monitor], Subject]]  # the monitors that a reading goes to

_CACHED_ROUTES = 10_000

log = logging.getLogger("hangard")


class MonitorSet:
    """Routes readings to an asset's monitors, and evaluates those whose findings are stale.

    An exception in a monitor becomes a finding, so that the other monitors go on.
    """

    def __init__(self, context: AssetContext, monitors: Iterable[Monitor]) -> None:
        self.monitors: dict[Subject, Monitor] = {}
        self.findings: dict[Subject, Finding] = {}
        self.stale: set[Subject] = set()  # the monitors to evaluate at the next `refresh`
        self.unsaved: set[Subject] = set()  # the monitors that have changed since the last checkpoint
        self.in_backfill = False
        self._context = context
        self._change_listeners: list[Subject] = []  # the few that `invalidate_for_change` may concern
        self._routes: dict[tuple[str | None, ...], Route] = {}
        self._owners: dict[Subject, Subject] = {}  # the monitor of each finding
        self._valid_until: dict[Subject, datetime] = {}
        self._fact_keys: dict[Subject, FactKey] = {}
        self._frozen_keys: frozenset[FactKey] | None = None
        self._failures: dict[Subject, Exception] = {}
        for monitor in monitors:
            self._record(self._register(monitor).subject, (), monitor.found)

    def _register(self, monitor: Monitor) -> Monitor:
        self.monitors[monitor.subject] = monitor
        if monitor.invalidated_by or type(monitor).depends_on_meters is not Monitor.depends_on_meters:
            self._change_listeners.append(monitor.subject)
        return monitor

    @property
    def fact_keys(self) -> frozenset[FactKey]:
        """What the rules see of the abnormal findings."""
        if self._frozen_keys is None:
            self._frozen_keys = frozenset(self._fact_keys.values())
        return self._frozen_keys

    @property
    def deadlines(self) -> Iterable[datetime]:
        """The times at which time alone will change a finding."""
        if not self.in_backfill:
            return self._valid_until.values()
        return [
            until
            for subject, until in self._valid_until.items()
            if not self.monitors[self._owners[subject]].waits_for_backfill
        ]

    def feed(self, reading: Reading, *, per_unit_only: bool = False) -> None:
        """Give a reading to the monitors that it bears on. A `per_unit` monitor gets only those of the fitted unit."""
        installation = self._context.logbook.installations.get(reading.item or "")
        if type(reading) is Maintenance:
            of_fitted_unit = reading is installation
        else:
            of_fitted_unit = installation is None or reading.time > installation.time
        for monitor_class, subject in self._route(reading):
            if of_fitted_unit if monitor_class.per_unit else not per_unit_only:
                self.add(monitor_class, subject, reading)

    def observe(self, reading: Reading) -> None:
        """Give the fleet stage's monitors an entry of an asset's logbook."""
        for monitor_class, subject in self._find_route(reading, fleet_wide=True):
            self.add(monitor_class, subject, reading)

    def _route(self, reading: Reading) -> Route:
        """The monitors that a reading bears on. Most readings are measurements, so their routes are cached."""
        if not isinstance(reading, Measurement):
            return self._find_route(reading)
        cache_key: tuple[str | None, ...] = reading.item, reading.parameter
        if reading.values:
            cache_key += tuple(reading.values)
        if (route := self._routes.get(cache_key)) is None:
            if len(self._routes) >= _CACHED_ROUTES:
                self._routes.clear()
            route = self._routes[cache_key] = self._find_route(reading)
        return route

    def _find_route(self, reading: Reading, *, fleet_wide: bool = False) -> Route:
        followers = (m for m in MONITORS if m.fleet_wide == fleet_wide and isinstance(reading, m.follows))
        return [
            (monitor_class, subject)
            for monitor_class in followers
            for subject in monitor_class.subjects(reading, self._context)
        ]

    def add_expected(self) -> None:
        """Set up the monitors that the fleet file calls for."""
        is_stage = self._context.asset == FLEET
        for monitor_class in (each for each in MONITORS if each.fleet_wide == is_stage):
            for subject in set(monitor_class.expected(self._context)) - self.monitors.keys():
                self._register(monitor_class(subject=subject))
                self.stale.add(subject)

    def add(self, monitor_class: type[Monitor], subject: Subject, reading: Reading) -> None:
        """Give a reading to one monitor, which is created if it is new."""
        monitor = self.monitors.get(subject) or self._register(monitor_class(subject=subject))
        self.unsaved.add(subject)
        try:
            if monitor.add(reading, self._context):
                self.stale.add(subject)
        except sqlite3.Error:
            raise  # the journal's failure, and not the monitor's
        except Exception as error:  # noqa: BLE001
            self._failures[subject] = error
            self.stale.add(subject)

    def restart(self, item: str, *, per_unit_only: bool = False) -> None:
        """Reset an item's monitors, and give them the item's readings from the journal again."""
        for subject, monitor in self.monitors.items():
            if subject.item == item and (monitor.per_unit or not per_unit_only):
                self.monitors[subject] = type(monitor)(subject=subject, found=monitor.found)
                self.stale.add(subject)
        if installation := self._context.logbook.installations.get(item):
            self.feed(installation)
        start = self._context.fitted_since(item) if per_unit_only else MIN_TIME
        for reading in self._context.sensor_readings(item, start):
            self.feed(reading, per_unit_only=per_unit_only)

    def invalidate(self, subjects: Iterable[Subject]) -> None:
        """Mark as stale the monitors of these findings."""
        self.stale.update(self._owners[subject] for subject in subjects if subject in self._owners)

    def invalidate_related(self, subjects: set[Subject]) -> None:
        """Mark as stale what closures affect. Closing a wear limit also deals with the wear that led to it."""
        self.invalidate(subjects)
        for item in {subject.item for subject in subjects if subject.kind == "limit"}:
            self.invalidate_item(item)

    def invalidate_item(self, item: str) -> None:
        self.stale.update(subject for subject in self.monitors if subject.item == item)

    def invalidate_outdated(self) -> None:
        """Mark as stale the monitors of the findings whose `until` has come."""
        self.invalidate(
            subject for subject, until in self._valid_until.items() if until <= self._context.clock
        )

    def invalidate_for_change(self, change: str) -> None:
        """Mark as stale the monitors that list a change in `invalidated_by`."""
        for subject in self._change_listeners:
            monitor = self.monitors[subject]
            if change in monitor.invalidated_by or (
                change == "usage" and monitor.depends_on_meters(self._context)
            ):
                self.stale.add(subject)

    def end_backfill(self) -> None:
        self.in_backfill = False
        self.stale.update(subject for subject, monitor in self.monitors.items() if monitor.waits_for_backfill)

    def invalidate_all(self) -> None:
        self.stale.update(self.monitors)

    def refresh(self) -> list[Finding]:
        """Evaluate the stale monitors, and return their findings."""
        refreshed: list[Finding] = []
        for subject in sorted(self.stale):
            monitor = self.monitors[subject]
            if self.in_backfill and monitor.waits_for_backfill:
                continue
            found = self._evaluate(monitor)
            self._record(subject, monitor.found, found)
            monitor.found = found
            refreshed += found
        self.unsaved |= self.stale
        self.stale.clear()
        return refreshed

    def record_rule_failure(self, failure: str | None) -> None:
        """Make a failure of the rules a finding like any other."""
        self._record(Subject("rules"), (), [self._analysis_finding(Subject("rules"), "the rules", failure)])

    def _evaluate(self, monitor: Monitor) -> tuple[Finding, ...]:
        """A monitor's findings. If it fails, its earlier findings stay, with one more that reports the failure."""
        subject = monitor.subject
        failure = self._failures.pop(subject, None)
        try:
            found = tuple(map(_of_listed_kind, monitor.findings(self._context)))
        except sqlite3.Error:
            raise
        except Exception as error:  # noqa: BLE001
            found, failure = tuple(f for f in monitor.found if f.subject.kind != "analysis"), error
        failed_before = any(f.subject.kind == "analysis" and f.abnormal for f in monitor.found)
        if failure is None and not failed_before:
            return found
        what = f"the {subject.kind} model" + "".join(f", {name}" for name in subject[1:] if name)
        if not failed_before:
            log.error("%s failed on %s", what, self._context.asset, exc_info=failure)
        return *found, self._analysis_finding(subject, what, repr(failure) if failure else None)

    def _analysis_finding(self, about: Subject, what: str, failure: str | None) -> Finding:
        return Finding(
            subject=Subject("analysis", about.item, f"{about.kind} {about.name}".strip()),
            level="failed" if failure else NORMAL,
            text=f"{what} failed: {failure[:300]}" if failure else f"{what}: working again",
            since=self._context.clock,
        )

    def _record(self, owner: Subject, old: Iterable[Finding], new: Iterable[Finding]) -> None:
        """Replace a monitor's old findings with its new ones, in every index."""
        findings: dict[Subject, Finding | None] = {finding.subject: None for finding in old}
        findings.update({finding.subject: finding for finding in new})
        for subject, finding in findings.items():
            until = finding.until if finding else None
            fact_key = FactKey.of(finding) if finding and finding.abnormal else None
            if fact_key != self._fact_keys.get(subject):
                self._frozen_keys = None
            _set_or_remove(self.findings, subject, finding)
            _set_or_remove(self._fact_keys, subject, fact_key)
            _set_or_remove(
                self._valid_until, subject, until if until and until > self._context.clock else None
            )
            if owner in self.monitors:
                self._owners[subject] = owner


def _of_listed_kind(finding: Finding) -> Finding:
    """The finding, unless no fact could be made of it. That is the monitor's failure, and must not stop the rules."""
    if finding.subject.kind not in KINDS and finding.abnormal:
        raise LookupError(f"hangard.model.kinds does not list the kind of finding '{finding.subject.kind}'")
    return finding


def _set_or_remove(table: dict[Subject, T], subject: Subject, value: T | None) -> None:
    if value is None:
        table.pop(subject, None)
    else:
        table[subject] = value
