"""The daemon's main loop, and how it starts, reloads, survives a failing disk and stops."""

import logging
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from threading import Event
from time import monotonic

from msgspec.structs import replace

from hangard.agent.daemon.handle import DaemonHandle
from hangard.agent.daemon.health import measure_health
from hangard.agent.daemon.receiver import Receiver
from hangard.agent.daemon.resources import Resources
from hangard.agent.daemon.retained_state import StatePublisher, last_will
from hangard.agent.daemon.retention.job import RetentionJob
from hangard.agent.daemon.sinks.senders import Senders
from hangard.agent.daemon.sources.mqtt import session_client
from hangard.connectors.backoff import Backoff
from hangard.connectors.files.fleet_file import load_fleet
from hangard.connectors.influx.writer import Influx
from hangard.connectors.mqtt.broker import Broker
from hangard.connectors.mqtt.embedded import EmbeddedBroker
from hangard.connectors.store.corruption import is_unreadable
from hangard.connectors.store.database import lock_folder
from hangard.connectors.store.integrity_check import quarantine
from hangard.connectors.store.journal import Journal
from hangard.connectors.systemd import Supervisor
from hangard.model.assignment import Assignment
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet

log = logging.getLogger("hangard")

# All in seconds.
_LOCK_TIMEOUT = 2.0  # a command such as `hangard review` may hold the data folder for a moment
_HEALTH_INTERVAL = 0.1
_SHUTDOWN_TIMEOUT = 2.0  # for the last deliveries


def wall_clock() -> datetime:
    return datetime.now(UTC)


@dataclass(frozen=True)
class Settings:
    """What a daemon is started with."""

    fleet: Fleet
    data: Path  # the data folder
    broker: Broker | EmbeddedBroker
    influx: Influx | None = None
    name: str = "main"  # of the agent
    clock: Callable[[], datetime] = wall_clock
    reload: Event = field(default_factory=Event)  # set it to have the fleet file read again
    fleet_file: Path | None = None


@contextmanager
def started(settings: Settings) -> Iterator["Daemon"]:
    """Lock the data folder, open the journal, start the embedded broker if there is one, and give the daemon."""
    with ExitStack() as stack:
        stack.enter_context(lock_folder(settings.data, _LOCK_TIMEOUT))
        stack.enter_context(quarantine(settings.data))
        journal = stack.enter_context(Journal.open(settings.data, create=True))
        if isinstance(settings.broker, EmbeddedBroker):
            stack.enter_context(settings.broker)
        try:
            daemon = Daemon(settings, journal)
        except sqlite3.Error as error:
            if is_unreadable(error):
                raise
            raise InputError(f"{settings.data}: cannot write the journal: {error}") from None
        yield daemon


class Daemon:
    """Runs the agent between its sources and its sinks, on one thread. Other threads use `handle`."""

    def __init__(self, settings: Settings, journal: Journal) -> None:
        broker, fleet, name = settings.broker, settings.fleet, settings.name
        self.broker = broker.broker if isinstance(broker, EmbeddedBroker) else broker
        self.handle = DaemonHandle(settings.data, fleet, settings.clock)
        self._settings, self._journal, self._clock = settings, journal, settings.clock
        Assignment(fleet, name)  # refuses a name that the fleet file lacks, before the name is stored
        journal.set_meta("agent", name)  # commands on this folder act as the same agent
        resources = Resources(
            journal=journal,
            data=settings.data,
            agent_name=name,
            fleet_file=settings.fleet_file,
            mqtt=session_client(self.broker, journal, fleet, last_will(name)),
            embedded_broker=broker if isinstance(broker, EmbeddedBroker) else None,
            influx=settings.influx,
            submissions=self.handle.submissions,
        )
        self._receiver = Receiver(resources, settings.clock)
        self._senders = Senders(resources)
        self._apply_fleet(fleet)
        self._publisher = StatePublisher(name, self._senders.mqtt)
        self._retention = RetentionJob(journal)
        self._disk = Backoff("The journal")
        self._reload_error: str | None = None
        self._next_health_check = monotonic()

    def run(self, stop: Event) -> None:
        """Work until `stop` is set. A disk that fails is retried, but a damaged journal raises."""
        supervisor = Supervisor()
        supervisor.notify("READY=1")
        while not stop.is_set():
            supervisor.ping_watchdog()
            try:
                self._iterate()
            except sqlite3.Error as error:
                stop.wait(self._handle_journal_error(error))
        supervisor.notify("STOPPING=1")
        with suppress(sqlite3.Error):
            self._shut_down()

    def _iterate(self) -> None:
        if self._disk.reason:  # the last iteration failed, so the agent may be ahead of the journal
            for source in self._receiver.sources:
                source.keep_alive()
            self._receiver.restart(self._receiver.fleet)
        if self._settings.reload.is_set():
            self._reload()
        self._receiver.receive()
        self.handle.answer_queries(self._receiver.pipeline)
        self._senders.deliver(self._clock())
        self._disk.succeeded()
        self._publish_retained()
        self._retention.work(self._receiver.fleet, self._clock())

    def _handle_journal_error(self, error: sqlite3.Error) -> float:
        """Report why the journal cannot be written, and return the seconds until the next attempt."""
        if is_unreadable(error):
            self.handle.health = replace(self.handle.health, journal=f"it is damaged ({error})")
            self._publisher.disconnect(self.handle.health)
            raise error
        pause = self._disk.failed(f"{error}; no reading is acknowledged meanwhile")
        self.handle.health = replace(self.handle.health, journal=str(self._disk.reason))
        self._publisher.publish_status(self.handle.health)
        # Decisions that are committed must still go out. Delivering them frees pages, and so does retention.
        with suppress(sqlite3.Error):
            self._senders.deliver(self._clock())
        self._retention.work(self._receiver.fleet, self._clock())
        return pause

    def _reload(self) -> None:
        """Read the fleet file again. If the new file is refused, the old one stays in force."""
        self._settings.reload.clear()
        old = self._receiver.fleet
        self._receiver.pipeline.close()
        try:
            self._apply_fleet(load_fleet(self._settings.fleet_file))
        except sqlite3.Error:
            self._settings.reload.set()  # try again once the disk works
            raise
        except Exception as error:  # noqa: BLE001
            self._reload_error = str(error) if isinstance(error, InputError) else repr(error)
            log.error("The fleet file is refused, and the old one stays: %s", self._reload_error)
            if self._receiver.fleet is not old:
                self.handle.fleet = old
                self._receiver.restart(old)
        else:
            self._reload_error = None
            log.info("The fleet file is reloaded.")

    def _apply_fleet(self, fleet: Fleet) -> None:
        """Put a fleet file in force. Its agents and sinks are checked first, so that a bad one changes nothing."""
        if bool(fleet.agents) != bool(self._settings.fleet.agents):
            raise InputError("'agents': adding or removing the whole table needs a restart")
        Assignment(fleet, self._settings.name)
        senders = self._senders.prepare(fleet)
        self.handle.fleet = fleet
        self._receiver.restart(fleet)
        self._senders.switch_to(senders)

    def _publish_retained(self) -> None:
        """Publish the assets' states and the daemon's status, unless that would overtake a decision."""
        decisions_are_out = self._senders.mqtt.idle
        if decisions_are_out:
            self._publisher.publish_states(self._receiver.pipeline)
        if monotonic() >= self._next_health_check:
            self._next_health_check = monotonic() + _HEALTH_INTERVAL
            self._update_health()
            if decisions_are_out:
                self._publisher.publish_status(self.handle.health)

    def _update_health(self) -> None:
        self.handle.health = measure_health(
            self._journal,
            self._clock(),
            backlog=self._receiver.pipeline.backlog,
            sources={source.name: source.health for source in self._receiver.sources},
            sinks=self._senders.health,
            journal_error=self._disk.reason,
            reload_error=self._reload_error,
        )

    def _shut_down(self) -> None:
        if not self._disk.reason:
            self._receiver.close()
            self._deliver_the_rest()
        self._update_health()
        self._publisher.disconnect(self.handle.health)
        self._senders.mqtt.deliver(self._clock())  # removes from the outbox what the broker confirmed last

    def _deliver_the_rest(self) -> None:
        """What is not delivered in time stays in the outbox for the next start."""
        pipeline, give_up = self._receiver.pipeline, monotonic() + _SHUTDOWN_TIMEOUT
        pipeline.states_due_now |= pipeline.states_due_soon
        while True:
            self._senders.deliver(self._clock())
            self._publish_retained()
            if not self._senders.busy or monotonic() >= give_up:
                return
            self._senders.mqtt.wait(0.01)
