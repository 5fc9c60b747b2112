"""The sink of one notification route: it gathers changes of decisions, and sends them as one notification."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from functools import partial
from math import inf
from time import monotonic
from typing import NamedTuple, Self

import msgspec

from hangard.agent.daemon.resources import Resources
from hangard.agent.daemon.sinks.base import Rendered, Sender, Sink, SinkSettings
from hangard.agent.daemon.sinks.notify.digest import DecisionUpdate, LastNotified, make_digest, next_reminder
from hangard.agent.daemon.sinks.notify.format import format_notification
from hangard.agent.daemon.sinks.worker import OutboxWorker, SendError
from hangard.agent.imports.loader import withheld_ids
from hangard.connectors.notify import Notification, Target, target
from hangard.connectors.store.journal import Journal
from hangard.model.decisions import Decision
from hangard.model.errors import within
from hangard.model.settings.notify import Route

# With a route's name, this prefix names the route's sink, and the note that holds what the route has been sent.
ROUTE_PREFIX = "notify:"

# All in seconds.
_URGENT_DELAY = 2.0  # a critical decision waits this long for others to join it
_URGENT_INTERVAL = 10.0  # between the notifications of a stream of critical decisions
_SEND_TIMEOUT = 30.0
_PAUSES = (1.0, 60.0)  # after the first failure, and at most
# apprise does not say which recipient it failed to reach, so each retry may repeat the message to the others.
_PAUSES_FOR_SEVERAL_RECIPIENTS = (60.0, 900.0)


class RouteSink(Sink):
    """Queues every change of a decision on the assets that one `[notify.NAME]` table covers."""

    def __init__(self, settings: SinkSettings, route_name: str) -> None:
        super().__init__(settings)
        self.name = ROUTE_PREFIX + route_name
        self._route_name, self._route = route_name, settings.fleet.notify[route_name]

    @classmethod
    def enabled(cls, settings: SinkSettings) -> Sequence[Self]:
        return [cls(settings, route_name) for route_name in settings.fleet.notify]

    def render_decision(self, decision: Decision) -> Rendered:
        """Severity is not checked here: a route that was sent a decision must learn that it has eased or closed."""
        if self._route.covers(decision.asset):
            yield decision.id, msgspec.json.encode(DecisionUpdate.of(decision))

    def sender(self, resources: Resources) -> "Notifier":
        with within(resources.fleet_file or "the fleet file"):
            destination = target(self._route_name, self._route, resources.fleet_file)
        return Notifier(
            resources.journal, self._route_name, self._route, destination, self.settings.fleet.tzinfo
        )


class _Delivery(NamedTuple):
    """A notification on its way."""

    last_seq: int  # the last outbox message that it covers
    updates: dict[str, DecisionUpdate]  # from those messages, by the decision's id
    notified: dict[str, LastNotified]  # what the route knows once it has arrived


class Notifier(Sender):
    """Sends one route's notifications. Outbox messages stay until the notification that covers them has arrived."""

    def __init__(self, journal: Journal, route_name: str, route: Route, target: Target, zone: tzinfo) -> None:
        self._journal = journal
        self._sink_name = ROUTE_PREFIX + route_name
        self._route, self._target, self._zone = route, target, zone
        self._worker = OutboxWorker[None](f"The notification route {route_name}", _SEND_TIMEOUT)
        self._notified: dict[str, LastNotified] = (
            journal.get_meta(self._sink_name, dict[str, LastNotified]) or {}
        )
        self._reminder_time: datetime | None = None
        # The latest update of each decision that is read from the outbox and not yet sent.
        self._unsent: dict[str, DecisionUpdate] = {}
        self._last_read = 0  # the number of an outbox message
        self._delivery: _Delivery | None = None
        self._failing_since: datetime | None = None
        # On the monotonic clock: when the gathered updates are to be sent, and when the urgent ones must be.
        self._send_at = self._send_urgent_at = inf

    def start(self) -> None:
        """Apply the route's settings, and try at once to send whatever is waiting."""
        self._worker.set_pauses(_PAUSES_FOR_SEVERAL_RECIPIENTS if self._target.recipients > 1 else _PAUSES)
        self._set_notified(self._notified)
        if self._journal.pending(self._sink_name):
            self._send_at = monotonic()
        self._queue_missed_changes()

    def reload(self, new: Self) -> None:
        self._route, self._target, self._zone = new._route, new._target, new._zone
        self.start()

    def deliver(self, now: datetime) -> None:
        if delivery := self._delivery:
            self._worker.collect(
                lambda _: self._on_arrival(delivery), lambda: self._on_failure(delivery, now)
            )
        elif self._read_outbox() and self._is_time_to_send(now):
            self._send(now)

    @property
    def busy(self) -> bool:
        return self._delivery is not None

    @property
    def health(self) -> str:
        return self._worker.failure or "ok"

    def _queue_missed_changes(self) -> None:
        """Queue what changed while the route was not in the fleet file: urgent decisions, and closures.

        Decisions that an import still withholds are left out.
        """
        journal, withheld = self._journal, withheld_ids(self._journal)
        notified = self._delivery.notified if self._delivery else self._notified
        still_open = {decision.id: DecisionUpdate.of(decision) for decision in journal.decisions()}
        for key, update in still_open.items():
            was_urgent = key in notified and notified[key].update.urgent
            if key not in withheld and self._route.covers(update.asset) and update.urgent != was_urgent:
                journal.enqueue(self._sink_name, key, msgspec.json.encode(update))
        for key in notified.keys() - still_open.keys() - withheld:
            for decision in journal.decisions_by_id(key):
                journal.enqueue(self._sink_name, key, msgspec.json.encode(DecisionUpdate.of(decision)))

    def _read_outbox(self) -> bool:
        """Read one page of new outbox messages, and return whether none is left unread."""
        messages = self._journal.pending(self._sink_name, after=self._last_read)
        clock = monotonic()
        for message in messages:
            update = msgspec.json.decode(message.body, type=DecisionUpdate)
            self._unsent[update.id], self._last_read = update, message.seq
            self._send_at = min(self._send_at, clock + self._route.gather_seconds)
            if update.urgent:
                earliest = max(clock + _URGENT_DELAY, self._worker.started_at + _URGENT_INTERVAL)
                self._send_urgent_at = min(self._send_urgent_at, earliest)
        return not messages or not self._journal.pending(self._sink_name, after=self._last_read)

    def _is_time_to_send(self, now: datetime) -> bool:
        """A new urgent decision does not wait for the pause after a failure."""
        clock = monotonic()
        due = clock >= self._send_at or (self._reminder_time is not None and now >= self._reminder_time)
        return clock >= self._send_urgent_at or (due and not self._worker.pausing)

    def _send(self, now: datetime) -> None:
        updates = {key: update for key, update in self._unsent.items() if self._route.covers(update.asset)}
        digest = make_digest(
            self._route, self._notified, updates, now, after_outage=self._failing_since is not None
        )
        delivery = _Delivery(self._last_read, updates, digest.notified)
        if digest.changes or digest.reminders:
            notification = format_notification(
                digest, self._zone, self._target.longest_body, self._failing_since
            )
            self._worker.start(partial(_send_to, self._target, notification))
            self._delivery = delivery
        else:
            self._record(delivery)
        self._unsent, self._send_at, self._send_urgent_at = {}, inf, inf

    def _on_arrival(self, delivery: _Delivery) -> None:
        self._record(delivery)
        self._delivery = self._failing_since = None

    def _on_failure(self, delivery: _Delivery, now: datetime) -> None:
        """The updates join any new ones in the next attempt, which is due as soon as the pause is over."""
        self._unsent, self._send_at = delivery.updates, -inf
        self._delivery, self._failing_since = None, self._failing_since or now

    def _record(self, delivery: _Delivery) -> None:
        """Remove a delivery's messages from the outbox, and store what the route knows."""
        with self._journal.transaction():
            self._journal.mark_delivered(self._sink_name, delivery.last_seq)
            self._journal.set_meta(self._sink_name, delivery.notified)
        self._set_notified(delivery.notified)

    def _set_notified(self, notified: dict[str, LastNotified]) -> None:
        self._notified = {
            key: last for key, last in notified.items() if self._route.covers(last.update.asset)
        }
        self._reminder_time = next_reminder(self._route, self._notified)


def _send_to(target: Target, notification: Notification) -> None:
    if failure := target.send(notification):
        raise SendError(failure)
