"""Tells users' own rules which codes were reported lately. It follows only the codes that they ask for."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta

from hangard.agent.monitors.base import Monitor
from hangard.agent.scene import Scene
from hangard.model.codes import listed, plain
from hangard.model.findings import SOUND, Citation, Finding, Subject, excerpt
from hangard.model.readings import Fault, Reading
from hangard.rules.own import interests


class LatelyMonitor(Monitor, tag="latelymonitor"):
    follows = (Fault,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, scene: Scene) -> list[Subject]:
        assert isinstance(reading, Fault)
        return [Subject("report", name=plain(reading.code))] if _windows(reading.code, scene) else []

    def findings(self, scene: Scene) -> Iterator[Finding]:
        code = self.subject.name
        windows, reports = _windows(code, scene), scene.logbook.faults[code]
        start = scene.clock - timedelta(seconds=max(windows, default=0))
        lately = defaultdict(list)
        for report in reports[bisect_right(reports, start, key=lambda r: r.time) :] if windows else ():
            lately[self.subject._replace(item=report.item or "")].append(report)
        for subject, on_item in lately.items():
            yield _finding(subject, on_item, windows, scene)
        for earlier in self.found:
            if earlier.subject.kind == "report" and earlier.subject not in lately:
                yield Finding(
                    subject=earlier.subject, level=SOUND, text=f"{code} has not been reported lately"
                )


def _windows(code: str, scene: Scene) -> list[int]:
    """In seconds, the shortest first."""
    return sorted({each.seconds for each in interests(scene.fleet) if listed(code, each.codes)})


def _finding(subject: Subject, reports: Sequence[Fault], windows: Sequence[int], scene: Scene) -> Finding:
    last = reports[-1]
    seconds = next(seconds for seconds in windows if scene.clock < last.time + timedelta(seconds=seconds))
    on = f" on {last.item}" if last.item else ""
    cited = excerpt(reports)
    return Finding(
        subject=subject,
        level="recent",
        text=f"{last.code} reported{on} at {scene.stamp(last.time)}",
        item=last.item,
        code=last.code,
        traits={"seconds": seconds},
        evidence=tuple(
            Citation.of(r, f"fault {r.code}{on}" + (f": {r.text[:200]}" if r.text else "")) for r in cited
        ),
        since=last.moment,
        until=last.time + timedelta(seconds=seconds),
    )
