"""The resources of a daemon that is not running, for tests that drive its sources or sinks themselves."""

from collections import deque
from pathlib import Path

from hangard.agent.daemon.resources import Resources
from hangard.connectors.mqtt.broker import Broker
from hangard.connectors.mqtt.client import MqttClient
from tests.servers import HOST


def offline_resources(journal):
    """The MQTT client connects only when it is polled, so do not poll it."""
    return Resources(
        journal=journal,
        data=Path(),
        agent_name="main",
        fleet_file=None,
        mqtt=MqttClient(Broker(HOST, 0), "offline", []),
        embedded_broker=None,
        influx=None,
        submissions=deque(),
    )
