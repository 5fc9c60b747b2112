"""Watches for the causes that the fleet file declares, coming with their consequences."""

from collections.abc import Iterator

from hangard.agent.faults.causes import accounts, cascade, diagnoses, subject_of, swayed
from hangard.agent.faults.fixes import guidance
from hangard.agent.faults.reports import about, after, cite, listing, merged, on, select, spellings
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.repetition import groups
from hangard.agent.scene import Scene
from hangard.model.findings import Finding, Subject
from hangard.model.readings import Fault, Reading
from hangard.model.words import counted


class CauseMonitor(Monitor, tag="causemonitor"):
    follows = (Fault,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, scene: Scene) -> list[Subject]:
        assert isinstance(reading, Fault)
        reports = swayed(reading, scene)
        return [
            subject_of(causation)
            for causation in scene.fleet.faults.causes
            if causation.may_follow(reading) or any(map(causation.is_cause, reports))
        ]

    def findings(self, scene: Scene) -> Iterator[Finding]:
        cut = scene.cut(self.subject)
        cascades = [
            cascade(
                each, after(select(scene, each.is_cause), cut), after(select(scene, each.may_follow), cut)
            )
            for each in scene.fleet.faults.causes
            if subject_of(each) == self.subject
        ]
        causes = merged(report for each in cascades for report in each.causes)
        consequences = merged(report for each in cascades for report in each.consequences)
        if not causes:
            return
        # A repair must not pass for the answer to reports on items that it does not name.
        first, codes = causes[0], spellings(causes)
        items = {report.item for report in causes} - {None}
        item = items.pop() if len(items) == 1 else None
        following = f"{counted(len(consequences), 'report')} of {listing(spellings(consequences))}"
        yield Finding(
            subject=self.subject,
            level="active",
            text=f"{listing(codes)}{on(item)} accounts for {following}",
            item=item,
            code=first.code if len(codes) == 1 or not item else None,
            advice=guidance(first.code, scene),
            part_of=(*sorted(set(_own_findings(first, scene))), *accounts(causes, scene)),
            evidence=cite(merged(causes + consequences), scene),
            since=max(first.moment, consequences[0].moment),
        )


def _own_findings(cause: Fault, scene: Scene) -> list[Subject]:
    """A decision that the cause raises in its own right takes the consequences in."""
    return [about("fault", cause), about("failure", cause), *diagnoses(cause), *groups(cause, scene)]
