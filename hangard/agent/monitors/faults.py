"""The entries of a logbook of which one is enough: critical, hard and significant faults, and failed inspections."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from hangard.agent.faults.causes import accounts, diagnoses, swayed
from hangard.agent.faults.fixes import guidance, record_of
from hangard.agent.faults.reports import about, after, cite, on
from hangard.agent.monitors.base import Monitor
from hangard.agent.records.logbook import chronology
from hangard.agent.scene import Scene
from hangard.model.codes import plain
from hangard.model.findings import Finding, Subject
from hangard.model.readings import Fault, Maintenance, Reading

_LEVELS = {"fault": "critical", "failure": "hard", "event": "significant"}
_NOUNS = {"fault": "critical code", "failure": "hard fault", "event": "significant event"}


class FaultMonitor(Monitor, tag="faultmonitor"):
    follows = (Fault,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, scene: Scene) -> list[Subject]:
        assert isinstance(reading, Fault)
        notable = (r for r in swayed(reading, scene) if scene.is_critical(r) or r.significant or _is_hard(r))
        return [record_of(report.code) for report in notable]

    def findings(self, scene: Scene) -> Iterator[Finding]:
        code, faults = self.subject.name, scene.fleet.faults
        reports = scene.logbook.faults[code]
        if faults.is_critical(code):
            # A grounding outlasts a void, so it must not matter which of the two came first.
            everything = sorted(reports + scene.logbook.voided_faults[code], key=chronology)
            yield from (finding for finding, _ in _by_item("fault", everything, scene))
        for finding, later in _by_item("event", [report for report in reports if report.significant], scene):
            yield replace(finding, part_of=(about("fault", later[0]),))
        if not faults.is_nuisance(code):
            for finding, later in _by_item("failure", list(filter(_is_hard, reports)), scene):
                yield replace(finding, part_of=(about("fault", later[0]), *accounts(later, scene, diagnoses)))


def _is_hard(report: Fault) -> bool:
    return report.cleared_by == "nothing"


def _by_item(kind: str, reports: Sequence[Fault], scene: Scene) -> Iterator[tuple[Finding, Sequence[Fault]]]:
    """A finding for each item, with those of its reports that nobody has dealt with."""
    by_item = defaultdict(list)
    for report in reports:
        by_item[about(kind, report)].append(report)
    for subject, on_item in by_item.items():
        if later := after(on_item, scene.cut(subject)):
            first = later[0]
            again = f", {len(later)} times" if len(later) > 1 else ""
            finding = Finding(
                subject=subject,
                level=_LEVELS[kind],
                text=f"{_NOUNS[kind]} {first.code} reported{on(first.item)}{again}",
                item=first.item,
                code=first.code,
                advice=guidance(first.code, scene),
                evidence=cite(later, scene),
                since=min(report.moment for report in later),
            )
            yield finding, later


class InspectionMonitor(Monitor, tag="inspectionmonitor"):
    follows = (Maintenance,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, scene: Scene) -> list[Subject]:
        assert isinstance(reading, Maintenance)
        return [subject] if (subject := _found_wanting(reading)) else []

    def findings(self, scene: Scene) -> Iterator[Finding]:
        records = [work for work in scene.logbook.maintenance if _found_wanting(work) == self.subject]
        if later := after(records, scene.cut(self.subject)):
            first = later[0]
            note = f": {first.note[:200]}" if first.note else ""
            yield Finding(
                subject=self.subject,
                level="unsatisfactory",
                text=f"the inspection of {first.item or first.code or 'the asset'} was unsatisfactory{note}",
                item=first.item,
                code=first.code,
                advice=guidance(first.code, scene) if first.code else "",
                evidence=cite(later, scene),
                since=first.time,
            )


def _found_wanting(work: Maintenance) -> Subject | None:
    if work.action == "inspected" and work.result == "unsatisfactory":
        return Subject("inspection", work.item or "", plain(work.code or ""))
    return None
