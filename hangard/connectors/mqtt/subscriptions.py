"""The topic filters that an MQTT client subscribes to, and former ones that its session may still hold."""

import logging
from collections.abc import Sequence
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

log = logging.getLogger("hangard")


class Subscriptions:
    """The state of one client's subscriptions.

    If the broker refuses an `essential` filter, the connection fails. The optional filters may change while the
    client runs, and a refusal of one is only reported.
    """

    def __init__(self, essential: Sequence[str]) -> None:
        # The optional filters, and former ones until the broker confirms that they are unsubscribed.
        self.held: set[str] = set()
        self.refused: set[str] = set()
        self._essential = list(essential)
        self._optional: list[str] = []
        self._subscribing: dict[int | None, list[str]] = {}  # by packet id
        self._unsubscribing: dict[int | None, str] = {}

    @property
    def answered(self) -> bool:
        """Whether the broker has answered every request to subscribe."""
        return not self._subscribing

    @property
    def refusal(self) -> str | None:
        return f"it refused the subscription to {', '.join(sorted(self.refused))}" if self.refused else None

    def set_optional(self, filters: Sequence[str]) -> None:
        self._optional = list(filters)
        self.held.update(filters)
        self.refused.intersection_update(filters)
        self._unsubscribing.clear()  # a filter that is wanted again stays held, whatever answer is on its way

    def subscribe_all(self, client: Client) -> None:
        """Subscribe to every filter, on a new connection."""
        self._subscribing.clear()
        self._unsubscribing.clear()
        self._subscribe(client, self._essential)
        self.update(client)

    def update(self, client: Client) -> None:
        """Subscribe to the optional filters, then unsubscribe from former ones.

        In this order, a topic that matches both an old and a new filter has no gap.
        """
        for optional in self._optional:  # one a packet, since some brokers refuse a packet as a whole
            self._subscribe(client, [optional])
        for former in sorted(self.held.difference(self._optional)):
            self._unsubscribing[client.unsubscribe(former)[1]] = former

    def on_answer(self, packet: int, answers: list[ReasonCode]) -> None:
        for topic_filter, answer in zip(self._subscribing.pop(packet, ()), answers, strict=False):
            if not answer.is_failure:
                self.refused.discard(topic_filter)
            elif topic_filter in self._essential:
                raise ConnectionError(f"it refused the subscription to {topic_filter}")
            elif topic_filter in self._optional and topic_filter not in self.refused:
                self.refused.add(topic_filter)
                log.error(
                    "The broker refused the subscription to %s, so nothing on it is read.", topic_filter
                )

    def on_unsubscribe(self, _client: Any, _data: Any, packet: int, _answers: Any, _properties: Any) -> None:
        self.held.discard(self._unsubscribing.pop(packet, ""))

    def _subscribe(self, client: Client, filters: list[str]) -> None:
        if filters:
            self._subscribing[client.subscribe([(each, 1) for each in filters])[1]] = filters
