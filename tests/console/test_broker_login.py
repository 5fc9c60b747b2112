"""The embedded broker's login. Its listener stays on loopback throughout."""

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from hangard.connectors.mqtt.embedded import EmbeddedBroker
from hangard.model.errors import InputError
from tests.console.callers import call
from tests.daemons import Daemon
from tests.servers import HOST, listening, wait_for

USER, PASSWORD = "Line.Sensor", 'a "quoted" \\ pässword {}'


def admitted(port, user, password):
    client = Client(CallbackAPIVersion.VERSION2, "sensor")
    client.username_pw_set(user, password)
    client.connect(HOST, port)
    wait_for(lambda: client.loop(0.1) or client.is_connected())
    connected = client.is_connected()
    client.disconnect()
    return connected


def test_it_admits_its_login_and_the_daemon_and_nobody_else(tmp_path):
    with Daemon(tmp_path, None, "--broker-user", USER, HANGARD_BROKER_PASSWORD=PASSWORD) as daemon:
        daemon.launch()
        daemon.until(lambda: listening(daemon.console_port))
        daemon.until(lambda: call(daemon.url, "/api/health").json["broker"] == "ok")
        assert admitted(daemon.port, USER, PASSWORD)
        for login in [(None, None), ("", ""), (USER, None), (USER, PASSWORD[:-1]), ("other", PASSWORD)]:
            assert not admitted(daemon.port, *login)
        assert "pässword" not in daemon.log


def test_it_keeps_its_login_when_it_is_revived():
    with EmbeddedBroker(0, user=USER, password=PASSWORD) as embedded:
        embedded._process.kill()
        embedded._process.wait()
        embedded.revive()
        assert admitted(embedded.broker.port, USER, PASSWORD)
        assert not admitted(embedded.broker.port, None, None)


@pytest.mark.parametrize(
    "settings",
    [
        {"host": "0.0.0.0"},
        {"host": "::"},
        {"host": "0.0.0.0", "user": USER, "password": ""},
        {"password": PASSWORD},
    ],
)
def test_beyond_loopback_it_needs_a_login_and_half_of_one_is_none(settings):
    with pytest.raises(InputError, match="--broker-user NAME and HANGARD_BROKER_PASSWORD"):
        EmbeddedBroker(0, **settings)
