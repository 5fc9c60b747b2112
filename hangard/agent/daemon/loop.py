"""The daemon's loop: take messages, journal them, only then acknowledge, and send what the outbox holds."""

import logging
import secrets
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from threading import Event
from time import monotonic

from msgspec.structs import asdict, replace

from hangard.agent.daemon.handle import DaemonHandle, Health
from hangard.agent.daemon.pipeline import Counters, Pipeline
from hangard.agent.daemon.retained_state import StatePublisher, status_of
from hangard.agent.daemon.retention.job import RetentionJob
from hangard.agent.daemon.sinks.notify.notifiers import Notifiers
from hangard.agent.daemon.sinks.senders import InfluxSink, MqttSink
from hangard.agent.daemon.sources.intake import Intake
from hangard.agent.downtime import ConnectionWatcher
from hangard.connectors.backoff import Backoff
from hangard.connectors.files.fleet_file import load_fleet
from hangard.connectors.influx.writer import Influx
from hangard.connectors.mqtt.broker import Broker
from hangard.connectors.mqtt.client import Message, MqttClient, Publication
from hangard.connectors.mqtt.embedded import EmbeddedBroker
from hangard.connectors.notify import targets
from hangard.connectors.store.corruption import is_damage
from hangard.connectors.store.database import exclusive
from hangard.connectors.store.integrity_check import quarantine
from hangard.connectors.store.journal import Journal
from hangard.connectors.systemd import Supervisor
from hangard.model.assignment import Assignment
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.readings import Fault, Reading, Reject
from hangard.model.topic_filters import INBOX

log = logging.getLogger("hangard")

# With this many readings stored and not analysed, the broker keeps the rest. Up to it, a critical fault is found
# behind a flood at the speed of storing. Beyond, reviews and deadlines would wait ever longer in the journal.
MOST_BACKLOG = 50_000
_BATCH = 1000  # messages

# All in seconds.
_IDLE_WAIT = 0.05
_ANALYSIS_BUDGET = 0.1  # before the next messages are taken, among which a critical fault may be
_BRISK_BUDGET = 0.01  # the same while the daemon keeps up. In a flood so many commits would slow it.
_QUIET = 0.5  # a deadline waits for such a lull, since the reading that meets it may be in the broker's queue
_LONGEST_WITHOUT_TICK = 10.0
_HEALTH_PAUSE = 0.1
_LAST_DELIVERIES = 2.0


def wall_clock() -> datetime:
    return datetime.now(UTC)


@dataclass(frozen=True)
class Settings:
    fleet: Fleet
    data: Path
    broker: Broker | EmbeddedBroker
    influx: Influx | None = None
    name: str = "main"
    clock: Callable[[], datetime] = wall_clock
    reload: Event = field(default_factory=Event)  # set it to have the fleet file read again
    fleet_file: Path | None = None


@contextmanager
def started(settings: Settings) -> Iterator["Daemon"]:
    """A daemon that has its data folder and, if it is to have one, its own broker."""
    with ExitStack() as stack:
        stack.enter_context(exclusive(settings.data, patience=2))
        stack.enter_context(quarantine(settings.data))
        journal = stack.enter_context(Journal.open(settings.data, create=True))
        if isinstance(settings.broker, EmbeddedBroker):
            stack.enter_context(settings.broker)
        try:
            daemon = Daemon(settings, journal)
        except sqlite3.Error as error:
            if is_damage(error):
                raise
            raise InputError(f"{settings.data}: cannot write the journal: {error}") from None
        yield daemon


class Daemon:
    def __init__(self, settings: Settings, journal: Journal) -> None:
        self._settings = settings
        self._journal = journal
        self._clock = settings.clock
        self._embedded = settings.broker if isinstance(settings.broker, EmbeddedBroker) else None
        self.broker = (
            settings.broker.broker if isinstance(settings.broker, EmbeddedBroker) else settings.broker
        )
        self.handle = DaemonHandle(settings.data, settings.fleet, settings.clock)
        self._refusal: str | None = None  # of the last reload
        self._resuming = False  # it is taking again what came after the last saved state
        self._notifiers = Notifiers(journal)
        Assignment(settings.fleet, settings.name)  # a name that the fleet file lacks must not be noted
        journal.set_meta("agent", settings.name)  # commands on this folder act as the same agent
        self._adopt(settings.fleet)
        will = status_of(settings.name, state="offline")
        self._link = MqttClient(
            self.broker, _session(journal), [] if settings.fleet.agents else [INBOX], will
        )
        self._held: set[str] = journal.get_meta("subscriptions", set[str]) or set()
        self._link.subscriptions.held |= self._held
        if settings.fleet.agents:  # so that it is dropped, if this agent once had the whole fleet
            self._link.subscriptions.held.add(INBOX)
        self._followed: Fleet | None = None
        self._state_publisher = StatePublisher(self._link)
        self._mqtt = MqttSink(journal, self._link)
        self._influx = InfluxSink(journal, settings.influx) if settings.influx else None
        self._retention_job = RetentionJob(journal)
        self._disk = Backoff("The journal")
        self._in_hand: list[Message] = []
        self._last_message = self._last_tick = self._next_check = monotonic()

    def run(self, stop: Event) -> None:
        supervisor = Supervisor()
        supervisor.tell("READY=1")
        while not stop.is_set():
            supervisor.reassure()
            try:
                self._turn()
            except sqlite3.Error as error:
                stop.wait(self._hold_on(error))
        supervisor.tell("STOPPING=1")
        with suppress(sqlite3.Error):
            self._wind_up()

    def _turn(self) -> None:
        if self._embedded:
            self._embedded.revive()
        if self._disk.reason:
            self._link.poll(0, limit=0)
            self._take_up(self._fleet)
        if self._settings.reload.is_set():
            self._reload()
        self._subscribe()
        self._listen()
        self._take_messages()
        if self._resuming and not self._pipeline.backlog:
            self._pipeline.close()  # or a daemon that keeps crashing has more to take again at each start
            self._resuming = False
        if self._time_to_tick() and (ticks := self._pipeline.ticks(self._clock())):
            self._pipeline.ingest(ticks, self._clock(), _BRISK_BUDGET)
        self.handle.serve(self._pipeline, self._enter)
        self._carry()
        self._disk.over()
        self._announce()
        self._retention_job.work(self._fleet, self._clock())

    def _hold_on(self, error: sqlite3.Error) -> float:
        """Say why the journal takes nothing, and give the seconds until the next try. Damage ends the daemon."""
        if is_damage(error):
            self.handle.health = replace(self.handle.health, journal=f"it is damaged ({error})")
            self._link.close(self._status("offline"))
            raise error
        pause = self._disk.failed(f"{error}; no reading is acknowledged meanwhile")
        self.handle.health = replace(self.handle.health, journal=str(self._disk.reason))
        self._state_publisher.publish_status(self._status("online"))
        with suppress(sqlite3.Error):  # what is decided must still go out, and both of these free pages
            self._carry()
        self._retention_job.work(self._fleet, self._clock())
        return pause

    def _enter(self, reading: Reading) -> int:
        try:
            self._pipeline.ingest([reading], self._clock(), _ANALYSIS_BUDGET)
        except Exception:
            self._take_up(self._fleet)
            raise
        return self._journal.last_seq

    def _reload(self) -> None:
        """A fleet file that is refused leaves the old one in force."""
        self._settings.reload.clear()
        old = self._fleet
        self._pipeline.close()
        try:
            self._adopt(load_fleet(self._settings.fleet_file))
        except sqlite3.Error:
            self._settings.reload.set()
            raise
        except Exception as error:  # noqa: BLE001
            self._refusal = str(error) if isinstance(error, InputError) else repr(error)
            log.error("The fleet file is refused, and the old one stays: %s", self._refusal)
            if self._fleet is not old:
                self._take_up(old)
        else:
            self._refusal = None
            log.info("The fleet file is reloaded.")

    def _subscribe(self) -> None:
        """The broker's session outlives us, so the journal learns of a subscription before the broker does."""
        if self._followed is not self._fleet:
            self._link.follow(Assignment(self._fleet, self._settings.name).filters)
            self._followed = self._fleet
        if (held := self._link.subscriptions.held) != self._held:
            self._journal.set_meta("subscriptions", sorted(held))
            self._held = set(held)

    def _listen(self) -> None:
        """Downtime is only worth a record where somebody could be blamed for it."""
        now = self._clock()
        if self._fleet.expects_reports and (
            records := self._connection_watcher.listen(now, online=self._link.online)
        ):
            self._pipeline.ingest(records, now, _ANALYSIS_BUDGET)

    def _take_messages(self) -> None:
        """Messages stay in hand until they are journalled, through any failure of the disk."""
        backlog = self._pipeline.backlog
        full = (
            backlog >= MOST_BACKLOG
            and self._journal.last_seq - self._pipeline.counters.analysed >= MOST_BACKLOG
        )
        wait, limit = 0 if backlog else _IDLE_WAIT, 0 if full else _BATCH
        self._in_hand = self._in_hand or self._link.poll(wait, limit)
        if not self._in_hand and not backlog:
            return
        self._file(self._in_hand, self._clock())
        self._link.acknowledge(self._in_hand)
        self._in_hand, self._last_message = [], monotonic()

    def _file(self, messages: list[Message], now: datetime) -> None:
        """A message that trips a bug would come back at every start, so it is found by halving and rejected."""
        try:
            with self._journal.transaction():
                arrivals = self._intake.read(messages, now)
                self._pipeline.ingest(arrivals, now, self._budget(arrivals))
        except Exception as error:
            if isinstance(error, sqlite3.Error) or not messages:
                raise
            self._take_up(self._fleet)
            if half := len(messages) // 2:
                self._file(messages[:half], now)
                self._file(messages[half:], now)
            else:
                log.exception("A message on %s could not be stored", messages[0].topic)
                self._pipeline.ingest(
                    self._intake.reject_poison_message(messages[0], error, now), now, _ANALYSIS_BUDGET
                )

    def _budget(self, arrivals: list[Reading | Reject]) -> float:
        """A critical fault does not wait for work on the backlog. A handful of readings keep their order."""
        is_critical, backlog = self._fleet.faults.is_critical, self._pipeline.backlog
        if backlog and any(isinstance(a, Fault) and is_critical(a.code) for a in arrivals):
            return 0
        flood, handful = len(arrivals) >= _BATCH or backlog >= 10 * _BATCH, len(arrivals) + backlog <= 10
        return _ANALYSIS_BUDGET if flood or handful else _BRISK_BUDGET

    def _time_to_tick(self) -> bool:
        """In a lull, and now and then without one: overload must not put a deadline off for ever."""
        now = monotonic()
        lull = now - self._last_message > _QUIET and not self._pipeline.backlog
        if ready := lull or now - self._last_tick > _LONGEST_WITHOUT_TICK:
            self._last_tick = now
        return ready

    def _deliver(self) -> None:
        self._carry()
        self._announce()

    def _carry(self) -> None:
        self._mqtt.run()
        if self._influx:
            self._influx.run(self._clock())
        self._notifiers.run(self._clock())

    def _announce(self) -> None:
        if self._mqtt.idle:  # a state must not overtake the decisions that led to it
            self._state_publisher.publish_states(self._pipeline)
        if monotonic() >= self._next_check:
            self._next_check = monotonic() + _HEALTH_PAUSE
            self.handle.health = self._health()
            if self._mqtt.idle:
                self._state_publisher.publish_status(self._status("online"))

    def _health(self) -> Health:
        counters = self._journal.get_meta("tally", Counters)  # the clerk's own is ahead after a failure
        waiting = next(self._journal.entries(counters.analysed, page=1), None)
        since, link = waiting and waiting.reading.received, self._link
        return Health(
            accepted=counters.accepted,
            duplicates=counters.duplicates,
            rejected=counters.rejected,
            backlog=self._pipeline.backlog,
            lag=max(0, round((self._clock() - since).total_seconds(), 1)) if since else 0,
            outbox=self._journal.outbox_depth(),
            broker=(link.subscriptions.refusal or "ok")
            if link.online
            else link.backoff.reason or "connecting",
            influx=(self._influx.backoff.reason or "ok") if self._influx else None,
            notify=self._notifiers.health,
            journal=self._disk.reason or "ok",
            fleet=self._refusal or "ok",
        )

    def _status(self, state: str) -> Publication:
        return status_of(self._settings.name, state=state, **asdict(self.handle.health))

    def _wind_up(self) -> None:
        if not self._disk.reason:
            self._connection_watcher.note(self._clock())
            self._pipeline.close()
            self._pipeline.decided |= self._pipeline.restated
            deadline = monotonic() + _LAST_DELIVERIES
            self._deliver()
            while self._can_deliver_more() and monotonic() < deadline:
                self._link.poll(0.01, limit=0)
                self._deliver()
        self.handle.health = self._health()
        self._link.close(self._status("offline"))
        self._mqtt.run()

    def _can_deliver_more(self) -> bool:
        to_influx = self._influx and not self._influx.backoff.reason and self._journal.pending("influx")
        return bool(to_influx or self._notifiers.under_way or (self._link.online and self._link.in_flight))

    def _adopt(self, fleet: Fleet) -> None:
        """The agents and the URLs are checked first, so that a bad one changes nothing."""
        if bool(fleet.agents) != bool(self._settings.fleet.agents):
            raise InputError("'agents': adding or removing the whole table needs a restart")
        Assignment(fleet, self._settings.name)
        found = targets(fleet, self._settings.fleet_file)
        self._take_up(fleet)
        self._notifiers.follow(fleet, found)

    def _take_up(self, fleet: Fleet) -> None:
        """Start from what the journal holds."""
        self._fleet = self.handle.fleet = fleet
        self._intake = Intake(self._journal, fleet)
        self._connection_watcher = ConnectionWatcher(self._journal)
        self._pipeline = Pipeline(self._journal, fleet, influx=self._settings.influx is not None)
        self._resuming = self._pipeline.backlog > 0
        self._pipeline.decided.update(
            self._pipeline.agent.assets
        )  # the last one may have owed subscribers a state


def _session(journal: Journal) -> str:
    """The broker's queue belongs to the journal: it follows the data folder, and no other daemon takes it."""
    if not journal.get_meta("session", str):
        journal.set_meta("session", f"hangard-{secrets.token_hex(6)}")
    return str(journal.get_meta("session", str))
