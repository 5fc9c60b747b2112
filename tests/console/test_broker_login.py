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


def test_the_broker_admits_only_its_login_and_the_daemon(tmp_path):
    with Daemon(tmp_path, None, "--broker-user", USER, HANGARD_BROKER_PASSWORD=PASSWORD) as daemon:
        daemon.launch()
        daemon.until(lambda: listening(daemon.console_port))
        daemon.until(lambda: call(daemon.url, "/api/health").json["broker"] == "ok")
        assert admitted(daemon.port, USER, PASSWORD)
        for login in [(None, None), ("", ""), (USER, None), (USER, PASSWORD[:-1]), ("other", PASSWORD)]:
            assert not admitted(daemon.port, *login)
        assert "pässword" not in daemon.log


def test_the_broker_keeps_its_login_after_a_crash_and_restart():
    with EmbeddedBroker(0, user=USER, password=PASSWORD) as embedded:
        embedded._process.kill()
        embedded._process.wait()
        embedded.restart_if_dead()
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
def test_beyond_loopback_a_login_is_required_and_a_login_needs_both_user_and_password(settings):
    with pytest.raises(InputError, match="--broker-user NAME and HANGARD_BROKER_PASSWORD"):
        EmbeddedBroker(0, **settings)
