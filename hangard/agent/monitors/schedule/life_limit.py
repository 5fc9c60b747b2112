"""Counts a life-limited unit's use against its limit."""

from collections.abc import Iterator
from datetime import datetime

from hangard.agent.context import AssetContext
from hangard.agent.logbook.serials import UNITS, Used, age_unit, stated
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.fitted_items import FOLLOWED, items_shown
from hangard.agent.monitors.schedule.countdown import (
    BACKFILL_GRACE,
    Countdown,
    cite,
    reraise_after_closure,
    soonest,
    standing,
    timed,
)
from hangard.model.findings import SOUND, Finding, Subject
from hangard.model.fleet_inputs import UsedLife
from hangard.model.readings import Maintenance, Reading
from hangard.model.settings.schedule import Span
from hangard.model.text.times import DAY

_PAPERWORK = 3 * DAY  # for a unit's removal to be recorded, once it has been fitted elsewhere


class LifeLimitMonitor(Monitor, tag="lifemonitor"):
    watched: datetime | None = None  # since when

    follows = FOLLOWED
    per_unit = False
    waits_for_backfill = True
    invalidated_by = ("usage", "maintenance")

    @classmethod
    def expected(cls, context: AssetContext) -> list[Subject]:
        return [
            Subject("life", i) for i in context.fleet.declared_items(context.asset) if context.part(i).life
        ]

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        return [Subject("life", item) for item in items_shown(reading, context) if context.part(item).life]

    def add(self, reading: Reading, context: AssetContext) -> bool:
        return not self.found

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        item = self.subject.item
        self.watched = self.watched or context.clock
        life, fitted = context.part(item).life, context.logbook.installations.get(item)
        if life is None or context.logbook.is_removed(item):
            text = f"{item} has been removed" if life else f"{item} has no life limit"
            yield from (
                Finding(subject=subject, level=SOUND, text=text) for subject in (self.subject, self._past)
            )
        elif fitted:
            yield from (
                reraise_after_closure(finding, context) for finding in self._fitted(fitted, life, context)
            )
        else:
            text, asked = f"no installation of {item} is on record", self.watched + BACKFILL_GRACE
            level = (
                "unrecorded"
                if asked <= context.clock or any(f.evidence or f.abnormal for f in self.found)
                else SOUND
            )
            yield Finding(subject=self.subject, level=SOUND, text=text)
            yield reraise_after_closure(
                Finding(subject=self._past, level=level, text=text, item=item, until=asked), context
            )

    @property
    def _past(self) -> Subject:
        return Subject("past", self.subject.item)

    def _fitted(self, fitted: Maintenance, life: Span, context: AssetContext) -> Iterator[Finding]:
        """What is not known counts as nothing, so that what is known can still exceed the limit."""
        item, (before, proven) = self.subject.item, self._used_before(fitted, context)
        part, evidence = context.part(item), (cite(fitted),)
        name = f"{item} (serial {fitted.serial})" if fitted.serial else item
        use = {age_unit(part): part.daily_use}
        countdown = Countdown(life, fitted.time, before, part.lead_days * DAY, use)
        counts = countdown.counts(context)
        doubts = [count.doubt for count in counts if count.doubt]
        if unknown := [unit for unit in life.limits if unit not in before]:
            doubts.insert(0, f"its {' and '.join(unknown)} when fitted are not known")
        exceeded = counts[0].level == "exceeded"
        text = f"{name}: its life limit {standing(counts, context)}"
        level, until = counts[0].level, None
        if (
            exceeded
            and proven is not None
            and context.clock < (patience := (fitted.received or fitted.time) + _PAPERWORK)
        ):
            certain = countdown._replace(before=proven).counts(context)
            if certain[0].level != "exceeded":
                level, exceeded = "overdue", False
                until = soonest([patience, *(count.until for count in certain)], context)
                text += (
                    f", unless its last removal is recorded by {context.stamp(patience)} and shows otherwise"
                )
        finding = Finding(
            subject=self.subject,
            level=level,
            until=until,
            text=text + (", counting only what is known" if doubts else ""),
            item=item,
            attributes={"grounds": exceeded},
            evidence=evidence,
            since=fitted.time if exceeded else None,  # a replacement may be on record only later
        )
        yield timed(finding, counts, context)
        text = (
            f"{name} has a life limit, but {', and '.join(doubts)}"
            if doubts
            else f"the past of {name} is known"
        )
        level = "unrecorded" if doubts else SOUND
        yield Finding(subject=self._past, level=level, text=text, item=item, evidence=evidence)

    def _used_before(self, fitted: Maintenance, context: AssetContext) -> tuple[Used, Used | None]:
        """As presumed, and as proven if that is less."""
        brief = context.fleet_inputs.get(self.subject)
        if isinstance(brief, UsedLife) and (brief.time, brief.serial) == (
            fitted.time,
            (fitted.serial or "").upper(),
        ):
            return {unit: used for unit in UNITS if (used := getattr(brief, unit)) is not None}, brief.proven
        return stated(fitted, context.part(self.subject.item)), None
