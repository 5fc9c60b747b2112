"""Fuzz the MQTT packet reader: python -m fuzz.packets -max_total_time=600

However the network cuts a stream, the same packets must come out as a plain byte-by-byte reader finds.
"""

import io
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import atheris

with atheris.instrument_imports(include=["hangard.connectors.mqtt.socket_buffer"]):
    from hangard.connectors.mqtt.socket_buffer import Message, SocketBuffer

SEEDS = [  # the first byte says how much arrives at a time
    b"\x03\x30\x07\x00\x03a/b12",
    b"\x00\x33\x09\x00\x03a/b\x00\x0712\xd0\x00",
    b"\x40\x20\x02\x00\x00\x90\x03\x00\x01\x01\x32\x85\x01\x00\x01a\x00\x01" + b"x" * 128,
]


class Stream(io.BytesIO):
    """A socket in memory."""

    step = 1

    def setblocking(self, flag):
        pass

    def recv(self, size):
        if chunk := self.read(min(size, self.step)):
            return chunk
        raise BlockingIOError


def packets(stream):
    """The first byte, the body and the whole of each complete packet."""
    while first := stream.read(1):
        start, length = stream.tell() - 1, 0
        for power in range(4):
            if not (digit := stream.read(1)):
                return
            length += digit[0] % 128 * 128**power
            if digit[0] < 128:
                break
        else:
            raise ConnectionError
        if len(body := stream.read(length)) < length:
            return
        yield first[0], body, stream.getvalue()[start : stream.tell()]


def expected(data):
    messages, others = [], b""
    for first, body, whole in packets(io.BytesIO(data)):
        if first // 16 != 3:
            others += whole
            continue
        fields = io.BytesIO(body)
        size, id_size = int.from_bytes(fields.read(2)), 2 if first // 2 % 4 else 0
        if len(body) < 2 + size + id_size:
            raise ConnectionError
        topic, packet = fields.read(size).decode(errors="replace"), int.from_bytes(fields.read(id_size))
        messages.append(Message(topic, fields.read(), first % 2 == 1, packet, 1))
    return messages, others


def buffered(data, step):
    stream = Stream(data)
    stream.step = step
    buffer, messages = SocketBuffer(stream), []
    while buffer.fill():
        messages += buffer.take_messages(1)
    return messages, bytes(buffer.unread)


def outcome(read, *arguments):
    try:
        return read(*arguments)
    except ConnectionError:
        return "refused"


def try_one(data):
    if data:
        assert outcome(buffered, data[1:], data[0] + 1) == outcome(expected, data[1:])


if __name__ == "__main__":
    with TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, corpus], try_one)
        atheris.Fuzz()
