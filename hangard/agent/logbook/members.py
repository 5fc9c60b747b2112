"""Which members of a redundant system have failed. It follows from the logbook, whatever the order of arrival."""

from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from hangard.agent.logbook.logbook import Logbook, displaces
from hangard.model.readings import Fault, Maintenance
from hangard.model.settings.faults import Faults
from hangard.model.settings.systems import System
from hangard.model.text.codes import listed, normalised_code

FaultOrWork = Fault | Maintenance
# The failed members in the order in which they failed, each with the failures that no work has cleared.
Failed = dict[str, list[FaultOrWork]]


class SystemState(NamedTuple):
    """The state of a redundant system."""

    failed: Failed
    failures: list[FaultOrWork]  # every failure, cleared or not
    breakdown: Failed  # the failed members just before the system last recovered
    recovered: datetime | None  # when it last recovered


def system_state(system: System, logbook: Logbook, faults: Faults) -> SystemState:
    failed: Failed = {}
    failures: list[FaultOrWork] = []
    fitted: dict[str, Maintenance] = {}
    breakdown, recovered = failed, None
    for time, entries in groupby(sorted(_entries(system, logbook, faults), key=_order), lambda e: e.time):
        before, failed = failed, dict(failed)
        for entry in entries:
            member = system.member(entry.item)
            if member and _fails(entry, fitted.get(member)):
                failed[member] = [*failed.get(member, ()), entry]
                failures.append(entry)
            elif isinstance(entry, Maintenance):
                failed = _after(entry, failed)
                if member and entry.fits_new_unit:
                    fitted[member] = entry
        if is_down(system, before) and not is_down(system, failed):
            breakdown, recovered = before, time
    return SystemState(failed, failures, breakdown if recovered else {}, recovered)


def is_down(system: System, failed: Failed) -> bool:
    return len(system.members) - len(failed) < system.needed


def clears(work: Maintenance, failure: FaultOrWork) -> bool:
    """Whether work clears a failure. It must be later, name the member or the code, and contradict neither."""
    item = work.item.casefold() == (failure.item or "").casefold() if work.item else None
    code = normalised_code(work.code) == normalised_code(failure.code) if work.code and failure.code else None
    if isinstance(failure, Maintenance) and failure.action == "removed":
        return bool(item and work.fits_new_unit and work.time >= failure.time)
    if work.time <= failure.time or item is False:
        return False
    if work.is_fix:
        return bool((item and (work.fits_new_unit or code is None)) or code)
    # A routine inspection may not touch the fault at all, and no inspection undoes what another found.
    return bool(work.result == "satisfactory" and code and isinstance(failure, Fault))


def bears_on(system: System, entry: FaultOrWork, faults: Faults) -> bool:
    """Whether a logbook entry can fail or restore a member of the system."""
    if isinstance(entry, Fault):
        lasts = entry.cleared_by in (None, "nothing") and not faults.is_nuisance(entry.code)
        return bool(system.member(entry.item)) and lasts and listed(entry.code, system.codes or ("*",))
    is_relevant = entry.is_fix or entry.action in ("removed", "inspected")
    return is_relevant and (entry.item is None or bool(system.member(entry.item)))


def _entries(system: System, logbook: Logbook, faults: Faults) -> Iterator[FaultOrWork]:
    reports = {
        r.key: r
        for unit, unit_reports in logbook.by_unit.items()
        if system.member(unit)
        for r in unit_reports
    }
    entries: list[FaultOrWork] = [*reports.values(), *map(logbook.with_target, logbook.maintenance)]
    return (entry for entry in entries if bears_on(system, entry, faults))


def _order(entry: FaultOrWork) -> tuple[datetime, bool, str]:
    """The sort key: by time, and at one time a removal before an installation."""
    return entry.time, isinstance(entry, Maintenance) and entry.fits_new_unit, entry.key


def _fails(entry: FaultOrWork, fitted: Maintenance | None) -> bool:
    if isinstance(entry, Fault):
        return True
    if entry.action == "removed":
        return fitted is None or displaces(entry, fitted)
    return entry.action == "inspected" and entry.result == "unsatisfactory"


def _after(work: Maintenance, failed: Failed) -> Failed:
    """The failed members that are left after some work."""
    left = {member: [e for e in entries if not clears(work, e)] for member, entries in failed.items()}
    return {member: entries for member, entries in left.items() if entries}
