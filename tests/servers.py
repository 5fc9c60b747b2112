"""Real servers for the tests, each on loopback, on a free port, with its files in a folder of its own."""

import json
import os
import shutil
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from itertools import cycle
from pathlib import Path
from random import SystemRandom
from tempfile import TemporaryDirectory
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

HOST = "127.0.0.1"
SHARED = Path(__file__).resolve().parents[2] / "shared"


def _own_ports():
    """The ports that this pytest worker may use, in random order.

    A port stays unbound until its server is up. So these are below the range that the system hands out, and no two
    workers share one.
    """
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    ports = range(12_000 + worker, 32_000, int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1")))
    return cycle(SystemRandom().sample(ports, len(ports)))


_PORTS = _own_ports()


def free_port():
    while True:
        with suppress(OSError), socket.create_server((HOST, port := next(_PORTS))):
            return port


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def wait_for(condition, timeout=30.0):
    """Call `condition` until it gives something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            code = getattr(condition, "__code__", None)
            place = f"{Path(code.co_filename).name}:{code.co_firstlineno}" if code else condition
            pytest.fail(f"the condition at {place} did not come true in {timeout:g} s")
        time.sleep(0.01)
    return result


def program(name):
    """The path of an installed program. Without it a test is skipped, but in CI it fails."""
    if path := shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin"):
        return path
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    return give_up(f"{name} is not installed")


def shared(path):
    """A file of the data that is kept beside the repository."""
    if not (SHARED / path).exists():
        pytest.skip(f"../shared/{path} is not there")
    return SHARED / path


class Server:
    """A process that can be stopped and started again, with the same port and data."""

    scheme: str

    def __init__(self, folder):
        self.folder = Path(folder).absolute()
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"{self.scheme}://{HOST}:{self.port}"
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        log = self.folder / f"{type(self).__name__.lower()}.log"
        with log.open("ab") as output:
            self.process = subprocess.Popen(self.prepare(), cwd=self.folder, stdout=output, stderr=output)
        try:
            wait_for(lambda: self.process.poll() is not None or listening(self.port))
            assert self.process.poll() is None, log.read_text()
        except BaseException:
            self.stop()
            raise

    def stop(self):
        if process := self.process:
            self.process = None
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


class Mosquitto(Server):
    """A Mosquitto broker. `extra_config` comes last, so it applies to the listener and overrides the defaults."""

    scheme = "mqtt"

    def __init__(self, folder, extra_config=""):
        super().__init__(folder)
        self.extra_config = extra_config

    def prepare(self):
        config = self.folder / "mosquitto.conf"
        settings = [
            # As root it would turn into a user that cannot enter the folder.
            "user root" if os.geteuid() == 0 else "",
            "persistence true",
            f"persistence_location {self.folder}/",
            "max_queued_messages 10000000",
            "set_tcp_nodelay true",
            f"listener {self.port} {HOST}",
            "allow_anonymous true",
            self.extra_config,
        ]
        config.write_text("\n".join(settings) + "\n")
        return [program("mosquitto"), "-c", config]


class InfluxDB(Server):
    """InfluxDB 1. `extra_config` goes into its [http] section."""

    scheme = "http"

    def __init__(self, folder, extra_config=""):
        super().__init__(folder)
        self.extra_config = extra_config

    def prepare(self):
        config = self.folder / "influxdb.conf"
        config.write_text(f"""
            reporting-disabled = true
            reporting-enabled = false  # Debian's name for the same
            bind-address = "{HOST}:{free_port()}"
            [meta]
            dir = "{self.folder}/meta"
            [data]
            dir = "{self.folder}/data"
            wal-dir = "{self.folder}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "{HOST}:{self.port}"
            log-enabled = false
            {self.extra_config}
        """)
        return [program("influxd"), "run", "-config", config]

    def query(self, db, q, **parameters):
        """The rows of an InfluxQL statement, with times in nanoseconds. A missing database has none."""
        url = f"{self.url}/query?" + urlencode({"db": db, "q": q, "epoch": "ns"} | parameters)
        with build_opener(ProxyHandler({})).open(url, b"", timeout=30) as reply:
            (result,) = json.load(reply)["results"]
        if "error" in result:
            assert result["error"].startswith("database not found"), result["error"]
        return [
            series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]


class Subscriber:
    """A plain paho client that collects (topic, payload) in `messages`."""

    def __init__(self, port, topic):
        self.port = port
        self.messages = []
        self._subscribed = threading.Event()
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.reconnect_delay_set(0.05, 0.2)
        self._client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self._client.on_subscribe = lambda *_: self._subscribed.set()
        self._client.on_message = lambda _, __, m: self.messages.append((m.topic, bytes(m.payload)))

    def __enter__(self):
        self._client.connect(HOST, self.port)
        self._client.loop_start()
        wait_for(self._subscribed.is_set)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()


@contextmanager
def world_readable_folder():
    """A temporary folder that a server can enter after giving up root, which is not true of pytest's own."""
    with TemporaryDirectory(prefix="hangard-test-") as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)
