import random
import socket
import time

import pytest

from benchmarks.publisher import packet, text
from hangard.connectors.mqtt.socket_buffer import Message, SocketBuffer

PINGRESP = b"\xd0\x00"


@pytest.mark.parametrize("seed", range(5))
def test_messages_come_out_whole_wherever_the_stream_is_cut(seed):
    chance = random.Random(seed)
    sizes = [0, 1, 100, 120, 127, 16_370, 16_384, 70_000]
    sent = [
        Message(f"año/{n}", chance.randbytes(chance.choice(sizes)), n % 3 == 0, n % 2 * (n + 300), 7)
        for n in range(40)
    ]
    stream = b"".join(
        packet(
            0x30 | bool(m.packet) << 1 | m.retained,
            text(m.topic.encode()) + (m.packet.to_bytes(2) if m.packet else b"") + m.payload,
        )
        + PINGRESP
        for m in sent
    )
    ours, theirs = socket.socketpair()
    with ours, theirs:
        buffer, received = SocketBuffer(ours), []
        while stream:
            stream = stream[theirs.send(stream[: chance.choice([1, 2, 3, 200, 9000])]) :]
            buffer.fill()
            received += buffer.take_messages(7)
    assert received == sent
    assert buffer.unread == PINGRESP * len(sent)


@pytest.mark.parametrize(("reading", "lasts"), [(True, False), (False, True)])
def test_a_closed_connection_ends_a_wait_only_for_a_reader(reading, lasts):
    ours, theirs = socket.socketpair()
    theirs.close()
    with ours:
        start = time.monotonic()
        SocketBuffer(ours).wait(1, reading=reading)
        assert (time.monotonic() - start >= 1) == lasts
