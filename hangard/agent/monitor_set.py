"""One asset's monitors, and the findings that they stand by."""

import logging
import sqlite3
from collections.abc import Iterable
from datetime import datetime
from typing import TypeVar

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.registry import MONITORS
from hangard.model.findings import SOUND, Finding, Subject
from hangard.model.readings import FLEET, Maintenance, Measurement, Reading
from hangard.rules.engine.facts import FactKey

T = TypeVar("T")
Route = list[tuple[type[Monitor], Subject]]

_ROUTES_KEPT = 10_000

log = logging.getLogger("hangard")


class MonitorSet:
    def __init__(self, context: AssetContext, monitors: Iterable[Monitor]) -> None:
        self.monitors: dict[Subject, Monitor] = {}
        self.findings: dict[Subject, Finding] = {}
        self.stale: set[Subject] = set()  # monitors whose findings are to be drawn anew
        self.unsaved: set[Subject] = set()
        self.waiting = False  # for the rest of an upload
        self._context = context
        self._change_listeners: list[Subject] = []  # the few that `invalidate_for_change` may concern
        self._routes: dict[tuple[str | None, ...], Route] = {}
        self._owners: dict[Subject, Subject] = {}
        self._untils: dict[Subject, datetime] = {}
        self._fact_keys: dict[Subject, FactKey] = {}
        self._seen: frozenset[FactKey] | None = None
        self._failures: dict[Subject, Exception] = {}
        for monitor in monitors:
            self._post(self._enlist(monitor).subject, (), monitor.found)

    def _enlist(self, monitor: Monitor) -> Monitor:
        self.monitors[monitor.subject] = monitor
        if monitor.invalidated_by or type(monitor).metered is not Monitor.metered:
            self._change_listeners.append(monitor.subject)
        return monitor

    @property
    def fact_keys(self) -> frozenset[FactKey]:
        if self._seen is None:
            self._seen = frozenset(self._fact_keys.values())
        return self._seen

    @property
    def deadlines(self) -> Iterable[datetime]:
        if not self.waiting:
            return self._untils.values()
        return [t for s, t in self._untils.items() if not self.monitors[self._owners[s]].waits_for_backfill]

    def feed(self, reading: Reading, *, per_unit_only: bool = False) -> None:
        installation = self._context.logbook.installations.get(reading.item or "")
        if type(reading) is Maintenance:
            fitted = reading is installation
        else:
            fitted = installation is None or reading.time > installation.time
        for kind, subject in self._route(reading):
            if fitted if kind.per_unit else not per_unit_only:
                self.add(kind, subject, reading)

    def observe(self, reading: Reading) -> None:
        """Feed the fleet stage's monitors an entry of another asset's logbook."""
        for kind, subject in self._find_route(reading, fleet_wide=True):
            self.add(kind, subject, reading)

    def _route(self, reading: Reading) -> Route:
        """The monitors that a reading bears on. Measurements are the bulk, so their routes are kept."""
        if not isinstance(reading, Measurement):
            return self._find_route(reading)
        source: tuple[str | None, ...] = reading.item, reading.parameter
        if reading.values:
            source += tuple(reading.values)
        if (route := self._routes.get(source)) is None:
            if len(self._routes) >= _ROUTES_KEPT:
                self._routes.clear()
            route = self._routes[source] = self._find_route(reading)
        return route

    def _find_route(self, reading: Reading, *, fleet_wide: bool = False) -> Route:
        followers = (k for k in MONITORS if k.fleet_wide == fleet_wide and isinstance(reading, k.follows))
        return [(kind, subject) for kind in followers for subject in kind.subjects(reading, self._context)]

    def expect(self) -> None:
        """Set up the monitors that the fleet file calls for."""
        for kind in (kind for kind in MONITORS if kind.fleet_wide == (self._context.asset == FLEET)):
            for subject in set(kind.expected(self._context)) - self.monitors.keys():
                self._enlist(kind(subject=subject))
                self.stale.add(subject)

    def add(self, kind: type[Monitor], subject: Subject, reading: Reading) -> None:
        monitor = self.monitors.get(subject) or self._enlist(kind(subject=subject))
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
        """Have an item's monitors forget all that they have seen, and go through the journal again."""
        for subject, monitor in self.monitors.items():
            if subject.item == item and (monitor.per_unit or not per_unit_only):
                self.monitors[subject] = type(monitor)(subject=subject, found=monitor.found)
                self.stale.add(subject)
        if installation := self._context.logbook.installations.get(item):
            self.feed(installation)
        for reading in self._context.sensed(
            item, self._context.fitted_since(item) if per_unit_only else MIN_TIME
        ):
            self.feed(reading, per_unit_only=per_unit_only)

    def invalidate(self, subjects: Iterable[Subject]) -> None:
        """Have these findings drawn anew."""
        self.stale.update(self._owners[subject] for subject in subjects if subject in self._owners)

    def invalidate_related(self, subjects: set[Subject]) -> None:
        """Have findings drawn anew after a closure. Dealing with a wear limit deals with the wear before it."""
        self.invalidate(subjects)
        for item in {subject.item for subject in subjects if subject.kind == "limit"}:
            self.invalidate_item(item)

    def invalidate_item(self, item: str) -> None:
        self.stale.update(subject for subject in self.monitors if subject.item == item)

    def invalidate_outdated(self) -> None:
        self.invalidate(subject for subject, until in self._untils.items() if until <= self._context.clock)

    def invalidate_for_change(self, change: str) -> None:
        for subject in self._change_listeners:
            monitor = self.monitors[subject]
            if change in monitor.invalidated_by or (change == "usage" and monitor.metered(self._context)):
                self.stale.add(subject)

    def stop_waiting(self) -> None:
        self.waiting = False
        self.stale.update(subject for subject, monitor in self.monitors.items() if monitor.waits_for_backfill)

    def invalidate_all(self) -> None:
        self.stale.update(self.monitors)

    def refresh(self) -> list[Finding]:
        """Draw the stale findings anew, and return them."""
        fresh: list[Finding] = []
        for subject in sorted(self.stale):
            monitor = self.monitors[subject]
            if self.waiting and monitor.waits_for_backfill:
                continue
            found = self._consult(monitor)
            self._post(subject, monitor.found, found)
            monitor.found = found
            fresh += found
        self.unsaved |= self.stale
        self.stale.clear()
        return fresh

    def report_rules(self, failure: str | None) -> None:
        """Make a failure of the rules a finding like any other."""
        self._post(Subject("rules"), (), [self._analysis(Subject("rules"), "the rules", failure)])

    def _consult(self, monitor: Monitor) -> tuple[Finding, ...]:
        """A monitor's findings. One that fails stands by its earlier ones, and says that it failed."""
        subject = monitor.subject
        failure = self._failures.pop(subject, None)
        try:
            found = tuple(monitor.findings(self._context))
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
        return *found, self._analysis(subject, what, repr(failure) if failure else None)

    def _analysis(self, about: Subject, what: str, failure: str | None) -> Finding:
        return Finding(
            subject=Subject("analysis", about.item, f"{about.kind} {about.name}".strip()),
            level="failed" if failure else SOUND,
            text=f"{what} failed: {failure[:300]}" if failure else f"{what}: working again",
            since=self._context.clock,
        )

    def _post(self, owner: Subject, old: Iterable[Finding], new: Iterable[Finding]) -> None:
        findings: dict[Subject, Finding | None] = {finding.subject: None for finding in old}
        findings.update({finding.subject: finding for finding in new})
        for subject, finding in findings.items():
            until = finding.until if finding else None
            fact_key = FactKey.of(finding) if finding and finding.abnormal else None
            if fact_key != self._fact_keys.get(subject):
                self._seen = None
            _put(self.findings, subject, finding)
            _put(self._fact_keys, subject, fact_key)
            _put(self._untils, subject, until if until and until > self._context.clock else None)
            if owner in self.monitors:
                self._owners[subject] = owner


def _put(table: dict[Subject, T], subject: Subject, value: T | None) -> None:
    if value is None:
        table.pop(subject, None)
    else:
        table[subject] = value
