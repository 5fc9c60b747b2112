"""The retained topics: each asset's state, and the agent's status. Only their latest value matters."""

from time import monotonic

import msgspec

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.sinks.senders import MOST_IN_FLIGHT
from hangard.connectors.mqtt.client import MqttClient, Publication
from hangard.model.text.names import topic_level

# The broker's receipts may queue behind a backlog of readings, so half the window is kept for decisions.
_MOST_IN_FLIGHT = MOST_IN_FLIGHT // 2
_STATE_PAUSE = 1.0  # between states of an asset that differ only in evidence or forecasts


def status_of(agent: str, **fields: object) -> Publication:
    return Publication(f"hangard/status/{topic_level(agent)}", msgspec.json.encode(fields), retain=True)


class StatePublisher:
    def __init__(self, link: MqttClient) -> None:
        self._link = link
        self._connections = 0
        self._said: dict[str, int] = {}  # by topic, a hash of the payload and its connection
        self._next_states = 0.0

    def publish_status(self, status: Publication) -> None:
        if self._ready:
            self._say(status)

    def publish_states(self, pipeline: Pipeline) -> None:
        if self._link.connections > self._connections:  # the broker may have lost what it retained
            self._connections = self._link.connections
            pipeline.decided.update(pipeline.agent.assets)
        if monotonic() >= self._next_states and not pipeline.decided:
            self._next_states = monotonic() + _STATE_PAUSE
            pipeline.decided, pipeline.restated = pipeline.restated, set()
        while pipeline.decided and self._ready:
            asset = pipeline.agent.assets[pipeline.decided.pop()]
            if asset is not pipeline.agent.stage or pipeline.agent.stage.has_record:
                state = msgspec.json.encode(asset.state())
                self._say(Publication(f"hangard/state/{topic_level(asset.name)}", state, retain=True))

    @property
    def _ready(self) -> bool:
        return self._link.online and self._link.in_flight < _MOST_IN_FLIGHT

    def _say(self, bulletin: Publication) -> None:
        if self._said.get(bulletin.topic) != (said := hash((bulletin.payload, self._link.connections))):
            self._said[bulletin.topic] = said
            self._link.publish(bulletin)
