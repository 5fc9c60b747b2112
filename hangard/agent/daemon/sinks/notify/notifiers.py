"""A herald carries one route's notifications. Its letters stay in the outbox until their message has arrived."""

from collections.abc import Mapping, Set
from concurrent.futures import Future
from datetime import datetime, tzinfo
from math import inf
from threading import Thread
from time import monotonic
from typing import NamedTuple

import msgspec

from hangard.agent.daemon.sinks.notify.digest import (
    SINK_PREFIX,
    DecisionUpdate,
    LastNotified,
    edition,
    next_reminder,
)
from hangard.agent.daemon.sinks.notify.format import format_notification
from hangard.agent.imports.loader import withheld
from hangard.connectors.backoff import Backoff
from hangard.connectors.notify import Target
from hangard.connectors.store.journal import Journal
from hangard.model.fleet import Fleet
from hangard.model.settings.notify import Route

# All in seconds.
_MOMENT = 2.0  # that a critical decision waits for others
_SPACING = 10.0  # between the messages that a stream of critical decisions sets off
_TIME_LIMIT = 30.0
_PAUSES = (1.0, 60.0)  # the first and the longest after a failure
# apprise does not say which recipient it failed to reach, so each retry may repeat the message to the others.
_PAUSES_FOR_SEVERAL = (60.0, 900.0)


class Delivery(NamedTuple):
    through: int  # the last letter that it answers for
    carried: dict[str, DecisionUpdate]
    told: dict[str, LastNotified]
    failure: Future[str | None]


class Notifier:
    """Sends in a thread. Only the caller's touches the journal."""

    def __init__(self, journal: Journal, name: str, route: Route, target: Target, zone: tzinfo) -> None:
        self.backoff = Backoff(f"The notification route {name}")
        self.trip: Delivery | None = None
        self._journal = journal
        self._sink = SINK_PREFIX + name
        self._told: dict[str, LastNotified] = journal.get_meta(self._sink, dict[str, LastNotified]) or {}
        self._latest: dict[
            str, DecisionUpdate
        ] = {}  # of the letters that have been read and are not under way
        self._read = 0
        self._failing_since: datetime | None = None
        self._left = -inf  # when the last trip began
        self._gathered = self._rush = inf  # when the letters are to go, and when the urgent ones must
        self.follow(route, target, zone)

    def follow(self, route: Route, target: Target, zone: tzinfo) -> None:
        """Take up the route's settings, and try without delay whatever is waiting."""
        self._route, self._target, self._zone = route, target, zone
        self._pause = self._retry = 0.0
        self._remember(self._told)
        if self._journal.pending(self._sink):
            self._gathered = monotonic()

    def catch_up(self, standing: Mapping[str, DecisionUpdate], spared: Set[str]) -> None:
        """Post what changed with no letter to this route, as before it existed, but for the `spared` decisions."""
        told = self.trip.told if self.trip else self._told
        for news in (news for key, news in standing.items() if key not in spared):
            was = told.get(news.id)
            if self._route.covers(news.asset) and news.urgent != bool(was and was.news.urgent):
                self._journal.enqueue(self._sink, news.id, msgspec.json.encode(news))
        for key in told.keys() - standing.keys() - spared:
            for decision in self._journal.decisions_by_id(key):
                self._journal.enqueue(self._sink, key, msgspec.json.encode(DecisionUpdate.of(decision)))

    def run(self, now: datetime) -> None:
        if self.trip:
            self._await(self.trip, now)
        elif self._read_messages() and self._is_time(now):
            self._send(now)

    def _read_messages(self) -> bool:
        """Read a page of them, and say whether all had been read."""
        messages = self._journal.pending(self._sink, after=self._read)
        gather, clock = self._route.gather_seconds, monotonic()
        for message in messages:
            news = msgspec.json.decode(message.body, type=DecisionUpdate)
            self._latest[news.id], self._read = news, message.seq
            self._gathered = min(self._gathered, clock + gather)
            if news.urgent:
                self._rush = min(self._rush, max(clock + _MOMENT, self._left + _SPACING))
        return not messages or not self._journal.pending(self._sink, after=self._read)

    def _is_time(self, now: datetime) -> bool:
        clock = monotonic()
        due = clock >= self._gathered or (self._reminder is not None and now >= self._reminder)
        return clock >= self._rush or (due and clock >= self._retry)

    def _send(self, now: datetime) -> None:
        latest = {key: news for key, news in self._latest.items() if self._route.covers(news.asset)}
        issue = edition(self._route, self._told, latest, now, recap=self._failing_since is not None)
        if issue.fresh or issue.repeated:
            target, trip = self._target, Delivery(self._read, latest, issue.told, Future())
            message = format_notification(issue, self._zone, target.room, self._failing_since)
            Thread(
                target=lambda: trip.failure.set_result(target.send(message)), name="notify", daemon=True
            ).start()
            self.trip, self._left = trip, monotonic()
        else:
            self._settle(self._read, issue.told)
        self._latest, self._gathered, self._rush = {}, inf, inf

    def _await(self, trip: Delivery, now: datetime) -> None:
        if trip.failure.done():
            failure = trip.failure.result()
        elif monotonic() - self._left > _TIME_LIMIT:
            failure = f"it has not answered in {_TIME_LIMIT:g} s"
        else:
            return
        if failure:
            self.backoff.failed(failure)
            first, longest = _PAUSES_FOR_SEVERAL if self._target.recipients > 1 else _PAUSES
            self._pause = min(2 * self._pause or first, longest)
            self._latest, self._gathered, self._retry = trip.carried, -inf, monotonic() + self._pause
            self._failing_since = self._failing_since or now
        else:
            self._settle(trip.through, trip.told)
            self.backoff.over()
            self._pause, self._retry, self._failing_since = 0, 0, None
        self.trip = None

    def _settle(self, through: int, told: dict[str, LastNotified]) -> None:
        with self._journal.transaction():
            self._journal.delivered(self._sink, through)
            self._journal.set_meta(self._sink, told)
        self._remember(told)

    def _remember(self, told: dict[str, LastNotified]) -> None:
        self._told = {key: was for key, was in told.items() if self._route.covers(was.news.asset)}
        self._reminder = next_reminder(self._route, self._told)


class Notifiers:
    """One for each route, so that none waits for another."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._notifiers: dict[str, Notifier] = {}

    def follow(self, fleet: Fleet, targets: Mapping[str, Target]) -> None:
        """Take up the routes of a fleet file. One that is gone takes its letters with it."""
        journal, notifiers = self._journal, {}
        standing = (
            {decision.id: DecisionUpdate.of(decision) for decision in journal.decisions()} if targets else {}
        )
        with journal.transaction():
            journal.retire(SINK_PREFIX, keep=[SINK_PREFIX + name for name in targets])
            for name, target in targets.items():
                settings = fleet.notify[name], target, fleet.tzinfo
                if notifier := self._notifiers.get(name):
                    notifier.follow(*settings)
                notifiers[name] = notifier or Notifier(journal, name, *settings)
                notifiers[name].catch_up(standing, withheld(journal))
        self._notifiers = notifiers

    def run(self, now: datetime) -> None:
        for notifier in self._notifiers.values():
            notifier.run(now)

    @property
    def under_way(self) -> bool:
        return any(notifier.trip for notifier in self._notifiers.values())

    @property
    def health(self) -> str | None:
        troubles = [f"{name}: {h.backoff.reason}" for name, h in self._notifiers.items() if h.backoff.reason]
        return ("; ".join(troubles) or "ok") if self._notifiers else None
