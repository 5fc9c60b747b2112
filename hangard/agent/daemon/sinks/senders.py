"""The output side of the daemon: the senders of all its sinks."""

from collections.abc import Mapping
from datetime import datetime

from hangard.agent.daemon.resources import Resources
from hangard.agent.daemon.sinks.base import Sender, SinkSettings
from hangard.agent.daemon.sinks.mqtt import MqttSender, MqttSink
from hangard.agent.daemon.sinks.notify.route import ROUTE_PREFIX
from hangard.agent.daemon.sinks.registry import enabled_sinks
from hangard.model.fleet import Fleet


class Senders:
    """One sender for each sink, so that no sink waits for another."""

    def __init__(self, resources: Resources) -> None:
        self._resources = resources
        self._senders: dict[str, Sender] = {}  # by the name of the sink

    def prepare(self, fleet: Fleet) -> dict[str, Sender]:
        """Make the senders for a fleet file, without changing anything. A bad setting raises InputError."""
        resources = self._resources
        sinks = enabled_sinks(SinkSettings(resources.journal, fleet, resources.influx is not None))
        return {sink.name: sink.sender(resources) for sink in sinks}

    def switch_to(self, prepared: Mapping[str, Sender]) -> None:
        """Put prepared senders in force. A sink that has a sender keeps it, so that a delivery under way goes on."""
        journal = self._resources.journal
        with journal.transaction():
            journal.delete_sinks(ROUTE_PREFIX, keep=list(prepared))  # a removed route loses its queue
            for name, new in prepared.items():
                if running := self._senders.get(name):
                    running.reload(new)
                else:
                    new.start()
        self._senders = {name: self._senders.get(name, new) for name, new in prepared.items()}

    def deliver(self, now: datetime) -> None:
        for sender in self._senders.values():
            sender.deliver(now)

    @property
    def busy(self) -> bool:
        return any(sender.busy for sender in self._senders.values())

    @property
    def health(self) -> dict[str, str]:
        """The health of each sink, by its name."""
        return {name: sender.health for name, sender in self._senders.items()}

    @property
    def mqtt(self) -> MqttSender:
        """The MQTT sink's sender, whose connection the retained topics share."""
        sender = self._senders[MqttSink.name]
        assert isinstance(sender, MqttSender)
        return sender
