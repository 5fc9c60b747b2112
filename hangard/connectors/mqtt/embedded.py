"""The embedded MQTT broker, for users who have no other: iotcore's rumqttd, in a child process.

It keeps its queues in memory, so they are lost when it stops.
"""

import json
import logging
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

from hangard.connectors import listening
from hangard.connectors.backoff import LONGEST_DELAY
from hangard.connectors.mqtt.broker import Broker
from hangard.model.errors import InputError

log = logging.getLogger("hangard")

START_TIMEOUT = 20.0  # seconds
CHILD = Path(__file__).with_name("embedded_child.py")

# rumqttd keeps the latest segments of messages for each subscribed filter, delivered or not. So the size and the
# number of segments limit both the backlog and the memory.
CONFIG = """
id = 0

[router]
max_connections = 10000
max_outgoing_packet_count = 200
max_segment_size = 4194304
max_segment_count = 10

[v4.1]
name = "hangard"
listen = "{address}"
next_connection_delay_ms = 1

[v4.1.connections]
connection_timeout_ms = 60000
max_payload_size = 33685504  # 32 MiB, and room for the topic
max_inflight_count = 100
dynamic_filters = true
"""


class EmbeddedBroker:
    """The broker's process, which runs for the length of a `with` block.

    `broker` says how to connect to it. Port 0 picks a free port.
    """

    def __init__(
        self,
        port: int = 1883,
        host: str = listening.LOOPBACK,
        user: str | None = None,
        password: str | None = None,
    ) -> None:
        self._host = listening.interface(host, "--broker-host")
        if not (user and password) and (user or password or not self._host.is_loopback):
            subject = "a login at the embedded broker" if user or password else f"--broker-host {self._host}"
            raise InputError(f"{subject} needs both --broker-user NAME and HANGARD_BROKER_PASSWORD")
        if not f"{user}{password}".isprintable():
            raise InputError("the embedded broker's user name and password must be printable text")
        self.broker = Broker(
            listening.reachable(self._host), port, user=user or None, password=password or None
        )
        self._process: subprocess.Popen[bytes] | None = None
        self._restart_at = 0.0

    def __enter__(self) -> Self:
        self._start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            _kill(self._process)
            self._process = None

    def restart_if_dead(self) -> None:
        """Start the broker again if it has died. If that fails, a later call tries again."""
        if not self._process or self._process.poll() is None or time.monotonic() < self._restart_at:
            return
        _kill(self._process)
        try:
            self._start()
        except (InputError, OSError) as error:
            if not self._restart_at:
                log.warning("The embedded broker died and cannot start again: %s", error)
            self._restart_at = time.monotonic() + LONGEST_DELAY
        else:
            log.warning("The embedded broker died and was started again. What it had queued is lost.")
            self._restart_at = 0.0

    def _start(self) -> None:
        broker = replace(self.broker, port=_free_port(self._host, self.broker))
        with tempfile.TemporaryDirectory(prefix="hangard-") as folder:
            config = Path(folder, "broker.toml")
            config.write_text(_config(self._host, broker), encoding="utf-8")  # the folder is private
            process = subprocess.Popen(
                [sys.executable, "-P", CHILD, config],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the daemon, which needs the broker for its last status
            )
            try:
                _wait_until_listening(process, broker)
            except BaseException:
                _kill(process)
                raise
        self._process, self.broker = process, broker


def _config(host: listening.Interface, broker: Broker) -> str:
    config = CONFIG.format(
        address=f"[{host}]:{broker.port}" if host.version == 6 else f"{host}:{broker.port}"
    )
    if broker.user:
        user, password = (json.dumps(text, ensure_ascii=False) for text in (broker.user, broker.password))
        config += f"auth = {{ {user} = {password} }}\n"
    return config


def _free_port(host: listening.Interface, broker: Broker) -> int:
    """The port to listen on: the one asked for if it is free, or any free one for port 0."""
    try:
        with listening.listener(host, broker.port) as probe:
            return int(probe.getsockname()[1])
    except InputError as error:
        raise InputError(
            f"the embedded broker {error}. If a broker runs there, use it with --broker {broker};"
            " otherwise choose another port with --broker-port"
        ) from None


def _wait_until_listening(process: subprocess.Popen[bytes], broker: Broker) -> None:
    deadline = time.monotonic() + START_TIMEOUT
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), broker.connect():
            return
        time.sleep(0.01)
    raise InputError("the embedded broker did not start; name another with --broker mqtt://HOST:PORT")


def _kill(process: subprocess.Popen[bytes]) -> None:
    with process:  # closes the pipe and reaps the child
        process.kill()
