"""An MQTT client that reconnects by itself, and sends and receives at QoS 1.

The caller keeps it working by calling `poll`, and acknowledges messages only once they are stored. Nothing here
raises because the broker is unavailable.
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
from hangard.connectors.mqtt.socket_buffer import (
    NOT_MQTT,
    BufferedPahoClient,
    Message,
    SocketBuffer,
    close_when_connected,
    connect_in_background,
)
from hangard.connectors.mqtt.subscriptions import Subscriptions

__all__ = ["Broker", "Message", "MqttClient", "Publication"]

KEEP_ALIVE = 30  # seconds of silence after which either side drops the connection
CLOSE_TIMEOUT = 1.0  # seconds
MOST_IN_FLIGHT = 1000  # publications that are sent but not yet acknowledged by the broker
MOST_MESSAGES = 10_000  # messages that are read but not yet returned by `poll`
MOST_BYTES = 32 << 20  # of those messages' payloads

PINGREQ = b"\xc0\x00"
PUBACK = struct.Struct("!BBH")


class Publication(Struct, frozen=True):
    """An MQTT message to send."""

    topic: str
    payload: bytes
    retain: bool = False


class PendingPublish(Struct):
    """A publication that is not yet counted as delivered, with the receipt number that the caller gave it."""

    publication: Publication
    receipt: int | None
    acknowledged: bool = False


class MqttClient:
    """A client of one broker, for use by one thread.

    `online` is true once the broker has answered the subscriptions, and `connections` counts how often the client
    has come online. `delivered` is the highest receipt number up to which the broker has acknowledged every
    publication.

    The broker's answers may be queued behind incoming messages. So keep taking messages while you wait for `online`
    or `delivered` to change.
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

        self._paho: BufferedPahoClient | None = None
        self._connecting: Future[socket.socket] | None = None
        self._connection_number = 0
        self._next_attempt_at = 0.0
        self._ping_at = 0.0
        self._unanswered_since: float | None = None

        self._inbox: deque[Message] = deque()
        self._inbox_bytes = 0
        self._unacknowledged: set[int] = set()  # packet ids that we have yet to acknowledge
        self._unsent: deque[PendingPublish] = deque()
        self._sent: dict[int, PendingPublish] = {}  # by packet id, oldest first

    @property
    def in_flight(self) -> int:
        """How many publications are not yet delivered."""
        return len(self._sent) + len(self._unsent)

    def set_filters(self, filters: Sequence[str]) -> None:
        """Subscribe to these filters in place of those of the last call. The constructor's filters stay.

        If the broker refuses one of these, the client carries on without it.
        """
        self.subscriptions.set_optional(filters)
        if self._paho and self._paho.is_connected():
            self.subscriptions.update(self._paho)

    def poll(self, timeout: float, limit: int = 2000) -> list[Message]:
        """Connect, send and receive, and return up to `limit` messages. Wait up to `timeout` seconds for the first.

        The wait also ends when the client comes online or its last publication is delivered.
        """
        deadline = time.monotonic() + timeout
        connections, was_sending = self.connections, self.in_flight > 0
        while True:
            self._exchange(limit or MOST_MESSAGES)
            state_changed = self.connections > connections or (was_sending and not self.in_flight)
            left = deadline - time.monotonic()
            if (limit and self._inbox) or state_changed or left <= 0:
                return self._take(limit)
            self._wait(left)

    def acknowledge(self, messages: Iterable[Message]) -> None:
        """Acknowledge messages, in the order of their arrival. Those of a lost connection will come again."""
        if self._paho:
            packets = [m.packet for m in messages if m.packet and m.connection == self._connection_number]
            self._unacknowledged.difference_update(packets)
            self._paho.buffer.send(b"".join([PUBACK.pack(0x40, 2, packet) for packet in packets]))
            self._flush()

    def publish(self, publication: Publication, receipt: int | None = None) -> None:
        """Send now if possible, and again after each reconnect until the broker acknowledges.

        `receipt` is the number by which `delivered` reports this publication. Each must be higher than the last.
        """
        self._unsent.append(PendingPublish(publication, receipt))
        self._flush()

    def close(self, last_message: Publication | None = None) -> None:
        """Deliver what takes only a moment, and disconnect.

        If `last_message` or another publication cannot be sent, the broker publishes the will instead.
        """
        deadline = time.monotonic() + CLOSE_TIMEOUT
        if last_message:
            self.publish(last_message)
        while self._paho and self.in_flight and time.monotonic() < deadline:
            self.poll(deadline - time.monotonic())  # messages are not acknowledged, so the broker keeps them
        if self._paho and not self._unsent:
            self._paho.disconnect()
            self._paho.buffer.wait_until_broker_closes(CLOSE_TIMEOUT)
        if self._connecting:
            self._connecting.add_done_callback(close_when_connected)
        self._drop_connection()
        self._next_attempt_at = float("inf")

    # Connecting

    def _connect(self) -> None:
        """Start an attempt to connect if one is due, and log in once an attempt has opened its socket."""
        if self._connecting is None and time.monotonic() >= self._next_attempt_at:
            self._connecting = connect_in_background(self.broker)
        if self._connecting and self._connecting.done():
            attempt, self._connecting = self._connecting, None
            self._paho = self._log_in(SocketBuffer(attempt.result()))
            self._connection_number += 1
            self._unanswered_since = time.monotonic()
            self._ping_at = time.monotonic() + KEEP_ALIVE / 3

    def _log_in(self, buffer: SocketBuffer) -> BufferedPahoClient:
        client = BufferedPahoClient(buffer, self._client_id, persistent=self._persistent)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self.subscriptions.on_unsubscribe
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
        self.backoff.succeeded()

    def _fail(self, error: OSError) -> None:
        self._drop_connection()
        self._next_attempt_at = time.monotonic() + self.backoff.failed(cause(error))

    def _drop_connection(self) -> None:
        if self._paho:
            self._paho.buffer.close_socket()
        self._paho = self._connecting = None
        self.online = False
        self._unsent.extendleft(reversed(self._sent.values()))
        self._sent.clear()
        self._unacknowledged.clear()
        # The broker sends again all that was not acknowledged, except at QoS 0.
        self._inbox = deque(message for message in self._inbox if not message.packet)
        self._inbox_bytes = sum(len(message.payload) for message in self._inbox)

    # Moving packets

    def _exchange(self, wanted: int) -> None:
        """Connect if need be, read until `wanted` messages wait or the socket is empty, and write."""
        try:
            if not self._paho:
                self._connect()
            if self._paho:
                self._read(self._paho, wanted)
                self._keep_alive(self._paho.buffer)
        except OSError as error:
            self._fail(error)
        self._flush()

    def _read(self, client: BufferedPahoClient, wanted: int) -> None:
        buffer = client.buffer
        while len(self._inbox) < wanted and not self._full and buffer.fill():
            self._unanswered_since = None
            messages = buffer.take_messages(self._connection_number)
            self._inbox += messages
            self._inbox_bytes += sum([len(message.payload) for message in messages])
            self._unacknowledged.update([message.packet for message in messages if message.packet])
            while buffer.unread:
                if client.loop_read():
                    raise ConnectionError(NOT_MQTT)
            client.loop_write()  # paho holds back what its callbacks send

    def _keep_alive(self, buffer: SocketBuffer) -> None:
        """Send a ping when one is due, and raise TimeoutError if the broker has been silent for too long.

        Unlike paho's own keep-alive, this ignores a silence that back-pressure causes: our inbox may be too full to
        read the answer, and rumqttd gives none while it waits for acknowledgements.
        """
        now = time.monotonic()
        if now >= self._ping_at:
            buffer.send(PINGREQ)
            self._ping_at = now + KEEP_ALIVE / 3
            self._unanswered_since = self._unanswered_since or now
        if self._full or self._unacknowledged:
            self._unanswered_since = None
        elif self._unanswered_since and now - self._unanswered_since > KEEP_ALIVE:
            raise TimeoutError(f"no answer for {KEEP_ALIVE} s")

    def _flush(self) -> None:
        if not (client := self._paho):
            return
        while self._unsent and len(self._sent) < MOST_IN_FLIGHT and client.is_connected():
            pending = self._unsent.popleft()
            message = pending.publication
            packet = client.publish(message.topic, message.payload, qos=1, retain=message.retain).mid
            self._sent[packet] = pending
        try:
            client.buffer.flush()
        except OSError as error:
            self._fail(error)

    def _wait(self, timeout: float) -> None:
        if self._paho:
            self._paho.buffer.wait(min(timeout, self._ping_at - time.monotonic()), reading=not self._full)
        elif self._connecting:
            wait([self._connecting], timeout)
        else:
            time.sleep(max(0, min(timeout, self._next_attempt_at - time.monotonic())))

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
        self.subscriptions.subscribe_all(client)
        if self.subscriptions.answered:
            self._come_online()

    def _on_subscribe(self, _client: Any, _data: Any, packet: int, answers: list[ReasonCode], _: Any) -> None:
        self.subscriptions.on_answer(packet, answers)
        if self.subscriptions.answered and not self.online:
            self._come_online()

    def _on_publish(self, _client: Any, _data: Any, packet: int, _answer: Any, _properties: Any) -> None:
        self._sent[packet].acknowledged = True
        while self._sent and self._sent[oldest := next(iter(self._sent))].acknowledged:
            if (receipt := self._sent.pop(oldest).receipt) is not None:
                self.delivered = receipt
