"""A site as `deploy/secure` makes it, and Mosquitto on the configuration that is shipped."""

import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from tests.servers import HOST, Server, program, wait_for

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"


def secure(site, *arguments, code=0):
    """Run `deploy/secure` on a site, check its exit code, and return its output."""
    program("openssl")
    command = [sys.executable, DEPLOY / "secure", site, *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == code, result.stderr
    assert "Traceback" not in result.stderr
    return result.stdout.strip()


def variables(path):
    """The variables of an environment file."""
    return dict(line.split("=", 1) for line in path.read_text().splitlines() if line and line[0] != "#")


class SecuredMosquitto(Server):
    """Mosquitto on deploy/mosquitto/mosquitto.conf, with only the site's path and the listener's address changed."""

    scheme = "mqtts"

    def __init__(self, folder, **roles):
        super().__init__(folder)
        self.site = self.folder / "site"
        self.ca = self.site / "daemon/ca.crt"
        secure(self.site, "init", "hangar.example")
        self.passwords = {name: secure(self.site, "add", name, role) for name, role in roles.items()}
        self.passwords["hangard"] = (self.site / "daemon/broker-password").read_text()
        # Started by root, Mosquitto turns into a user of its own.
        self.site.chmod(0o755)
        self.folder.chmod(0o777)

    def prepare(self):
        shipped = (DEPLOY / "mosquitto/mosquitto.conf").read_text()
        config = self.folder / "mosquitto.conf"
        config.write_text(
            shipped.replace("/etc/hangard", str(self.site)).replace("8883", f"{self.port} {HOST}")
        )
        return [program("mosquitto"), "-c", config]

    def login(self, name):
        """The environment variables with which hangard connects as this user."""
        return {
            "HANGARD_BROKER": self.url,
            "HANGARD_BROKER_CA": str(self.ca),
            "HANGARD_BROKER_USER": name,
            "HANGARD_BROKER_PASSWORD": self.passwords[name],
        }

    @contextmanager
    def client(self, name, password=None):
        with connected_client(self.port, self.ca, name, password or self.passwords.get(name)) as recorder:
            yield recorder


class RecordingClient:
    """An MQTT client that subscribes to everything. It uses MQTT 5, in which the broker says what it refuses."""

    def __init__(self):
        self.admitted, self.messages, self._answers = None, [], {}
        self.client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5, reconnect_on_failure=False)
        self.client.on_connect = self._on_connect
        self.client.on_subscribe = lambda *_: setattr(self, "admitted", True)
        self.client.on_publish = lambda _, __, packet, answer, ___: self._answers.update({packet: answer})
        self.client.on_message = lambda _, __, message: self.messages.append(message)

    def _on_connect(self, client, _data, _flags, answer, _properties):
        if answer.is_failure:
            self.admitted = False
        else:
            client.subscribe("#", 1)

    def publish(self, topic, payload):
        """Publish as JSON, and return whether the broker allowed it."""
        packet = self.client.publish(topic, json.dumps(payload), 1).mid
        wait_for(lambda: packet in self._answers)
        return not self._answers[packet].is_failure

    def received(self, prefix):
        return [json.loads(m.payload) for m in list(self.messages) if m.topic.startswith(prefix)]


@contextmanager
def connected_client(port, ca, name, password):
    recorder = RecordingClient()
    recorder.client.tls_set(str(ca))
    recorder.client.username_pw_set(name, password)
    recorder.client.connect(HOST, port)
    recorder.client.loop_start()
    try:
        wait_for(lambda: recorder.admitted is not None)
        yield recorder
    finally:
        recorder.client.disconnect()
        recorder.client.loop_stop()
