"""Follows a fault that is deferred under the minimum equipment list."""

from collections.abc import Iterator
from datetime import datetime

from msgspec.structs import replace

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.logbook.deferrals import Deferral, standing_deferral
from hangard.agent.monitors.ageing import phase
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.schedule.countdown import cite, reraise_after_closure
from hangard.model.findings import SOUND, Citation, Due, Finding, Subject
from hangard.model.readings import Fault, Maintenance, Reading
from hangard.model.text.codes import plain
from hangard.model.text.times import DAY, MICROSECOND

_NOTICE_SHARE = 1 / 3  # of a deferral's length, where that is less than the lead time


class DeferralMonitor(Monitor, tag="deferralmonitor"):
    repair: Citation | None = None  # the last that closed its decision, perhaps naming nothing but the id

    follows = (Maintenance, Fault)
    per_unit = False
    waits_for_backfill = True

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> set[Subject]:
        """A repair that names only an item may bear on any code."""
        assert isinstance(reading, Maintenance | Fault)
        deferrals = context.logbook.deferrals
        mends = isinstance(reading, Maintenance) and reading.mends
        codes = [plain(reading.code)] if reading.code else list(deferrals) if mends else []
        return {
            Subject("deferral", record.item or "", code)
            for code in codes
            for record in deferrals.get(code, ())
            if reading.item is None or record.item in (None, reading.item)
        }

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        _, item, code = self.subject
        deferral = standing_deferral(
            code, item, context.logbook, context.fleet.tzinfo, self._answered(context)
        )
        found = {finding.subject: finding for finding in self._open(deferral, context)} if deferral else {}
        for subject in map(self._about, ("deferral", "expiry", "extension")):
            text = "the deferral has run out" if found else "the fault is no longer deferred"
            yield found.get(subject) or Finding(subject=subject, level=SOUND, text=text)

    def _about(self, kind: str) -> Subject:
        return self.subject._replace(kind=kind)

    def _answered(self, context: AssetContext) -> datetime:
        """A review ends a deferral only by ending its grounding, which takes a name and a note."""
        if (cut := context.resolved_through(self.subject)) > MIN_TIME:
            closers = (w for w in context.logbook.work_after(cut) if w.mends and w.time == cut + MICROSECOND)
            self.repair = next(map(cite, closers), self.repair)
        repaired = (
            self.repair.time - MICROSECOND
            if self.repair and self.repair.key not in context.logbook.voided
            else MIN_TIME
        )
        return max(repaired, context.resolved_through(self._about("expiry")))

    def _open(self, deferral: Deferral, context: AssetContext) -> Iterator[Finding]:
        record, report, start, end, extension = deferral
        fault = f"{record.code} on {deferral.item}" if deferral.item else f"{record.code}"
        terms = f"under MEL {record.reference}, category {record.category}"
        discovered = (report.time if report else start).astimezone(context.fleet.tzinfo)
        evidence = [Citation.of(report, f"fault {report.code}")] if report else []
        finding = Finding(
            subject=self.subject,
            level="open",
            text=f"{fault}, found on {discovered:%Y-%m-%d}, is deferred {terms} until {context.stamp(end)}",
            item=deferral.item,
            code=record.code,
            evidence=(*evidence, cite(record, f" {terms}")),
            since=start,
            due=Due(end),
        )
        grounding = replace(finding, subject=self._about("expiry"))
        if context.fleet.faults.is_critical(record.code or ""):
            text = f"{fault} is critical, and cannot be deferred {terms}"
            yield replace(grounding, level="barred", text=text, due=None)
            return
        lead = min(context.settings.lead_days * DAY, (end - start) * _NOTICE_SHARE)
        level, _, until = phase(end, lead, start, context.clock)
        if level == "overdue":
            yield replace(
                grounding, level="expired", text=finding.text.replace(" is deferred ", " was deferred ", 1)
            )
        else:
            yield reraise_after_closure(
                replace(finding, level="expiring" if level == "due" else "open", until=until), context
            )
        if extension:
            text = f"{fault} was deferred again, but its deferral ends on {context.stamp(end)} all the same"
            again = replace(finding, subject=self._about("extension"), level="refused", text=text, due=None)
            yield replace(
                again, evidence=(*finding.evidence, cite(extension, " again")), since=extension.time
            )
