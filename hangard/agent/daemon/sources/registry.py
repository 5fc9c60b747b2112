"""The list of sources. To add a source, add its class here."""

from typing import Any

from hangard.agent.daemon.sources.base import Source
from hangard.agent.daemon.sources.http import HttpSource
from hangard.agent.daemon.sources.mqtt import MqttSource

# Polled in this order. An idle daemon waits in the first source's `poll`.
SOURCES: list[type[Source[Any]]] = [
    MqttSource,
    HttpSource,
]
