import logging
import os
import resource
import signal
import socket
import threading
import time
from contextlib import ExitStack, closing, contextmanager

import pytest

from hangard.connectors.mqtt import client as client_module
from hangard.connectors.mqtt.client import Broker, MqttClient, Publication
from tests.connectors.links import drive, online, receive, send
from tests.servers import HOST, Mosquitto, Subscriber, wait_for

NUMBERS = [b"%d" % n for n in range(3000)]
WILL = Publication("status", b"lost", retain=True)


@pytest.fixture
def broker(mosquitto):
    return Broker.parse(mosquitto.url)


def payloads(messages):
    return [message.payload for message in messages]


@contextmanager
def stalled(server):
    server.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


def test_messages_arrive_in_order_and_no_more_than_the_limit(broker):
    send(broker, [b"old"], "in/van-1", retain=True)
    with closing(online(broker, ["in/#", "other"])) as client:
        send(broker, NUMBERS, "other")
        (first,) = receive(client, 1)
        rest = receive(client, len(NUMBERS))
    assert (first.topic, first.payload, first.retained) == ("in/van-1", b"old", True)
    assert payloads(rest) == NUMBERS
    assert {(m.topic, type(m.payload), m.retained) for m in rest} == {("other", bytes, False)}


def test_only_what_was_not_acknowledged_comes_again(broker):
    with closing(online(broker, ["in/#"])) as client:
        send(broker, NUMBERS)
        receive(client, 1000)
        receive(client, 5, acknowledge=False)
    with closing(online(broker, ["in/#"])) as client:
        assert payloads(receive(client, 2000)) == NUMBERS[1000:]


def test_a_session_that_is_not_persistent_keeps_nothing(broker):
    online(broker, ["in/#"], persistent=False).close()
    send(broker, [b"missed"])
    with closing(online(broker, ["in/#"], persistent=False)) as client:
        send(broker, [b"seen"])
        assert payloads(receive(client, 1)) == [b"seen"]


def test_after_a_broker_forgets_all_the_client_resubscribes_and_drops_stale_acknowledgements(tmp_path):
    with Mosquitto(tmp_path, "persistence false") as server:
        broker = Broker.parse(server.url)
        with closing(online(broker, ["in/#"])) as client:
            send(broker, [b"before"])
            before = receive(client, 1, acknowledge=False)
            server.stop()
            server.start()
            drive(client, lambda: client.connections == 2)
            send(broker, [b"after"])
            after = receive(client, 1, acknowledge=False)
            assert after[0].packet == before[0].packet
            client.acknowledge(before)
        with closing(online(broker, ["in/#"])) as client:
            assert payloads(receive(client, 1)) == [b"after"]


def test_a_broker_that_starts_late_is_logged_once_and_then_gets_every_publication(mosquitto, broker, caplog):
    caplog.set_level(logging.INFO, "hangard")
    mosquitto.stop()
    with closing(MqttClient(broker, "agent", [])) as client:
        client.publish(Publication("state", b"kept", retain=True), receipt=7)
        drive(client, lambda: client.backoff.reason)
        client.poll(0.4)
        assert (client.online, client.delivered, client.in_flight) == (False, 0, 1)
        mosquitto.start()
        drive(client, lambda: client.delivered == 7)
        assert (client.online, client.connections, client.in_flight, client.backoff.reason) == (
            True,
            1,
            0,
            None,
        )
    with Subscriber(mosquitto.port, "state") as subscriber:
        assert wait_for(lambda: subscriber.messages) == [("state", b"kept")]
    assert caplog.messages == [
        f"The broker at {mosquitto.url} is unavailable: connection refused. Retrying until it is back.",
        f"The broker at {mosquitto.url} is back.",
    ]


def test_publications_that_a_crash_lost_are_sent_again_in_order(mosquitto, broker):
    online(broker, ["out"], "listener").close()
    mosquitto.stop()  # saves the listener's session
    mosquitto.start()
    with closing(online(broker)) as client:
        mosquitto.process.send_signal(signal.SIGSTOP)
        for receipt, payload in enumerate(NUMBERS, 1):
            client.publish(Publication("out", payload), receipt)
        mosquitto.process.kill()
        mosquitto.stop()
        assert (client.delivered, client.in_flight) == (0, len(NUMBERS))
        mosquitto.start()
        drive(client, lambda: client.delivered == len(NUMBERS))
    with closing(online(broker, ["out"], "listener")) as listener:
        assert payloads(receive(listener, len(NUMBERS))) == NUMBERS


def test_a_publication_leaves_without_a_poll(mosquitto, broker):
    with Subscriber(mosquitto.port, "out/#") as subscriber, closing(online(broker)) as client:
        client.publish(Publication("out/é", b"decision"))
        assert wait_for(lambda: subscriber.messages) == [("out/é", b"decision")]


def test_a_clean_close_sends_its_last_message_in_place_of_the_will(mosquitto, broker):
    with Subscriber(mosquitto.port, "status") as subscriber:
        client = online(broker, ["in/#"], will=WILL)
        send(broker, NUMBERS)
        client.close(Publication("status", b"stopped"))
        send(broker, [b"end"], "status")
        wait_for(lambda: ("status", b"end") in subscriber.messages)
    assert subscriber.messages == [("status", b"stopped"), ("status", b"end")]


def test_a_silent_broker_is_disconnected_and_later_publishes_the_will(mosquitto, broker, monkeypatch):
    with Subscriber(mosquitto.port, "status") as subscriber:
        monkeypatch.setattr(client_module, "KEEP_ALIVE", 1)
        with closing(online(broker, will=WILL)) as client, stalled(mosquitto):
            assert drive(client, lambda: client.backoff.reason) == "no answer for 1 s"
            assert not client.online
        assert wait_for(lambda: subscriber.messages)[0] == ("status", b"lost")


def test_back_pressure_holds_little_and_keeps_the_connection(broker, monkeypatch):
    monkeypatch.setattr(client_module, "MOST_BYTES", 200_000)
    waveforms = [bytes([n]) * 100_000 for n in range(15)]
    online(broker, ["in/#"]).close()
    send(broker, waveforms)
    monkeypatch.setattr(client_module, "KEEP_ALIVE", 2)
    with closing(MqttClient(broker, "agent", ["in/#"])) as client:
        end = time.monotonic() + 4
        while time.monotonic() < end:
            assert client.poll(0.5, limit=0) == []
        held = client.poll(0)
        client.acknowledge(held)
        assert len(held) == 2
        assert payloads(held + receive(client, 13)) == waveforms
        drive(client, lambda: client.online)
        assert client.connections == 1


def test_a_host_that_is_slow_to_answer_does_not_hold_up_a_poll(broker, monkeypatch):
    answer, dial = threading.Event(), Broker.connect
    monkeypatch.setattr(Broker, "connect", lambda self: answer.wait(30) and dial(self))
    with closing(MqttClient(broker, "agent", [])) as client:
        assert client.poll(0.01) == []
        answer.set()
        drive(client, lambda: client.online)


@contextmanager
def low_descriptors_taken():
    """Every file descriptor below 1,024 is in use, so a new socket gets one that `select.select` cannot take."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, (soft, hard))
        descriptor = 0
        while descriptor < 1100:
            stack.callback(os.close, descriptor := os.open(os.devnull, os.O_RDONLY))
        yield


def test_the_client_works_with_more_than_1024_files_open(broker):
    with low_descriptors_taken(), closing(online(broker, ["in/#"])) as client:
        assert client.poll(0.05) == []  # with nothing to read, it must wait on the socket
        send(broker, NUMBERS)
        assert payloads(receive(client, len(NUMBERS))) == NUMBERS
        assert client.connections == 1


# Packets that Mosquitto would never send

CONNACK = b"\x20\x02\x00\x00"


@pytest.fixture
def scripted():
    """A client that subscribes to in/#, and the broker's end of its connection."""
    with socket.create_server((HOST, 0)) as listener:
        client = MqttClient(Broker(*listener.getsockname()), "agent", ["in/#"])
        client.poll(0)
        with listener.accept()[0] as peer:
            yield client, peer
    client.close()


def suback(answer):
    return b"\x90\x03\x00\x01" + bytes([answer])


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        (CONNACK + suback(0x80), "it refused the subscription to in/#"),
        (b"\x20\x02\x00\x01", "it does not speak MQTT 3.1.1"),
        (b"\x20\x02\x00\x63", "it refused the login"),
        (b"HTTP/1.1 400 Bad Request\r\n" * 9, "it does not speak MQTT 3.1.1"),
        (CONNACK + b"\x32\x01\x00", "it does not speak MQTT 3.1.1"),
        (CONNACK + suback(0x33), "it does not speak MQTT 3.1.1"),
    ],
)
def test_a_refusal_or_nonsense_is_an_outage(scripted, script, reason):
    client, peer = scripted
    peer.sendall(script)
    assert drive(client, lambda: client.backoff.reason).startswith(reason)
    assert client.connections == 0


def test_a_message_in_pieces_with_a_topic_that_is_not_utf8_is_handed_over(scripted):
    client, peer = scripted
    for byte in CONNACK + suback(1) + b"\x32\x0a\x00\x04in/\xff\x00\x07{}":
        peer.sendall(bytes([byte]))
        client.poll(0.002, limit=0)
    (message,) = receive(client, 1)
    assert (message.topic, message.payload) == ("in/\ufffd", b"{}")


def test_a_receipt_waits_for_all_before_it(scripted):
    client, peer = scripted
    peer.sendall(CONNACK + suback(1))
    drive(client, lambda: client.online)
    for receipt in (10, None, 20, 30):
        client.publish(Publication("out", b""), receipt)

    def puback(*packets):
        peer.sendall(b"".join(b"\x40\x02\x00%c" % packet for packet in packets) + b"\x30\x03\x00\x01x")
        receive(client, 1)
        return client.delivered, client.in_flight

    assert puback(4) == (0, 4)
    assert puback(2) == (10, 3)
    assert puback(3) == (20, 1)
