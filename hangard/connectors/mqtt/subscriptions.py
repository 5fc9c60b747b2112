"""What a link subscribes to, and what the broker's session may still hold from before."""

import logging
from collections.abc import Sequence
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

log = logging.getLogger("hangard")


class Subscriptions:
    """Without its `essential` filters a link is of no use. The others may change, and may be refused."""

    def __init__(self, essential: Sequence[str]) -> None:
        self.held: set[str] = set()  # the others, and former ones until the broker says that they are dropped
        self.refused: set[str] = set()
        self._essential = list(essential)
        self._wanted: list[str] = []
        self._asked: dict[int | None, list[str]] = {}  # by packet id
        self._dropping: dict[int | None, str] = {}

    @property
    def answered(self) -> bool:
        return not self._asked

    @property
    def refusal(self) -> str | None:
        return f"it refused the subscription to {', '.join(sorted(self.refused))}" if self.refused else None

    def want(self, filters: Sequence[str]) -> None:
        self._wanted = list(filters)
        self.held.update(filters)
        self.refused.intersection_update(filters)
        self._dropping.clear()  # what is wanted again stays held, whatever answer is on its way

    def begin(self, client: Client) -> None:
        self._asked.clear()
        self._dropping.clear()
        self._ask(client, self._essential)
        self.renew(client)

    def renew(self, client: Client) -> None:
        """The new come before the old go, so that a topic which fits both has no gap."""
        for wanted in self._wanted:  # one a packet, since some brokers refuse a packet as a whole
            self._ask(client, [wanted])
        for former in sorted(self.held.difference(self._wanted)):
            self._dropping[client.unsubscribe(former)[1]] = former

    def on_answer(self, packet: int, answers: list[ReasonCode]) -> None:
        for asked, answer in zip(self._asked.pop(packet, ()), answers, strict=False):
            if not answer.is_failure:
                self.refused.discard(asked)
            elif asked in self._essential:
                raise ConnectionError(f"it refused the subscription to {asked}")
            elif asked in self._wanted and asked not in self.refused:
                self.refused.add(asked)
                log.error("The broker refused the subscription to %s, so nothing on it is read.", asked)

    def on_dropped(self, _client: Any, _data: Any, packet: int, _answers: Any, _properties: Any) -> None:
        self.held.discard(self._dropping.pop(packet, ""))

    def _ask(self, client: Client, filters: list[str]) -> None:
        if filters:
            self._asked[client.subscribe([(each, 1) for each in filters])[1]] = filters
