"""The monitor of faults that are deferred under the minimum equipment list (MEL)."""

from collections.abc import Iterator
from datetime import datetime

from msgspec.structs import replace

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.logbook.deferrals import Deferral, open_deferral
from hangard.agent.monitors.ageing import due_phase
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.schedule.countdown import cite_work, reraise_after_closure
from hangard.model.findings import NORMAL, Citation, Due, Finding, Subject
from hangard.model.readings import Fault, Maintenance, Reading
from hangard.model.text.codes import normalised_code
from hangard.model.text.times import DAY, MICROSECOND
from hangard.rules.knowledge_base.schedule import NOTICE_SHARE_OF_DEFERRAL, may_defer


class DeferralMonitor(Monitor, tag="deferralmonitor"):
    """Follows the deferral of one code on one item.

    It finds a `deferral` while that runs, an `expiry` if it has run out or is refused, and an `extension` if the
    fault was deferred again.
    """

    # The last repair that closed the deferral's decision. It is kept because it may name only the decision's id.
    repair: Citation | None = None

    follows = (Maintenance, Fault)
    per_unit = False
    waits_for_backfill = True

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> set[Subject]:
        """A repair that names only an item may concern any code."""
        assert isinstance(reading, Maintenance | Fault)
        deferrals = context.logbook.deferrals
        is_repair = isinstance(reading, Maintenance) and reading.is_fix
        codes = [normalised_code(reading.code)] if reading.code else list(deferrals) if is_repair else []
        return {
            Subject("deferral", record.item or "", code)
            for code in codes
            for record in deferrals.get(code, ())
            if reading.item is None or record.item in (None, reading.item)
        }

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        _, item, code = self.subject
        ended = self._ended_through(context)
        deferral = open_deferral(code, item, context.logbook, context.fleet.tzinfo, ended)
        found = {each.subject: each for each in self._of_deferral(deferral, context)} if deferral else {}
        for subject in map(self._subject_of, ("deferral", "expiry", "extension")):
            text = "the deferral has run out" if found else "the fault is no longer deferred"
            yield found.get(subject) or Finding(subject=subject, level=NORMAL, text=text)

    def _subject_of(self, kind: str) -> Subject:
        return self.subject._replace(kind=kind)

    def _ended_through(self, context: AssetContext) -> datetime:
        """The time up to which deferrals were ended by closing their decisions.

        A review ends a deferral only by closing its grounding, which takes a name and a note.
        """
        if (resolved := context.resolved_through(self.subject)) > MIN_TIME:
            later_work = context.logbook.work_after(resolved)
            closing = (work for work in later_work if work.is_fix and work.time == resolved + MICROSECOND)
            self.repair = next(map(cite_work, closing), self.repair)
        repaired = MIN_TIME
        if self.repair and self.repair.key not in context.logbook.voided:
            repaired = self.repair.time - MICROSECOND
        return max(repaired, context.resolved_through(self._subject_of("expiry")))

    def _of_deferral(self, deferral: Deferral, context: AssetContext) -> Iterator[Finding]:
        record, report, start, end, extension = deferral
        fault = f"{record.code} on {deferral.item}" if deferral.item else f"{record.code}"
        terms = f"under MEL {record.reference}, category {record.category}"
        critical = context.fleet.faults.is_critical(record.code or "")
        discovered = (report.time if report else start).astimezone(context.fleet.tzinfo)
        discovery = [Citation.of(report, f"fault {report.code}")] if report else []
        finding = Finding(
            subject=self.subject,
            level="open",
            text=f"{fault}, found on {discovered:%Y-%m-%d}, is deferred {terms} until {context.format_time(end)}",
            item=deferral.item,
            code=record.code,
            attributes={"critical": critical, "category": record.category},
            evidence=(*discovery, cite_work(record, f" {terms}")),
            since=start,
            due=Due(end),
        )
        if not may_defer(critical, record.category):
            text = f"{fault} {'is critical, and ' if critical else ''}cannot be deferred {terms}"
            yield replace(finding, subject=self._subject_of("expiry"), level="barred", text=text, due=None)
            return
        yield self._by_time_left(finding, deferral, context)
        if extension:
            yield replace(
                finding,
                subject=self._subject_of("extension"),
                level="refused",
                text=f"{fault} was deferred again, but its deferral ends on {context.format_time(end)} all the same",
                attributes={},
                evidence=(*finding.evidence, cite_work(extension, " again")),
                since=extension.time,
                due=None,
            )

    def _by_time_left(self, finding: Finding, deferral: Deferral, context: AssetContext) -> Finding:
        """The finding of an accepted deferral, as open, expiring or expired."""
        length = deferral.end - deferral.start
        notice = min(context.settings.lead_days * DAY, length * NOTICE_SHARE_OF_DEFERRAL)
        level, _, until = due_phase(deferral.end, notice, deferral.start, context.clock)
        if level == "overdue":
            text = finding.text.replace(" is deferred ", " was deferred ", 1)
            return replace(finding, subject=self._subject_of("expiry"), level="expired", text=text)
        running = replace(finding, level="expiring" if level == "due" else "open", until=until)
        return reraise_after_closure(running, context)
