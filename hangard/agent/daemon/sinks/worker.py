"""Sending in a background thread, for destinations that may take seconds to answer."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from datetime import datetime
from functools import partial
from math import inf
from threading import Thread
from time import monotonic
from typing import Generic, TypeVar

from hangard.agent.daemon.sinks.base import Sender
from hangard.connectors.backoff import Backoff
from hangard.connectors.store.corruption import GarbledError
from hangard.connectors.store.journal import Journal, OutboxMessage
from hangard.model.readings import Reject

T = TypeVar("T")


class SendError(Exception):
    """A destination did not take a message. The text is the reason, for the log and the daemon's health."""


class OutboxWorker(Generic[T]):
    """Runs one attempt to send at a time, in a thread, and doubles the pause after each failure.

    An attempt must not touch the journal. Its result, of type `T`, is handled on the caller's thread.
    """

    def __init__(self, destination: str, time_limit: float = inf) -> None:
        """`destination` is its name in the log. An attempt fails if it takes more than `time_limit` seconds."""
        self.started_at = -inf  # of the last attempt, on the monotonic clock
        self._time_limit = time_limit
        self._backoff = Backoff(destination)
        self._attempt: Future[T] | None = None
        self._retry_at = 0.0

    @property
    def running(self) -> bool:
        """Whether an attempt has been started and not yet collected."""
        return self._attempt is not None

    @property
    def pausing(self) -> bool:
        """Whether the pause after a failure is still going on."""
        return monotonic() < self._retry_at

    @property
    def failure(self) -> str | None:
        """Why the last attempt failed, or None if it succeeded."""
        return self._backoff.reason

    def start(self, send: Callable[[], T]) -> None:
        """Call `send` in a new thread. Any exception from it is a failure."""
        attempt: Future[T] = Future()
        Thread(target=_run, args=(send, attempt), name="outbox", daemon=True).start()
        self._attempt, self.started_at = attempt, monotonic()

    def collect(self, on_success: Callable[[T], None], on_failure: Callable[[], None] = lambda: None) -> None:
        """If the attempt has ended, call one of the two functions.

        If `on_success` raises, as on a full disk, the result is kept for the next call. So nothing is sent twice.
        """
        if not (attempt := self._attempt):
            return
        if not attempt.done():
            if monotonic() - self.started_at <= self._time_limit:
                return
            self._fail(f"it has not answered in {self._time_limit:g} s")
            on_failure()
        elif error := attempt.exception():
            if isinstance(error, GarbledError):
                raise error  # the outbox is damaged, so no retry can help
            self._fail(str(error) if isinstance(error, SendError) else repr(error))
            on_failure()
        else:
            self._backoff.succeeded()
            self._retry_at = 0.0
            on_success(attempt.result())
        self._attempt = None

    def set_pauses(self, pauses: tuple[float, float]) -> None:
        """Set the first and the longest pause after a failure, in seconds, and allow the next attempt at once."""
        self._backoff.delays = pauses
        self._backoff.reset_delay()
        self._retry_at = 0.0

    def _fail(self, reason: str) -> None:
        self._retry_at = monotonic() + self._backoff.failed(reason)


def _run(send: Callable[[], T], attempt: Future[T]) -> None:
    try:
        attempt.set_result(send())
    except Exception as error:  # noqa: BLE001
        attempt.set_exception(error)


class BatchSender(Sender):
    """Sends a sink's queue in order, by calling `send` in a thread with the oldest messages, up to 1,000 at a time.

    The messages leave the outbox once `send` returns. It may return rejects for what the destination will never take,
    and `hangard rejected` then lists those. If `send` raises, it gets the messages again after a pause. A crash can
    repeat a batch too, so the destination should tolerate repeats.
    """

    def __init__(
        self,
        journal: Journal,
        sink_name: str,
        send: Callable[[Sequence[OutboxMessage]], Sequence[Reject] | None],
        destination: str | None = None,
    ) -> None:
        self._journal, self._sink_name, self._send = journal, sink_name, send
        self._worker = OutboxWorker[Sequence[Reject] | None](destination or f"The sink {sink_name}")
        self._last_sent = 0  # the number of the last outbox message in the running attempt
        self._next_batch_at = 0.0  # on the monotonic clock

    def deliver(self, now: datetime) -> None:
        worker = self._worker
        if worker.running:
            worker.collect(lambda refused: self._confirm(refused or (), now))
        if worker.running or worker.pausing or monotonic() < self._next_batch_at:
            return
        if messages := self._journal.pending(self._sink_name):
            worker.start(partial(self._send, messages))
            self._last_sent = messages[-1].seq
            self._next_batch_at = monotonic() + self._interval_after(messages)

    @property
    def busy(self) -> bool:
        return not self._worker.failure and bool(self._journal.pending(self._sink_name))

    @property
    def health(self) -> str:
        return self._worker.failure or "ok"

    def _interval_after(self, messages: Sequence[OutboxMessage]) -> float:
        """The least number of seconds between the start of this batch and the next."""
        return 0

    def _confirm(self, refused: Sequence[Reject], now: datetime) -> None:
        """Remove the batch from the outbox, because the destination has answered for all of it."""
        with self._journal.transaction():
            self._journal.save_rejects(refused, now)
            self._journal.mark_delivered(self._sink_name, self._last_sent)
