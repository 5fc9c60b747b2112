import random
import socket

import pytest

from benchmarks.publisher import packet, text
from hangard.connectors.mqtt.socket_buffer import Message, Wire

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
        wire, received = Wire(ours), []
        while stream:
            stream = stream[theirs.send(stream[: chance.choice([1, 2, 3, 200, 9000])]) :]
            wire.fill()
            received += wire.sift(7)
    assert received == sent
    assert wire.unread == PINGRESP * len(sent)
