"""The MQTT sink: decisions and rejects for subscribers. Its queue also carries the messages to other agents."""

from datetime import datetime

import msgspec

from hangard.agent.daemon.resources import Resources
from hangard.agent.daemon.sinks.base import Rendered, Sender, Sink
from hangard.connectors.mqtt.client import MqttClient, Publication
from hangard.connectors.store.journal import Journal
from hangard.model.decisions import Decision
from hangard.model.readings import Reject
from hangard.model.text.names import topic_level

MAX_IN_FLIGHT = 1000  # publications that the broker has not acknowledged yet


class MqttSink(Sink):
    """Renders decisions and rejects as JSON. The address of each message is its topic."""

    name = "mqtt"

    def render_decision(self, decision: Decision) -> Rendered:
        yield f"hangard/decisions/{topic_level(decision.asset)}", msgspec.json.encode(decision)

    def render_reject(self, reject: Reject, now: datetime | None) -> Rendered:
        notice = {"topic": reject.place, "reason": reject.reason, "time": now}
        yield "hangard/rejected", msgspec.json.encode(notice)

    def sender(self, resources: Resources) -> "MqttSender":
        return MqttSender(resources.journal, resources.mqtt)


class MqttSender(Sender):
    """Publishes the queue in order. It needs no thread, because the client never blocks and retries by itself."""

    def __init__(self, journal: Journal, client: MqttClient) -> None:
        self.client = client
        self.idle = True  # the whole queue has been given to the client
        self._journal = journal
        self._last_published = self._last_removed = 0  # numbers of outbox messages

    def deliver(self, now: datetime) -> None:
        self.idle = False
        while self.client.in_flight < MAX_IN_FLIGHT and not self.idle:
            messages = self._journal.pending(MqttSink.name, after=self._last_published)
            self.idle = not messages
            for message in messages:
                self.client.publish(Publication(message.address, message.body), receipt=message.seq)
                self._last_published = message.seq
        if self.client.delivered > self._last_removed:
            self._journal.mark_delivered(MqttSink.name, self.client.delivered)
            self._last_removed = self.client.delivered

    @property
    def busy(self) -> bool:
        return self.client.online and self.client.in_flight > 0

    def wait(self, timeout: float) -> None:
        """Wait up to `timeout` seconds for the broker's acknowledgements, without taking any reading."""
        self.client.poll(timeout, limit=0)
