"""The interface of a sink: render outbox messages inside the transaction, and send them after the commit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import NamedTuple, Self

from hangard.agent.daemon.resources import Resources
from hangard.agent.effects import Effects
from hangard.connectors.store.journal import Entry, Journal
from hangard.model.decisions import Decision
from hangard.model.fleet import Fleet
from hangard.model.readings import Reject

Rendered = Iterable[tuple[str, bytes]]  # outbox messages, each as its address (such as a topic) and its body


class SinkSettings(NamedTuple):
    """What decides which sinks there are. Any process that runs the pipeline has these, not only the daemon."""

    journal: Journal
    fleet: Fleet
    influx: bool  # whether points are written to InfluxDB


class Sink(ABC):
    """One destination for the agent's results, with its own queue in the outbox.

    The `render_` methods run inside the pipeline's transaction, so a message is stored if and only if its cause is.
    They also run in commands such as `hangard review`, and must not connect to anything. Each renders nothing unless
    it is overridden. The daemon sends the queue afterwards, with the sink's `sender`.
    """

    name: str  # of its queue in the outbox. It is stored, so it must never change.

    def __init__(self, settings: SinkSettings) -> None:
        self.settings = settings

    @classmethod
    def enabled(cls, settings: SinkSettings) -> Sequence[Self]:
        """The sinks of this class that the settings ask for. By default there is always one."""
        return [cls(settings)]

    def render_decision(self, decision: Decision) -> Rendered:
        """The messages for a decision that has opened, closed, or changed in a way that subscribers must know."""
        return ()

    def render_reject(self, reject: Reject, now: datetime | None) -> Rendered:
        """The messages for a live reading that was rejected."""
        return ()

    def entry_collector(self) -> Callable[[Entry], None] | None:
        """A function to call once with each entry, when it is first analysed, to keep it for `render_effects`.

        None means that the sink needs no readings, and so costs nothing for each of them.
        """
        return None

    def render_effects(self, effects: Effects) -> Rendered:
        """The messages for a whole batch. Called after the batch's decisions and rejects have been rendered."""
        return ()

    @abstractmethod
    def sender(self, resources: Resources) -> "Sender":
        """Make the sender of this sink's queue. Raise InputError for a bad setting, and change nothing.

        `BatchSender` suits most sinks.
        """


class Sender(ABC):
    """Sends one sink's queue. A message stays in the outbox until it is known to have arrived.

    A sink is made anew with each pipeline, but its sender lasts through reloads and failures of the disk.
    """

    @abstractmethod
    def deliver(self, now: datetime) -> None:
        """Start or continue sending, without blocking. Called in each iteration of the daemon's loop."""

    @property
    @abstractmethod
    def busy(self) -> bool:
        """Whether a daemon that is stopping should wait a moment longer for this sender."""

    @property
    def health(self) -> str:
        """`ok`, or else why sending fails."""
        return "ok"

    def start(self) -> None:  # noqa: B027
        """Called inside a transaction before the first `deliver`, once the fleet file is in force."""

    def reload(self, new: Self) -> None:  # noqa: B027
        """Take over the settings of `new`, which was made for a reloaded fleet file and is then dropped."""
