"""A buffer between paho and its socket.

On its own, paho makes three system calls to read a packet and one more to acknowledge it. Through a `Wire`
it touches only memory, and the socket is read and written in bulk. Incoming messages are picked out on the way,
since paho takes as long to unwrap one as the agent does to store it. paho handles every other packet.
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

CHUNK = 1 << 16
PUBLISH, QOS, RETAIN = 0x30, 0x06, 0x01  # in a packet's first byte
FOREIGN = "it does not speak MQTT 3.1.1"
NOT_NOW = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Message(Struct, frozen=True, gc=False):
    topic: str
    payload: bytes
    retained: bool = False
    packet: int = 0  # the id to acknowledge; none at QoS 0
    connection: int = 0  # ids mean something only on the connection that gave them


def _body(data: bytearray, start: int) -> slice | None:
    """Where the body of the packet at `start` lies, once it is whole. Its length has seven bits a byte."""
    length = 0
    for place, byte in enumerate(data[start + 1 : start + 5]):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            first = start + place + 2
            return slice(first, first + length) if first + length <= len(data) else None
    if len(data) >= start + 5:
        raise ConnectionError(FOREIGN)
    return None


def _unwrap(flags: int, body: bytes, connection: int) -> Message:
    """The body is the topic's length, the topic, a packet id unless it is at QoS 0, and the payload."""
    topic_end = 2 + int.from_bytes(body[:2])
    id_end = topic_end + 2 if flags & QOS else topic_end
    if id_end > len(body):
        raise ConnectionError(FOREIGN)
    topic, packet = body[2:topic_end].decode(errors="replace"), int.from_bytes(body[topic_end:id_end])
    return Message(topic, body[id_end:], bool(flags & RETAIN), packet, connection)


class Wire:
    """To paho, a socket that never blocks or fails. Its owner moves the bytes, and so sees the errors."""

    def __init__(self, sock: socket.socket) -> None:
        sock.setblocking(False)
        self._socket = sock
        self._incoming = bytearray()
        self._outgoing = bytearray()
        self.unread = bytearray()  # whole packets, for paho

    def fill(self) -> bool:
        """Take the next chunk from the socket, if there is one."""
        try:
            chunk = self._socket.recv(CHUNK)
        except NOT_NOW:
            return False
        if not chunk:
            raise ConnectionError("it closed the connection")
        self._incoming += chunk
        return True

    def sift(self, connection: int) -> list[Message]:
        """The messages among the whole packets that have come. The other packets are left `unread`."""
        data, start, messages = self._incoming, 0, []
        while span := _body(data, start):
            if data[start] & 0xF0 == PUBLISH:
                messages.append(_unwrap(data[start], bytes(data[span]), connection))
            else:
                self.unread += data[start : span.stop]
            start = span.stop
        del data[:start]
        return messages

    def flush(self) -> None:
        """Give the socket all that it will take."""
        with suppress(*NOT_NOW):
            while self._outgoing:
                del self._outgoing[: self._socket.send(self._outgoing)]

    def wait(self, timeout: float, *, listening: bool = True) -> None:
        """Sleep until there is something to fill or room to flush."""
        readers = [self._socket] if listening else []
        writers = [self._socket] if self._outgoing else []
        select.select(readers, writers, [], max(timeout, 0))

    def linger(self, timeout: float) -> None:
        """Let the broker hang up first: to close with unread data is a reset, and may lose our last words."""
        deadline = time.monotonic() + timeout
        with suppress(OSError):
            while time.monotonic() < deadline:
                self.flush()
                if not self.fill():
                    self.wait(deadline - time.monotonic())

    def hang_up(self) -> None:
        self._socket.close()

    # The rest is what paho asks of a socket.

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
        """A wire never blocks."""

    def close(self) -> None:
        """The socket stays open until `hang_up`, since paho's last packet is still to be flushed."""


class WiredClient(Client):
    """An MQTT 3.1.1 client for the life of one connection, which is already open."""

    def __init__(self, wire: Wire, client_id: str, *, persistent: bool) -> None:
        super().__init__(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=not persistent,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        self.wire = wire
        self.max_inflight_messages = 0  # the link keeps its own window

    def _create_socket(self) -> Any:
        return self.wire


def dial_aside(broker: Broker) -> Future[socket.socket]:
    """Open the socket in another thread: a name lookup or a host that is down can take many seconds."""
    call: Future[socket.socket] = Future()

    def run() -> None:
        try:
            call.set_result(broker.dial())
        except OSError as error:
            call.set_exception(error)
        except ValueError as error:  # a certificate was spoilt after the start
            call.set_exception(ConnectionError(str(error)))

    threading.Thread(target=run, name="dial", daemon=True).start()
    return call


def abandon(call: Future[socket.socket]) -> None:
    if not call.exception():
        call.result().close()
