"""A buffer between paho and its socket, which makes receiving messages faster.

On its own, paho makes three system calls to read a packet and one more to acknowledge it. With a `SocketBuffer`
paho touches only memory, and the socket is read and written in bulk. Incoming messages are parsed here, since paho
takes as long to parse one as the agent does to store it. paho handles every other packet.
"""

import select
import socket
import ssl
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from msgspec import Struct
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from hangard.connectors.mqtt.broker import Broker

CHUNK_BYTES = 1 << 16  # bytes read from the socket at a time
PUBLISH, QOS, RETAIN = 0x30, 0x06, 0x01  # in a packet's first byte
NOT_MQTT = "it does not speak MQTT 3.1.1"
WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Message(Struct, frozen=True, gc=False):
    """An MQTT message as it was received."""

    topic: str
    payload: bytes
    retained: bool = False
    packet: int = 0  # the packet id to acknowledge; 0 at QoS 0
    connection: int = 0  # the number of the connection it came on, since packet ids are valid only there


def _body_span(data: bytearray, start: int) -> slice | None:
    """Where the body of the packet at `start` lies, or None until all of it has arrived.

    The packet's first byte is followed by its length, in up to four bytes of seven bits each.
    """
    length = 0
    for place, byte in enumerate(data[start + 1 : start + 5]):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            first = start + place + 2
            return slice(first, first + length) if first + length <= len(data) else None
    if len(data) >= start + 5:
        raise ConnectionError(NOT_MQTT)
    return None


def _parse_publish(flags: int, body: bytes, connection: int) -> Message:
    """The message in a PUBLISH packet.

    The body holds the topic's length, the topic, a packet id (except at QoS 0) and the payload.
    """
    topic_end = 2 + int.from_bytes(body[:2])
    id_end = topic_end + 2 if flags & QOS else topic_end
    if id_end > len(body):
        raise ConnectionError(NOT_MQTT)
    topic, packet = body[2:topic_end].decode(errors="replace"), int.from_bytes(body[topic_end:id_end])
    return Message(topic, body[id_end:], bool(flags & RETAIN), packet, connection)


class SocketBuffer:
    """A socket with a buffer in each direction. To paho it is a socket that never blocks or fails.

    Its owner moves the bytes with `fill` and `flush`, so network errors are raised there and not inside paho.
    """

    def __init__(self, sock: socket.socket) -> None:
        sock.setblocking(False)
        self._socket = sock
        self._incoming = bytearray()
        self._outgoing = bytearray()
        self.unread = bytearray()  # whole packets other than messages, for paho to read

    def fill(self) -> bool:
        """Read the next chunk from the socket into the buffer. Return whether there was one."""
        try:
            chunk = self._socket.recv(CHUNK_BYTES)
        except WOULD_BLOCK:
            return False
        if not chunk:
            raise ConnectionError("it closed the connection")
        self._incoming += chunk
        return True

    def take_messages(self, connection: int) -> list[Message]:
        """Remove the whole packets from the buffer, and return the messages. The others move to `unread`."""
        data, start, messages = self._incoming, 0, []
        while span := _body_span(data, start):
            if data[start] & 0xF0 == PUBLISH:
                messages.append(_parse_publish(data[start], bytes(data[span]), connection))
            else:
                self.unread += data[start : span.stop]
            start = span.stop
        del data[:start]
        return messages

    def flush(self) -> None:
        """Write as much of the outgoing buffer as the socket takes without blocking."""
        with suppress(*WOULD_BLOCK):
            while self._outgoing:
                del self._outgoing[: self._socket.send(self._outgoing)]

    def wait(self, timeout: float, *, reading: bool = True) -> None:
        """Sleep up to `timeout` seconds, until there is data to read (if `reading`) or room for data to write."""
        poller = select.poll()  # `select.select` fails from file descriptor 1,024
        events = (select.POLLIN if reading else 0) | (select.POLLOUT if self._outgoing else 0)
        if events:  # or a lost connection would end each wait at once, while the caller is not reading
            poller.register(self._socket, events)
        poller.poll(max(timeout, 0) * 1000)

    def wait_until_broker_closes(self, timeout: float) -> None:
        """Flush, and read for up to `timeout` seconds until the broker closes the connection.

        To close a socket with unread data resets the connection, which may lose the last packets that we sent.
        """
        deadline = time.monotonic() + timeout
        with suppress(OSError):
            while time.monotonic() < deadline:
                self.flush()
                if not self.fill():
                    self.wait(deadline - time.monotonic())

    def close_socket(self) -> None:
        self._socket.close()

    # The methods of a socket that paho calls

    def recv(self, size: int) -> bytes:
        if not self.unread:
            raise BlockingIOError
        data = bytes(self.unread[:size])
        del self.unread[:size]
        return data

    def send(self, packet: bytes) -> int:
        self._outgoing += packet
        return len(packet)

    def setblocking(self, flag: bool) -> None:
        """Do nothing, since the buffer never blocks."""

    def close(self) -> None:
        """Do nothing. The socket stays open until `close_socket`, since paho's last packet is yet to be flushed."""


class BufferedPahoClient(Client):
    """paho's MQTT 3.1.1 client on a `SocketBuffer`, for the life of one connection that is already open."""

    def __init__(self, buffer: SocketBuffer, client_id: str, *, persistent: bool) -> None:
        super().__init__(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=not persistent,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        self.buffer = buffer
        self.max_inflight_messages = 0  # no limit, since MqttClient applies its own

    def _create_socket(self) -> Any:
        """Give paho the buffer in place of a new socket. This method is private, so pyproject.toml pins paho."""
        return self.buffer


def connect_in_background(broker: Broker) -> Future[socket.socket]:
    """Open the socket in another thread, since a name lookup or a host that is down can take many seconds."""
    attempt: Future[socket.socket] = Future()

    def run() -> None:
        try:
            attempt.set_result(broker.connect())
        except OSError as error:
            attempt.set_exception(error)
        except ValueError as error:  # a certificate file has become unusable since the start
            attempt.set_exception(ConnectionError(str(error)))

    threading.Thread(target=run, name="connect", daemon=True).start()
    return attempt


def close_when_connected(attempt: Future[socket.socket]) -> None:
    """A callback that closes the socket of an attempt to connect whose result is no longer wanted."""
    if not attempt.exception():
        attempt.result().close()
