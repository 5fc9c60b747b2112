"""The HTTP source: readings that the console's forms and JSON routes submit."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from time import monotonic

from hangard.agent.daemon.handle import StalledError
from hangard.agent.daemon.sources.base import Source
from hangard.agent.daemon.submit import Submission
from hangard.model.readings import Reading, Reject

_POLL_BUDGET = 0.1  # seconds for each poll, so that a long request does not hold up the other sources


class HttpSource(Source[Submission]):
    """Takes what the console's threads have queued with `DaemonHandle.submit`.

    The client of each request waits for the answer. So a reading that cannot be stored is not kept for another
    attempt: the client gets an error, and decides whether to send the reading again.
    """

    name = "http"
    has_queue = False

    def poll(self, timeout: float, limit: int) -> Iterator[list[Submission]]:
        """One submission in each batch. `limit` is ignored, because a review must get in despite a full backlog."""
        queue, stop = self.resources.submissions, monotonic() + _POLL_BUDGET
        while queue and monotonic() < stop:
            submission = queue.popleft()
            if submission.stored.set_running_or_notify_cancel():
                yield [submission]
                if submission.stored.exception():
                    return  # give the submitting thread time to cancel the rest of its request

    def decode(self, messages: Sequence[Submission], now: datetime) -> list[Reading | Reject]:
        """The console has decoded them already, so that it can tell its client what is invalid."""
        return [submission.arrival for submission in messages]

    def acknowledge(self, messages: Sequence[Submission]) -> None:
        for _, stored in messages:
            if not stored.done():
                stored.set_result(self.resources.journal.last_seq)

    def reject_poison_message(
        self, message: Submission, error: Exception, now: datetime
    ) -> list[Reading | Reject]:
        self.report_failure([message], error)
        return []

    def report_failure(self, messages: Sequence[Submission], error: Exception) -> None:
        for _, stored in messages:
            if not stored.done():
                stored.set_exception(StalledError(f"the reading could not be stored: {error}"))
