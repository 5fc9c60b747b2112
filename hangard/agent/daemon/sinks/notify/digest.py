"""The digest: which decisions the next notification on a route lists, given what the route has been sent."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Self

from msgspec import Struct, field
from msgspec.structs import replace

from hangard.agent.decisions.grouping import Notice
from hangard.model.decisions import Decision, Step
from hangard.model.settings.notify import Route


class DecisionUpdate(Struct, frozen=True):
    """The part of a decision that a notification shows. It is the body of a route's outbox messages."""

    id: str
    asset: str
    notice: Notice
    summary: str
    advice: str
    step: Step  # the latest in its history

    @classmethod
    def of(cls, decision: Decision) -> Self:
        notice, step = Notice.of(decision), decision.history[-1]
        return cls(decision.id, decision.asset, notice, decision.summary, decision.advice, step)

    @property
    def closed(self) -> bool:
        return self.notice.state == "closed"

    @property
    def urgent(self) -> bool:
        """Whether the decision is critical, and nobody has acknowledged it."""
        return self.notice.severity == "critical" and self.notice.state == "open"


class LastNotified(Struct, frozen=True):
    """An open decision that a route has been notified of."""

    update: DecisionUpdate = field(name="news")
    time: datetime  # when it was last in a notification


class Digest(Struct, frozen=True):
    """The decisions that one notification lists."""

    changes: list[DecisionUpdate]
    reminders: list[DecisionUpdate]  # urgent decisions that have not changed
    notified: dict[str, LastNotified]  # by id: what the route knows once this notification has arrived


def make_digest(
    route: Route,
    notified: Mapping[str, LastNotified],
    latest: Mapping[str, DecisionUpdate],
    now: datetime,
    *,
    after_outage: bool,
) -> Digest:
    """The digest of the `latest` update of each decision. Both mappings are by the decision's id.

    All reminders go together: when any of them is due, or with the first changes after an outage of the route.
    """
    changes = {
        key: each for key, each in latest.items() if _is_worth_sending(route, each, notified.get(key), now)
    }
    known = {
        key: LastNotified(latest.get(key, last.update), last.time)
        for key, last in notified.items()
        if key not in changes
    }
    reminder_time = next_reminder(route, known)
    remind = (reminder_time is not None and reminder_time <= now) or (after_outage and bool(changes))
    reminders = [last.update for last in known.values() if remind and last.update.urgent]
    known |= {each.id: LastNotified(each, now) for each in (*changes.values(), *reminders) if not each.closed}
    return Digest(list(changes.values()), reminders, known)


def next_reminder(route: Route, notified: Mapping[str, LastNotified]) -> datetime | None:
    """When the urgent decisions are to be sent again, or None if there are none or the route has no reminders."""
    times = [last.time for last in notified.values() if last.update.urgent]
    return min(times) + timedelta(minutes=route.repeat_minutes) if times and route.repeat_minutes else None


def _is_worth_sending(route: Route, update: DecisionUpdate, last: LastNotified | None, now: datetime) -> bool:
    notice = update.notice
    if last is None:
        # A decision that opened and closed between two notifications is sent only if it was critical.
        return notice.severity == "critical" if update.closed else route.wants(notice.severity)
    if notice.state in ("open", "closed"):
        return True
    # An acknowledgement or a postponement alone needs no action from the other recipients.
    before = replace(last.update.notice, state=notice.state, deferred_until=notice.deferred_until)
    return notice.differs(before, now)
