"""The list of sinks. To add a sink, add its class here."""

from hangard.agent.daemon.sinks.base import Sink, SinkSettings
from hangard.agent.daemon.sinks.influx import InfluxSink
from hangard.agent.daemon.sinks.mqtt import MqttSink
from hangard.agent.daemon.sinks.notify.route import RouteSink

SINKS: list[type[Sink]] = [
    MqttSink,
    InfluxSink,
    RouteSink,
]


def enabled_sinks(settings: SinkSettings) -> list[Sink]:
    return [sink for sink_class in SINKS for sink in sink_class.enabled(settings)]
