"""How other threads, such as the console's, reach the daemon. Only the daemon's own thread touches the agent."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from time import monotonic
from typing import Any, TypeVar

from hangard.agent.agent import Agent
from hangard.agent.daemon.health import Health
from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.submit import Submission, Submitter
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading, Reject

T = TypeVar("T")

STALL_TIMEOUT = 10.0  # seconds without an iteration of its loop after which the daemon counts as stalled


class StalledError(Exception):
    """The daemon does not answer, or cannot store what it was given."""


class DaemonHandle(Submitter[Reading | Reject]):
    """Lets another thread query the agent, submit readings and read the daemon's health.

    `submit` returns whether the readings are analysed as well as stored. A backlog may delay the analysis.
    """

    effect_timeout = STALL_TIMEOUT / 2

    def __init__(self, data: Path, fleet: Fleet, clock: Callable[[], datetime]) -> None:
        self.data = data
        self.fleet = fleet
        self.clock = clock
        self.health = Health()
        self.submissions: deque[Submission] = deque()  # the HTTP source takes them
        self._queries: deque[tuple[Callable[[Pipeline], Any], Future[Any]]] = deque()
        self._last_iteration = monotonic()

    @property
    def stalled(self) -> bool:
        """Whether the daemon's loop has stopped going round, or its journal cannot be written."""
        return monotonic() - self._last_iteration > STALL_TIMEOUT or self.health.journal != "ok"

    def query(self, function: Callable[[Agent], T], timeout: float | None = None) -> T:
        """Call `function` on the daemon's thread between two batches, and wait `timeout` seconds for the result.

        No reading is taken meanwhile, so the function must be quick. It must change nothing.
        """
        return self._query(lambda pipeline: function(pipeline.agent), timeout)

    def answer_queries(self, pipeline: Pipeline) -> None:
        """Run the waiting queries. The daemon calls this once in each iteration of its loop."""
        self._last_iteration = monotonic()
        for _ in range(len(self._queries)):
            function, result = self._queries.popleft()
            if result.set_running_or_notify_cancel():
                try:
                    result.set_result(function(pipeline))
                except Exception as error:  # noqa: BLE001
                    result.set_exception(error)

    def _store(self, arrivals: Sequence[Reading | Reject]) -> int:
        self._refuse_if_stalled()
        submissions = [Submission(arrival, Future()) for arrival in arrivals]
        self.submissions.extend(submissions)
        try:
            return max((_wait_for(stored, STALL_TIMEOUT) for _, stored in submissions), default=0)
        finally:
            for _, stored in submissions:
                stored.cancel()  # once the client has got an error, the rest must not be stored

    def _check_effect(self, seq: int) -> bool | None:
        try:
            return self._query(lambda pipeline: pipeline.counters.analysed >= seq) or None
        except StalledError:
            return False

    def _query(self, function: Callable[[Pipeline], T], timeout: float | None = None) -> T:
        self._refuse_if_stalled()
        result: Future[T] = Future()
        self._queries.append((function, result))
        return _wait_for(result, timeout or STALL_TIMEOUT)

    def _refuse_if_stalled(self) -> None:
        if self.health.journal != "ok":
            raise StalledError(f"the journal cannot be written: {self.health.journal}")
        if self.stalled:
            raise StalledError(f"the agent has not answered for {monotonic() - self._last_iteration:.0f} s")


def _wait_for(future: Future[T], timeout: float) -> T:
    """The future's result. After `timeout` seconds it is cancelled, unless the daemon has begun work on it."""
    with suppress(TimeoutError):
        return future.result(timeout)
    if future.cancel():
        raise StalledError(f"the agent has not answered for {timeout:g} s")
    return future.result()
