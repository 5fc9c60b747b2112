"""Publishes at QoS 1 from packets encoded beforehand. A real client would be slower than those it is to load."""

import socket
import struct
from bisect import bisect_right
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from time import monotonic, sleep

from tests.servers import HOST

CONNECT, PUBLISH = 0x10, 0x32
ACK_BYTES = 4  # of the broker's acknowledgement of a connection or a message
WRITE_INTERVAL = 0.001  # seconds between the writes of a paced stream


class Publisher:
    """Sends a fixed list of (topic, payload) messages to a broker."""

    def __init__(self, messages):
        self._packets = [
            packet(PUBLISH, text(topic) + struct.pack("!H", number % 65_535 + 1) + payload)
            for number, (topic, payload) in enumerate(messages)
        ]

    def __len__(self):
        return len(self._packets)

    def send(self, port):
        """Send all messages as fast as the broker takes them."""
        with self._connected(port) as connection:
            connection.sendall(b"".join(self._packets))

    def pace(self, port, schedule):
        """Send each message at its second in `schedule`, whether or not anybody keeps up. Returns the times sent."""
        departures = []
        with self._connected(port) as connection:
            start = monotonic()
            while (sent := len(departures)) < len(self):
                now = monotonic()
                due = bisect_right(schedule, now - start, sent)
                connection.sendall(b"".join(self._packets[sent:due]))
                departures += [now] * (due - sent)
                sleep(WRITE_INTERVAL)
        return departures

    @contextmanager
    def _connected(self, port):
        """A connection to the broker. Leaving the context waits until every message is acknowledged."""
        with (
            socket.create_connection((HOST, port), timeout=60) as connection,
            connection.makefile("rb") as acks,
            ThreadPoolExecutor(1) as reader,
        ):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.sendall(packet(CONNECT, text(b"MQTT") + b"\x04\x02\x00\x00" + text(b"publisher")))
            acks.read(ACK_BYTES)
            receipts = reader.submit(acks.read, ACK_BYTES * len(self))
            yield connection
            assert len(receipts.result()) == ACK_BYTES * len(self), "the broker hung up"


def packet(header, body):
    """An MQTT packet: its first byte, the body's length and the body."""
    length, digits = len(body), []
    while length >= 128:
        length, digit = divmod(length, 128)
        digits.append(digit | 128)
    return bytes([header, *digits, length]) + body


def text(content):
    """An MQTT string: the bytes, after their length."""
    return struct.pack("!H", len(content)) + content
