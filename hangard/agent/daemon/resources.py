"""What the running daemon offers to its sources and sinks."""

from collections import deque
from dataclasses import dataclass
from pathlib import Path

from hangard.agent.daemon.submit import Submission
from hangard.connectors.influx.writer import Influx
from hangard.connectors.mqtt.client import MqttClient
from hangard.connectors.mqtt.embedded import EmbeddedBroker
from hangard.connectors.store.journal import Journal


@dataclass(frozen=True, kw_only=True)
class Resources:
    """The connections and settings that last as long as the daemon. Use them on the daemon's thread only."""

    journal: Journal
    data: Path  # the data folder
    agent_name: str
    fleet_file: Path | None
    mqtt: MqttClient  # one connection carries both the readings and the decisions
    embedded_broker: EmbeddedBroker | None
    influx: Influx | None
    submissions: deque[Submission]  # what other threads have submitted, oldest first
