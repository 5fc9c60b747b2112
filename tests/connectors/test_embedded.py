import os
import signal
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from hangard.connectors.mqtt import client as client_module
from hangard.connectors.mqtt import embedded as module
from hangard.connectors.mqtt.client import MqttClient, Publication
from hangard.connectors.mqtt.embedded import EmbeddedBroker
from hangard.model.errors import InputError
from tests.connectors.links import drive, online, receive, send
from tests.servers import HOST, Subscriber, listening, wait_for

PARENT = """
import signal, time
from hangard.connectors.mqtt.embedded import EmbeddedBroker

signal.signal(signal.SIGINT, signal.default_int_handler)
with EmbeddedBroker(0) as embedded:
    try:
        print(embedded.broker.port, flush=True)
        time.sleep(60)
    except KeyboardInterrupt:
        embedded.broker.connect().close()
"""


@pytest.fixture
def embedded():
    with EmbeddedBroker(0) as running:
        yield running


def test_a_burst_waits_for_an_absent_subscriber(embedded):
    online(embedded.broker, ["in/#"]).close()
    payloads = [b"%0200d" % n for n in range(100_000)]
    send(embedded.broker, payloads)
    with closing(MqttClient(embedded.broker, "agent", ["in/#"])) as client:
        assert [message.payload for message in receive(client, len(payloads))] == payloads
        drive(client, lambda: client.online)


def test_back_pressure_is_not_mistaken_for_an_outage(embedded, monkeypatch, caplog):
    online(embedded.broker, ["in/#"]).close()
    send(embedded.broker, [b"reading"] * 500)
    monkeypatch.setattr(client_module, "KEEP_ALIVE", 2)
    with closing(MqttClient(embedded.broker, "agent", ["in/#"])) as client:
        client.poll(3, limit=0)
        receive(client, 500)
        assert not caplog.messages


def test_the_last_message_gets_past_a_backlog(embedded):
    client = online(embedded.broker, ["in/#"], will=Publication("status", b"lost", retain=True))
    send(embedded.broker, [b"reading"] * 500)
    client.close(Publication("status", b"stopped", retain=True))
    with Subscriber(embedded.broker.port, "status") as subscriber:
        assert wait_for(lambda: subscriber.messages) == [("status", b"stopped")]


def test_the_largest_payload_passes(embedded):
    payload = os.urandom(32 << 20)
    with closing(online(embedded.broker, ["in/#"])) as client:
        send(embedded.broker, [payload])
        (message,) = receive(client, 1)
    assert message.payload == payload


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_its_only_listener_is_on_loopback(embedded):
    process = Path(f"/proc/{embedded._process.pid}")
    files = {os.path.realpath(fd).rpartition("/")[2] for fd in (process / "fd").iterdir()}
    rows = [row.split() for table in process.glob("net/tcp*") for row in table.read_text().splitlines()[1:]]
    listeners = [row[1] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in files]
    assert listeners == [f"0100007F:{embedded.broker.port:04X}"]


def test_a_busy_port_is_refused_with_advice(embedded):
    port = embedded.broker.port
    advice = f"port {port}: address already in use.*--broker mqtt://.*--broker-port"
    with pytest.raises(InputError, match=advice), EmbeddedBroker(port):
        pass


def test_it_frees_its_port_at_the_end_and_stays_down():
    with EmbeddedBroker(0) as embedded:
        assert listening(embedded.broker.port)
    embedded.restart_if_dead()
    assert not listening(embedded.broker.port)


def test_it_is_restarted_once_its_port_is_free(embedded, monkeypatch, caplog):
    monkeypatch.setattr(module, "LONGEST_DELAY", 0)
    embedded._process.kill()
    embedded._process.wait()
    with socket.create_server((HOST, embedded.broker.port)):
        embedded.restart_if_dead()
        embedded.restart_if_dead()
    embedded.restart_if_dead()
    embedded.restart_if_dead()
    online(embedded.broker).close()
    failure, success = caplog.messages
    assert "cannot start again" in failure
    assert "was started again" in success


def test_it_is_restarted_after_a_topic_that_crashes_its_router(embedded):
    with closing(online(embedded.broker, ["in/#"])) as client:
        careless = MqttClient(embedded.broker, "careless", [])
        careless.publish(Publication("état", b""))
        wait_for(lambda: careless.poll(0.01) or careless.online)
        wait_for(lambda: embedded.restart_if_dead() or client.poll(0.01) or client.connections == 2)
        careless.close()


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_it_ends_with_its_parent_and_prints_nothing(ending):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", PARENT], start_new_session=True, **pipes) as parent:
        port = int(parent.stdout.readline())
        os.killpg(parent.pid, ending)
        assert parent.communicate() == (b"", b"")
    wait_for(lambda: not listening(port))
