import subprocess
from contextlib import closing

import pytest

from hangard.connectors.mqtt.client import Broker, MqttClient
from hangard.model.errors import InputError
from tests.connectors.links import drive, online, receive, send
from tests.servers import HOST, Mosquitto, program


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """A folder with a CA, the server and client certificates that it signed, and a self-signed one."""
    folder = tmp_path_factory.mktemp("keys")
    signed = "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"
    for name, options in {
        "ca": "-addext keyUsage=keyCertSign",
        "server": f"{signed} -addext subjectAltName=IP:{HOST}",
        "client": signed,
        "stranger": "",
    }.items():
        command = (
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
            f" -subj /CN={name} -keyout {name}.key -out {name}.crt {options}"
        )
        subprocess.run([program("openssl"), *command.split()], cwd=folder, check=True, capture_output=True)
    return folder


def secured(folder, keys, name="server", extra=""):
    return Mosquitto(
        folder, f"cafile {keys}/ca.crt\ncertfile {keys}/{name}.crt\nkeyfile {keys}/{name}.key\n{extra}"
    )


def refusal(broker):
    with closing(MqttClient(broker, "agent", ["in/#"])) as client:
        reason = drive(client, lambda: client.backoff.reason)
        assert client.connections == 0
    return reason


def passes(broker, payloads=(b"reading",)):
    with closing(online(broker, ["in/#"])) as client:
        send(broker, payloads)
        return [message.payload for message in receive(client, len(payloads))] == list(payloads)


@pytest.mark.parametrize(
    ("url", "broker", "shown"),
    [
        ("mqtt://hangar", Broker("hangar", 1883), "mqtt://hangar:1883"),
        ("mqtts://hangar/", Broker("hangar", 8883, tls=True), "mqtts://hangar:8883"),
        ("mqtt://ann:se%40cret@[::1]:99", Broker("::1", 99, False, "ann", "se@cret"), "mqtt://[::1]:99"),
    ],
)
def test_a_url_is_read_and_shown_without_its_password(url, broker, shown):
    assert Broker.parse(url) == broker
    assert str(broker) == shown
    assert "cret" not in repr(broker)


@pytest.mark.parametrize(
    ("url", "options", "cause"),
    [
        ("ann:secret@hangar:1883", {}, "must start with mqtt:// or mqtts://"),
        ("mqtt://ann:secret@", {}, "names no host"),
        ("mqtt://ann:secret@[::1", {}, "malformed host"),
        ("mqtt://ann:secret@hangar..lan", {}, "malformed host"),
        ("mqtt://ann:secret", {}, "from 1 to 65535"),
        ("mqtt://hangar:70000", {}, "from 1 to 65535"),
        ("mqtt://ann:12/secret@hangar", {}, "%2F"),
        ("mqtt://hangar/topic", {}, "takes no path"),
        ("mqtt://hangar", {"password": "secret"}, "needs a user"),
        ("mqtt://hangar", {"ca": "ca.crt"}, "mqtts://"),
        ("mqtts://hangar", {"ca": "none.crt"}, "none.crt: No such file"),
        ("mqtts://hangar", {"ca": "ca.key"}, "ca.key: not a CA certificate"),
        ("mqtts://hangar", {"key": "client.key"}, "needs its certificate"),
        ("mqtts://hangar", {"certificate": "client.crt", "key": "ca.key"}, "matching, unencrypted key"),
    ],
)
def test_bad_settings_are_explained_without_the_password(url, options, cause, keys, monkeypatch):
    monkeypatch.chdir(keys)
    with pytest.raises(InputError, match=cause) as error:
        Broker.parse(url, **options)
    assert "secret" not in str(error.value)


def test_a_password_is_checked(tmp_path):
    passwords = tmp_path / "passwords"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", passwords, "ann", "secret"], check=True)
    with Mosquitto(tmp_path, f"allow_anonymous false\npassword_file {passwords}") as server:
        assert passes(Broker.parse(server.url, user="ann", password="secret"))
        assert refusal(Broker.parse(server.url, user="ann", password="wrong")).startswith(
            "it refused the login"
        )


def test_tls_carries_large_and_small_messages_from_a_trusted_server_only(tmp_path, keys):
    with secured(tmp_path, keys) as server:
        url = f"mqtts://{HOST}:{server.port}"
        assert passes(Broker.parse(url, ca=keys / "ca.crt"), [b"x" * 8_000_000, *[b"small"] * 500])
        assert "certificate is not trusted" in refusal(Broker.parse(url, ca=keys / "stranger.crt"))
        assert "certificate is not trusted" in refusal(Broker.parse(url))


def test_a_certificate_for_another_host_is_not_trusted(tmp_path, keys):
    with secured(tmp_path, keys, "client") as server:
        assert "mismatch" in refusal(Broker.parse(f"mqtts://{HOST}:{server.port}", ca=keys / "ca.crt"))


def test_a_client_certificate_opens_a_broker_that_requires_one(tmp_path, keys):
    with secured(tmp_path, keys, extra="require_certificate true") as server:
        url, ca = f"mqtts://{HOST}:{server.port}", keys / "ca.crt"
        assert passes(Broker.parse(url, ca=ca, certificate=keys / "client.crt", key=keys / "client.key"))
        assert refusal(Broker.parse(url, ca=ca))
