"""The MQTT source: readings that the broker delivers."""

import secrets
from collections.abc import Sequence
from datetime import datetime

from hangard.agent.daemon.resources import Resources
from hangard.agent.daemon.sources.base import Source
from hangard.agent.daemon.sources.intake import MessageDecoder
from hangard.connectors.mqtt.broker import Broker
from hangard.connectors.mqtt.client import Message, MqttClient, Publication
from hangard.connectors.store.journal import Journal
from hangard.model.assignment import Assignment
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading, Reject
from hangard.model.topic_filters import INBOX


class MqttSource(Source[Message]):
    """Subscribes to the topics that the fleet file gives this agent, and takes their messages."""

    name = "mqtt"

    def __init__(self, resources: Resources) -> None:
        super().__init__(resources)
        self._client = resources.mqtt
        self._unacknowledged: list[Message] = []
        self._subscribed_for: Fleet | None = None
        self._recorded_filters: set[str] = _recorded_filters(resources.journal)

    def configure(self, fleet: Fleet) -> None:
        super().configure(fleet)
        self._decoder = MessageDecoder(self.resources.journal, fleet)

    def poll(self, timeout: float, limit: int) -> list[list[Message]]:
        """One batch or none. After a failure of the disk, the batch is the one that could not be stored."""
        self._restart_dead_broker()
        self._update_subscriptions()
        self._unacknowledged = self._unacknowledged or self._client.poll(timeout, limit)
        return [self._unacknowledged] if self._unacknowledged else []

    def decode(self, messages: Sequence[Message], now: datetime) -> list[Reading | Reject]:
        return self._decoder.read(messages, now)

    def acknowledge(self, messages: Sequence[Message]) -> None:
        self._client.acknowledge(messages)
        self._unacknowledged = []

    @property
    def health(self) -> str:
        if self._client.online:
            return self._client.subscriptions.refusal or "ok"
        return self._client.backoff.reason or "connecting"

    @property
    def online(self) -> bool:
        return self._client.online

    def place_of(self, message: Message) -> str:
        return message.topic

    def reject_poison_message(
        self, message: Message, error: Exception, now: datetime
    ) -> list[Reading | Reject]:
        return self._decoder.reject_poison_message(message, error, now)

    def keep_alive(self) -> None:
        self._restart_dead_broker()
        self._client.poll(0, limit=0)

    def _restart_dead_broker(self) -> None:
        if self.resources.embedded_broker:
            self.resources.embedded_broker.restart_if_dead()

    def _update_subscriptions(self) -> None:
        """The broker's session outlives the daemon, so record each subscription before the broker receives it."""
        if self._subscribed_for is not self.fleet:
            self._client.set_filters(Assignment(self.fleet, self.resources.agent_name).topic_filters)
            self._subscribed_for = self.fleet
        if (filters := self._client.subscriptions.held) != self._recorded_filters:
            self.resources.journal.set_meta("subscriptions", sorted(filters))
            self._recorded_filters = set(filters)


def session_client(broker: Broker, journal: Journal, fleet: Fleet, will: Publication) -> MqttClient:
    """A client that resumes the journal's session at the broker. It connects when it is first polled."""
    client = MqttClient(broker, _session_id(journal), [] if fleet.agents else [INBOX], will)
    client.subscriptions.held |= _recorded_filters(journal)
    if fleet.agents:  # so that the client unsubscribes from it, if this agent once had the whole fleet
        client.subscriptions.held.add(INBOX)
    return client


def _recorded_filters(journal: Journal) -> set[str]:
    """The topic filters that the broker's session may be subscribed to."""
    return journal.get_meta("subscriptions", set[str]) or set()


def _session_id(journal: Journal) -> str:
    """The id is kept in the journal, so the broker's queue moves with the data folder and no other daemon gets it."""
    if not journal.get_meta("session", str):
        journal.set_meta("session", f"hangard-{secrets.token_hex(6)}")
    return str(journal.get_meta("session", str))
