"""The monitor of life limits."""

from collections.abc import Iterator
from datetime import datetime

from msgspec import field
from msgspec.structs import replace

from hangard.agent.backfill import BACKFILL_GRACE
from hangard.agent.context import AssetContext
from hangard.agent.logbook.serials import UNITS, Used, age_unit, stated_life
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.fitted_items import SHOWING_ITEMS, items_shown
from hangard.agent.monitors.schedule.countdown import (
    Countdown,
    cite_work,
    describe_progress,
    next_of,
    reraise_after_closure,
    with_deadlines,
)
from hangard.model.findings import NORMAL, Finding, Subject
from hangard.model.fleet_inputs import UsedLife
from hangard.model.readings import Maintenance, Reading
from hangard.model.settings.schedule import Span
from hangard.model.text.times import DAY
from hangard.rules.knowledge_base.schedule import REMOVAL_GRACE_DAYS

# Each day that is counted costs an evaluation, so a clock that jumps far ahead must not count them all.
_MOST_DAYS_WAITED = max(365, REMOVAL_GRACE_DAYS)


class LifeLimitMonitor(Monitor, tag="lifemonitor"):
    """Counts the use of the unit that is fitted as one item against its life limit.

    Its `life` finding says how near the limit is, and its `past` finding whether all of the use is on record.
    """

    watched_since: datetime | None = field(default=None, name="watched")

    follows = SHOWING_ITEMS
    per_unit = False
    waits_for_backfill = True
    invalidated_by = ("usage", "maintenance")

    @classmethod
    def expected(cls, context: AssetContext) -> list[Subject]:
        items = context.fleet.declared_items(context.asset)
        return [Subject("life", item) for item in items if context.part(item).life]

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        return [Subject("life", item) for item in items_shown(reading, context) if context.part(item).life]

    def add(self, reading: Reading, context: AssetContext) -> bool:
        return not self.found  # after the first evaluation, `invalidated_by` covers all that matters

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        item = self.subject.item
        self.watched_since = self.watched_since or context.clock
        life, fitted = context.part(item).life, context.logbook.installations.get(item)
        if life is None or context.logbook.is_removed(item):
            text = f"{item} has been removed" if life else f"{item} has no life limit"
            yield Finding(subject=self.subject, level=NORMAL, text=text)
            yield Finding(subject=self._past, level=NORMAL, text=text)
        elif fitted:
            for finding in self._of_fitted_unit(fitted, life, context):
                yield reraise_after_closure(finding, context)
        else:
            yield from self._without_installation(self.watched_since + BACKFILL_GRACE, context)

    @property
    def _past(self) -> Subject:
        return Subject("past", self.subject.item)

    def _without_installation(self, ask_at: datetime, context: AssetContext) -> Iterator[Finding]:
        item = self.subject.item
        text = f"no installation of {item} is on record"
        asks = ask_at <= context.clock or any(finding.evidence or finding.abnormal for finding in self.found)
        level = "unrecorded" if asks else NORMAL
        yield Finding(subject=self.subject, level=NORMAL, text=text)
        past = Finding(subject=self._past, level=level, text=text, item=item, until=ask_at)
        yield reraise_after_closure(past, context)

    def _of_fitted_unit(self, fitted: Maintenance, life: Span, context: AssetContext) -> Iterator[Finding]:
        """Unknown use counts as zero, so that the known use alone can still exceed the limit."""
        item, (used, proven) = self.subject.item, self._used_when_fitted(fitted, context)
        part, evidence = context.part(item), (cite_work(fitted),)
        name = f"{item} (serial {fitted.serial})" if fitted.serial else item
        countdown = Countdown(life, fitted.time, used, part.lead_days * DAY, {age_unit(part): part.daily_use})
        progress = countdown.progress(context)
        missing = [each.missing for each in progress if each.missing]
        if unknown := [unit for unit in life.limits if unit not in used]:
            missing.insert(0, f"its {' and '.join(unknown)} when fitted are not known")
        exceeded = progress[0].level == "exceeded"
        finding = Finding(
            subject=self.subject,
            level=progress[0].level,
            text=f"{name}: its life limit {describe_progress(progress, context)}",
            item=item,
            attributes={"grounds": exceeded, "presumed": False, "days_waited": 0},
            evidence=evidence,
            since=fitted.time if exceeded else None,  # so that a replacement that is recorded late closes it
        )
        if exceeded and proven is not None:
            finding = _allow_for_presumed_use(
                finding, fitted, countdown._replace(used_before=proven), context
            )
        if missing:
            finding = replace(finding, text=f"{finding.text}, counting only what is known")
            level, text = "unrecorded", f"{name} has a life limit, but {', and '.join(missing)}"
        else:
            level, text = NORMAL, f"the past of {name} is known"
        yield with_deadlines(finding, progress, context)
        yield Finding(subject=self._past, level=level, text=text, item=item, evidence=evidence)

    def _used_when_fitted(self, fitted: Maintenance, context: AssetContext) -> tuple[Used, Used | None]:
        """The life that the unit had used, with its presumed use and without. The latter is None if they are equal."""
        traced = context.fleet_inputs.get(self.subject)
        time_and_serial = fitted.time, (fitted.serial or "").upper()
        if isinstance(traced, UsedLife) and (traced.time, traced.serial) == time_and_serial:
            used = {unit: value for unit in UNITS if (value := getattr(traced, unit)) is not None}
            return used, traced.proven
        return stated_life(fitted, context.part(self.subject.item)), None


def _allow_for_presumed_use(
    exceeded: Finding, fitted: Maintenance, proven: Countdown, context: AssetContext
) -> Finding:
    """The finding of an exceeded limit, marked as `presumed` if the proven use is still within the limit."""
    progress = proven.progress(context)
    if progress[0].level == "exceeded":
        return exceeded
    arrived = fitted.received or fitted.time
    days_waited = min(max(0, (context.clock - arrived).days), _MOST_DAYS_WAITED)
    finding = replace(
        exceeded,
        attributes=exceeded.attributes | {"presumed": True, "days_waited": days_waited},
        until=next_of([arrived + (days_waited + 1) * DAY, *(each.until for each in progress)], context),
    )
    if (grace_end := arrived + REMOVAL_GRACE_DAYS * DAY) <= context.clock:
        return finding
    unless = f"unless its last removal is recorded by {context.format_time(grace_end)} and shows otherwise"
    attributes = finding.attributes | {"grounds": False}
    return replace(
        finding, level="overdue", text=f"{finding.text}, {unless}", attributes=attributes, since=None
    )
