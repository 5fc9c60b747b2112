"""A link to an MQTT broker that outlasts its connections, at QoS 1 both ways.

The caller drives it by calling `poll`, and acknowledges messages only once they are safe. Nothing here
raises because the broker is away.
"""

import socket
import struct
import time
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, wait
from typing import Any

from msgspec import Struct
from paho.mqtt.reasoncodes import ReasonCode

from hangard.connectors.backoff import Backoff, cause
from hangard.connectors.mqtt.broker import Broker
from hangard.connectors.mqtt.socket_buffer import FOREIGN, Message, Wire, WiredClient, abandon, dial_aside
from hangard.connectors.mqtt.subscriptions import Subscriptions

__all__ = ["Broker", "Message", "MqttClient", "Publication"]

KEEP_ALIVE = 30  # seconds of silence after which either side gives the other up
CLOSING_TIME = 1.0
WINDOW = 1000  # publications on the wire at once
MOST_MESSAGES = 10_000  # read but not yet handed over
MOST_BYTES = 32 << 20

PINGREQ = b"\xc0\x00"
PUBACK = struct.Struct("!BBH")


class Publication(Struct, frozen=True):
    topic: str
    payload: bytes
    retain: bool = False


class PendingPublish(Struct):
    """A publication on its way."""

    publication: Publication
    receipt: int | None
    arrived: bool = False


class MqttClient:
    """One client of a broker, for one thread.

    `online` holds once the subscriptions are answered, and `connections` counts how often that came about.
    `delivered` is the highest receipt that the broker has acknowledged along with all before it.
    Both may wait behind a backlog of messages, so never make taking those depend on either.
    """

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        subscriptions: Sequence[str],
        will: Publication | None = None,
        *,
        persistent: bool = True,
    ) -> None:
        self.broker = broker
        self.backoff = Backoff(f"The broker at {broker}")
        self.online = False
        self.connections = 0
        self.delivered = 0
        self._client_id = client_id
        self.subscriptions = Subscriptions(subscriptions)
        self._will = will
        self._persistent = persistent

        self._client: WiredClient | None = None
        self._dialling: Future[socket.socket] | None = None
        self._connection = 0
        self._dial_at = 0.0
        self._ping_at = 0.0
        self._unanswered_since: float | None = None

        self._inbox: deque[Message] = deque()
        self._inbox_bytes = 0
        self._owed: set[int] = set()  # packet ids that we have yet to acknowledge
        self._unsent: deque[PendingPublish] = deque()
        self._sent: dict[int, PendingPublish] = {}  # by packet id, oldest first

    @property
    def in_flight(self) -> int:
        """How many publications are not yet delivered."""
        return len(self._sent) + len(self._unsent)

    def follow(self, filters: Sequence[str]) -> None:
        """Subscribe to these as well, in place of the last such. If one is refused, the link carries on."""
        self.subscriptions.want(filters)
        if self._client and self._client.is_connected():
            self.subscriptions.renew(self._client)

    def poll(self, timeout: float, limit: int = 2000) -> list[Message]:
        """Keep the link going, and return up to `limit` messages: those that have arrived, or else the first.

        The wait also ends when the link comes online or its last publication is delivered.
        """
        deadline = time.monotonic() + timeout
        connections, was_sending = self.connections, self.in_flight > 0
        while True:
            self._exchange(limit or MOST_MESSAGES)
            news = self.connections > connections or (was_sending and not self.in_flight)
            left = deadline - time.monotonic()
            if (limit and self._inbox) or news or left <= 0:
                return self._take(limit)
            self._wait(left)

    def acknowledge(self, messages: Iterable[Message]) -> None:
        """Release messages, in the order of their arrival. Those of a lost connection will come again."""
        if self._client:
            packets = [m.packet for m in messages if m.packet and m.connection == self._connection]
            self._owed.difference_update(packets)
            self._client.wire.send(b"".join([PUBACK.pack(0x40, 2, packet) for packet in packets]))
            self._flush()

    def publish(self, publication: Publication, receipt: int | None = None) -> None:
        """Send now if possible, and again after each reconnect until the broker has it. Receipts rise."""
        self._unsent.append(PendingPublish(publication, receipt))
        self._flush()

    def close(self, farewell: Publication | None = None) -> None:
        """Deliver what takes only a moment, and leave. If the farewell cannot be sent, the will speaks."""
        deadline = time.monotonic() + CLOSING_TIME
        if farewell:
            self.publish(farewell)
        while self._client and self.in_flight and time.monotonic() < deadline:
            self.poll(deadline - time.monotonic())  # what arrives now stays the broker's, unacknowledged
        if self._client and not self._unsent:
            self._client.disconnect()
            self._client.wire.linger(CLOSING_TIME)
        if self._dialling:
            self._dialling.add_done_callback(abandon)
        self._hang_up()
        self._dial_at = float("inf")

    # Connecting

    def _connect(self) -> None:
        if self._dialling is None and time.monotonic() >= self._dial_at:
            self._dialling = dial_aside(self.broker)
        if self._dialling and self._dialling.done():
            call, self._dialling = self._dialling, None
            self._client = self._log_in(Wire(call.result()))
            self._connection += 1
            self._unanswered_since = time.monotonic()
            self._ping_at = time.monotonic() + KEEP_ALIVE / 3

    def _log_in(self, wire: Wire) -> WiredClient:
        client = WiredClient(wire, self._client_id, persistent=self._persistent)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self.subscriptions.on_dropped
        client.on_publish = self._on_publish
        if self.broker.user:
            client.username_pw_set(self.broker.user, self.broker.password)
        if will := self._will:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retain)
        client.connect(self.broker.host, self.broker.port, KEEP_ALIVE)
        return client

    def _come_online(self) -> None:
        self.online = True
        self.connections += 1
        self.backoff.over()

    def _fail(self, error: OSError) -> None:
        self._hang_up()
        self._dial_at = time.monotonic() + self.backoff.failed(cause(error))

    def _hang_up(self) -> None:
        if self._client:
            self._client.wire.hang_up()
        self._client = self._dialling = None
        self.online = False
        self._unsent.extendleft(reversed(self._sent.values()))
        self._sent.clear()
        self._owed.clear()
        # The broker sends again all that was not acknowledged, except at QoS 0.
        self._inbox = deque(message for message in self._inbox if not message.packet)
        self._inbox_bytes = sum(len(message.payload) for message in self._inbox)

    # Moving packets

    def _exchange(self, wanted: int) -> None:
        try:
            if not self._client:
                self._connect()
            if self._client:
                self._read(self._client, wanted)
                self._keep_alive(self._client.wire)
        except OSError as error:
            self._fail(error)
        self._flush()

    def _read(self, client: WiredClient, wanted: int) -> None:
        wire = client.wire
        while len(self._inbox) < wanted and not self._full and wire.fill():
            self._unanswered_since = None
            messages = wire.sift(self._connection)
            self._inbox += messages
            self._inbox_bytes += sum([len(message.payload) for message in messages])
            self._owed.update([message.packet for message in messages if message.packet])
            while wire.unread:
                if client.loop_read():
                    raise ConnectionError(FOREIGN)
            client.loop_write()  # paho holds back what its callbacks send

    def _keep_alive(self, wire: Wire) -> None:
        """Unlike paho's own, this does not blame the broker for a silence that back-pressure causes.

        We may be too full to read its answer, and rumqttd gives none while its window is unacknowledged.
        """
        now = time.monotonic()
        if now >= self._ping_at:
            wire.send(PINGREQ)
            self._ping_at = now + KEEP_ALIVE / 3
            self._unanswered_since = self._unanswered_since or now
        if self._full or self._owed:
            self._unanswered_since = None
        elif self._unanswered_since and now - self._unanswered_since > KEEP_ALIVE:
            raise TimeoutError(f"no answer for {KEEP_ALIVE} s")

    def _flush(self) -> None:
        if not (client := self._client):
            return
        while self._unsent and len(self._sent) < WINDOW and client.is_connected():
            parcel = self._unsent.popleft()
            what = parcel.publication
            self._sent[client.publish(what.topic, what.payload, qos=1, retain=what.retain).mid] = parcel
        try:
            client.wire.flush()
        except OSError as error:
            self._fail(error)

    def _wait(self, timeout: float) -> None:
        if self._client:
            self._client.wire.wait(min(timeout, self._ping_at - time.monotonic()), listening=not self._full)
        elif self._dialling:
            wait([self._dialling], timeout)
        else:
            time.sleep(max(0, min(timeout, self._dial_at - time.monotonic())))

    @property
    def _full(self) -> bool:
        return len(self._inbox) >= MOST_MESSAGES or self._inbox_bytes >= MOST_BYTES

    def _take(self, limit: int) -> list[Message]:
        messages = [self._inbox.popleft() for _ in range(min(limit, len(self._inbox)))]
        self._inbox_bytes -= sum(len(message.payload) for message in messages)
        return messages

    # paho's callbacks, which run within `_read`

    def _on_connect(self, client: Any, _data: Any, _flags: Any, answer: ReasonCode, _properties: Any) -> None:
        if answer.is_failure:
            raise ConnectionError(f"it refused the login ({str(answer).lower()})")
        self.subscriptions.begin(client)
        if self.subscriptions.answered:
            self._come_online()

    def _on_subscribe(self, _client: Any, _data: Any, packet: int, answers: list[ReasonCode], _: Any) -> None:
        self.subscriptions.on_answer(packet, answers)
        if self.subscriptions.answered and not self.online:
            self._come_online()

    def _on_publish(self, _client: Any, _data: Any, packet: int, _answer: Any, _properties: Any) -> None:
        self._sent[packet].arrived = True
        while self._sent and self._sent[oldest := next(iter(self._sent))].arrived:
            if (receipt := self._sent.pop(oldest).receipt) is not None:
                self.delivered = receipt
