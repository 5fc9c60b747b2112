"""The retained MQTT topics: each asset's state, and the daemon's status.

Only their latest value matters, so they are published directly and not through the outbox.
"""

from time import monotonic

import msgspec

from hangard.agent.daemon.health import Health
from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.sinks.mqtt import MAX_IN_FLIGHT, MqttSender
from hangard.agent.queries.assets import AssetState
from hangard.connectors.mqtt.client import Publication
from hangard.model.text.names import topic_level

# The broker's acknowledgements may queue behind a backlog of readings, so half the window is kept for decisions.
_MAX_IN_FLIGHT = MAX_IN_FLIGHT // 2
_STATE_INTERVAL = 1.0  # seconds between states of an asset that differ only in evidence or forecasts


def last_will(agent_name: str) -> Publication:
    """The status that the broker publishes if the daemon's connection is lost."""
    return _status(agent_name, "offline")


def _status(agent_name: str, state: str, health: Health | None = None) -> Publication:
    fields = {"state": state, **(msgspec.to_builtins(health) if health else {})}
    return Publication(f"hangard/status/{topic_level(agent_name)}", msgspec.json.encode(fields), retain=True)


class StatePublisher:
    """Publishes the retained topics when their content changes, and again after each reconnect."""

    def __init__(self, agent_name: str, sender: MqttSender) -> None:
        self._agent_name = agent_name
        self._client = sender.client
        self._connections_seen = 0
        self._published: dict[str, int] = {}  # by topic: a hash of the last payload and of its connection
        self._next_minor_changes = 0.0

    def publish_status(self, health: Health) -> None:
        if self._can_publish:
            self._publish_if_changed(_status(self._agent_name, "online", health))

    def publish_states(self, pipeline: Pipeline) -> None:
        """Publish as many of the states that are due as the connection has room for."""
        if self._client.connections > self._connections_seen:  # the broker may have lost what it retained
            self._connections_seen = self._client.connections
            pipeline.states_due_now.update(pipeline.agent.assets)
        if monotonic() >= self._next_minor_changes and not pipeline.states_due_now:
            self._next_minor_changes = monotonic() + _STATE_INTERVAL
            pipeline.states_due_now, pipeline.states_due_soon = pipeline.states_due_soon, set()
        while pipeline.states_due_now and self._can_publish:
            asset = pipeline.agent.assets[pipeline.states_due_now.pop()]
            if asset is not pipeline.agent.stage or pipeline.agent.stage.has_decisions:
                topic = f"hangard/state/{topic_level(asset.name)}"
                state = msgspec.json.encode(AssetState.of(asset))
                self._publish_if_changed(Publication(topic, state, retain=True))

    def disconnect(self, health: Health) -> None:
        """Publish the status `offline`, and close the connection."""
        self._client.close(_status(self._agent_name, "offline", health))

    @property
    def _can_publish(self) -> bool:
        return self._client.online and self._client.in_flight < _MAX_IN_FLIGHT

    def _publish_if_changed(self, publication: Publication) -> None:
        fingerprint = hash((publication.payload, self._client.connections))
        if self._published.get(publication.topic) != fingerprint:
            self._published[publication.topic] = fingerprint
            self._client.publish(publication)
