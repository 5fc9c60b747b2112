"""How other threads, such as the console's, reach the daemon. Only the daemon's own thread touches the agent."""

import sqlite3
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from time import monotonic, sleep
from typing import Any, TypeVar

from msgspec import Struct

from hangard.agent.agent import Agent
from hangard.agent.daemon.pipeline import Pipeline
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading, Reject

T = TypeVar("T")

STALL_TIMEOUT = 10.0  # seconds without a turn of the daemon's loop that make it stalled
_FILING_BUDGET = 0.1  # seconds a turn, so that a long batch does not hold up the broker's messages


class StalledError(Exception):
    """The daemon does not answer."""


class Health(Struct, frozen=True, kw_only=True):
    """The daemon's own condition. Each text is `ok`, or else says what is wrong."""

    accepted: int = 0
    duplicates: int = 0
    rejected: int = 0
    backlog: int = 0  # readings that are stored and not yet analysed
    lag: float = 0  # the seconds that the oldest of those has waited
    outbox: int = 0
    broker: str = "connecting"
    influx: str | None = None  # none if there is no InfluxDB
    notify: str | None = None  # none if nobody is notified
    journal: str = "ok"
    fleet: str = "ok"  # the last reload


class DaemonHandle:
    def __init__(self, data: Path, fleet: Fleet, clock: Callable[[], datetime]) -> None:
        self.data = data
        self.fleet = fleet
        self.clock = clock
        self.health = Health()
        self._turned = monotonic()
        self._questions: deque[tuple[Callable[[Pipeline], Any], Future[Any]]] = deque()
        self._entries: deque[tuple[Reading | Reject, Future[int]]] = deque()

    @property
    def stalled(self) -> bool:
        return monotonic() - self._turned > STALL_TIMEOUT or self.health.journal != "ok"

    def query(self, question: Callable[[Agent], T], patience: float | None = None) -> T:
        """Have the daemon answer between two batches. Intake waits meanwhile, so be quick and change nothing."""
        return self._query(lambda pipeline: question(pipeline.agent), patience)

    def submit(self, *arrivals: Reading | Reject) -> bool:
        """Journal them, and say whether they have been analysed too, which a backlog may put off."""
        self._refuse_if_stalled()
        entries = [(arrival, Future[int]()) for arrival in arrivals]
        self._entries.extend(entries)
        try:
            seq = max((_awaited(stored, STALL_TIMEOUT) for _, stored in entries), default=0)
        finally:
            for _, stored in entries:
                stored.cancel()  # after a failure, the rest must not be stored behind the sender's back
        give_up = monotonic() + STALL_TIMEOUT / 2
        with suppress(StalledError):
            while monotonic() < give_up:
                if self._query(lambda pipeline: pipeline.counters.analysed >= seq):
                    return True
                sleep(0.05)
        return False

    def _query(self, question: Callable[[Pipeline], T], patience: float | None = None) -> T:
        self._refuse_if_stalled()
        answer: Future[T] = Future()
        self._questions.append((question, answer))
        return _awaited(answer, patience or STALL_TIMEOUT)

    def _refuse_if_stalled(self) -> None:
        if self.health.journal != "ok":
            raise StalledError(f"the journal cannot be written: {self.health.journal}")
        if self.stalled:
            raise StalledError(f"the agent has not answered for {monotonic() - self._turned:.0f} s")

    def serve(self, pipeline: Pipeline, file: Callable[[Any], int]) -> None:
        """For the daemon, once a turn. `file` stores a reading or a reject, and gives the journal's last number."""
        self._turned = monotonic()
        while self._entries and monotonic() - self._turned < _FILING_BUDGET:
            arrival, stored = self._entries.popleft()
            if stored.set_running_or_notify_cancel():
                try:
                    stored.set_result(file(arrival))
                except Exception as error:
                    stored.set_exception(StalledError(f"the reading could not be stored: {error}"))
                    if isinstance(error, sqlite3.Error):
                        raise
                    return  # the daemon has replaced this clerk
        for _ in range(len(self._questions)):
            question, answer = self._questions.popleft()
            if answer.set_running_or_notify_cancel():
                try:
                    answer.set_result(question(pipeline))
                except Exception as error:  # noqa: BLE001
                    answer.set_exception(error)


def _awaited(future: Future[T], patience: float) -> T:
    with suppress(TimeoutError):
        return future.result(patience)
    if future.cancel():
        raise StalledError(f"the agent has not answered for {patience:g} s")
    return future.result()
