"""What a route has yet to hear, given what it has been told."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from hangard.agent.decisions.grouping import Notice
from hangard.model.decisions import Decision, Step
from hangard.model.settings.notify import Route

SINK_PREFIX = (
    "notify:"  # with its name after this, a route has a queue in the outbox and a note of what it was told
)


class DecisionUpdate(Struct, frozen=True):
    """A decision, as far as a notification tells of it."""

    id: str
    asset: str
    notice: Notice
    summary: str
    advice: str
    step: Step  # the latest

    @classmethod
    def of(cls, decision: Decision) -> Self:
        notice, step = Notice.of(decision), decision.history[-1]
        return cls(decision.id, decision.asset, notice, decision.summary, decision.advice, step)

    @property
    def closed(self) -> bool:
        return self.notice.state == "closed"

    @property
    def urgent(self) -> bool:
        """Critical, and nobody has acknowledged it."""
        return self.notice.severity == "critical" and self.notice.state == "open"


class LastNotified(Struct, frozen=True):
    """A standing decision that a route knows of."""

    news: DecisionUpdate
    time: datetime  # when it was last in a message


class Digest(Struct, frozen=True):
    """What one message says, and what the route knows once it has arrived."""

    fresh: list[DecisionUpdate]
    repeated: list[DecisionUpdate]
    told: dict[str, LastNotified]


def edition(
    route: Route,
    told: Mapping[str, LastNotified],
    latest: Mapping[str, DecisionUpdate],
    now: datetime,
    *,
    recap: bool,
) -> Digest:
    """Only the latest on each decision counts. Reminders go all together, when one is due or for a `recap`."""
    fresh = {key: news for key, news in latest.items() if _is_news(route, news, told.get(key), now)}
    known = {
        key: LastNotified(latest.get(key, was.news), was.time)
        for key, was in told.items()
        if key not in fresh
    }
    reminder = next_reminder(route, known)
    remind = (reminder is not None and reminder <= now) or (recap and bool(fresh))
    repeated = [was.news for was in known.values() if remind and was.news.urgent]
    known |= {news.id: LastNotified(news, now) for news in (*fresh.values(), *repeated) if not news.closed}
    return Digest(list(fresh.values()), repeated, known)


def next_reminder(route: Route, told: Mapping[str, LastNotified]) -> datetime | None:
    times = [was.time for was in told.values() if was.news.urgent]
    return min(times) + timedelta(minutes=route.repeat_minutes) if times and route.repeat_minutes else None


def _is_news(route: Route, news: DecisionUpdate, was: LastNotified | None, now: datetime) -> bool:
    notice = news.notice
    if was is None:  # of what came and went untold, only a grounding is worth a word
        return notice.severity == "critical" if news.closed else route.wants(notice.severity)
    if notice.state in ("open", "closed"):
        return True
    # That somebody has acknowledged or deferred it asks nothing of the others.
    before = replace(was.news.notice, state=notice.state, deferred_until=notice.deferred_until)
    return notice.differs(before, now)
