"""The interface of a source of readings."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Generic, TypeVar

from hangard.agent.daemon.resources import Resources
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading, Reject

M = TypeVar("M")


class Source(ABC, Generic[M]):
    """One way for readings to reach the daemon. `M` is the type of the source's messages.

    For each batch that `poll` gives, the daemon opens a transaction, calls `decode`, stores the readings and commits.
    Only then does it call `acknowledge`. A source must keep a message, and offer it again, until the message is
    acknowledged. Every method runs on the daemon's thread, so a slow method delays all other sources.
    """

    name: str
    # Whether more messages may be queued behind a batch. One of them could meet a deadline, so the daemon lets
    # deadlines pass only once such a source is quiet.
    has_queue = True

    def __init__(self, resources: Resources) -> None:
        self.resources = resources

    def configure(self, fleet: Fleet) -> None:
        """Take the fleet file, and forget any state that is not in the journal.

        Called before the first `poll`, at each reload, and after a transaction has failed.
        """
        self.fleet = fleet

    @abstractmethod
    def poll(self, timeout: float, limit: int) -> Iterable[Sequence[M]]:
        """The waiting messages, in batches that are not empty. Each batch is stored in one transaction.

        Wait at most `timeout` seconds for them. Give at most `limit` messages, which is 0 while the backlog is full.
        """

    @abstractmethod
    def decode(self, messages: Sequence[M], now: datetime) -> list[Reading | Reject]:
        """The readings in the messages, and a reject for whatever is invalid. Called inside the transaction."""

    @abstractmethod
    def acknowledge(self, messages: Sequence[M]) -> None:
        """Release a batch, because its readings are committed."""

    @property
    def health(self) -> str:
        """`ok`, or else what is wrong."""
        return "ok"

    @property
    def online(self) -> bool:
        """Whether readings can arrive. While any source is offline, no sensor's silence counts against it."""
        return True

    def place_of(self, message: M) -> str:
        """Where a message came from, such as a topic or a file name, for the log and the list of rejects."""
        return self.name

    def reject_poison_message(self, message: M, error: Exception, now: datetime) -> list[Reading | Reject]:
        """What to store in place of a message on which hangard itself raises `error`."""
        return [Reject(self.place_of(message), f"hangard could not store this message: {error!r}")]

    def report_failure(self, messages: Sequence[M], error: Exception) -> None:
        """Called instead of `acknowledge` if a batch could not be stored, as on a full disk."""

    def keep_alive(self) -> None:
        """Called instead of `poll` while the journal cannot be written, to keep a connection open."""
