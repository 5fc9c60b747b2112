"""Runs hangard as a user does: commands in processes of their own, and a daemon observed over MQTT."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.servers import HOST, Subscriber, free_port, listening, wait_for

HANGARD = [sys.executable, "-m", "hangard"]
OUTPUTS = [(f"hangard/{topic}/#", 1) for topic in ("decisions", "state", "status", "rejected")]


def environment(**variables):
    """The environment for a command, without the tester's HANGARD_ variables, which could name real servers."""
    return {name: value for name, value in os.environ.items() if not name.startswith("HANGARD_")} | variables


def hangard(*arguments, code=0, **variables):
    """Run a command to its end, and assert that it exits with `code` and prints no traceback."""
    command = [*HANGARD, *map(str, arguments)]
    result = subprocess.run(
        command, env=environment(**variables), capture_output=True, text=True, timeout=90, check=False
    )
    assert result.returncode == code, result.stderr
    assert "Traceback" not in result.stderr
    return result


def json_output(*arguments):
    """What a command prints with --json. Anything else on standard output is a failure."""
    return [json.loads(line) for line in hangard(*arguments, "--json").stdout.splitlines()]


def fault(code, time, **fields):
    return {"code": code, "time": str(time), **fields}


class Daemon:
    """`hangard run` on a folder of its own, with a subscriber to all that it publishes.

    Without a `broker` it runs its embedded one. `options` come last, so they override the defaults.
    It can be stopped and started again, and `fleet` is the text of its fleet file at the next start.
    """

    def __init__(self, folder, broker=None, *options, fleet="", **variables):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data = self.folder / "data"
        self.fleet, self.fleet_file = fleet, self.folder / "fleet.toml"
        self.port = broker.port if broker else free_port()
        self.console_port = free_port()
        self.url = f"http://{HOST}:{self.console_port}"
        self.process = None
        where = ["--broker", broker.url] if broker else ["--broker-port", self.port]
        self._options = ["--data", self.data, "-c", self.fleet_file, *where]
        self._options += ["--listen", f"{HOST}:{self.console_port}", *options]
        self._environment = environment(**variables)
        self._subscriber = None
        self._stack = ExitStack()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process:
            self.process.kill()
            self.process.wait()
        self._stack.close()

    # Starting, stopping and waiting

    def launch(self):
        """Start the process, and wait for nothing."""
        self.fleet_file.write_text(self.fleet)
        with (self.folder / "daemon.log").open("wb") as log:
            command = [*HANGARD, "run", *map(str, self._options)]
            self.process = subprocess.Popen(command, env=self._environment, stdout=log, stderr=log)
        return self

    def start(self):
        """Start the process, and wait until the daemon is online."""
        self.launch()
        self.listen()
        self.until(lambda: self.status.get("state") == "online")
        return self

    def listen(self):
        """Subscribe to the daemon's topics, unless that has been done."""
        if not self._subscriber:
            self.until(lambda: listening(self.port))
            self._subscriber = self._stack.enter_context(Subscriber(self.port, OUTPUTS))

    def stop(self, how=signal.SIGTERM):
        """End the process, and wait until its subscriber has seen it go offline. Returns the exit code."""
        process, self.process = self.process, None
        process.send_signal(how)
        try:
            code = process.wait(30)
        finally:
            process.kill()
        if self._subscriber:
            wait_for(lambda: self.status["state"] == "offline" or not listening(self.port))
        return code

    def until(self, condition, timeout=30.0):
        """Like `wait_for`, but it fails at once, with the log, if the daemon dies."""

        def holds():
            assert self.process is None or self.process.poll() is None, self.log
            return condition()

        return wait_for(holds, timeout)

    def wait_until_idle(self, timeout=30.0, **expected):
        """Wait for a status with these fields, and by default with all analysed and all delivered."""
        expected = {"state": "online", "backlog": 0, "outbox": 0} | expected
        try:
            self.until(lambda: expected.items() <= self.status.items(), timeout)
        except BaseException as error:
            error.add_note(f"expected {expected}\nfound {self.status}\n{self.log}")
            raise

    # What goes in

    def publish(self, address, *payloads, retain=False):
        """Send a message for each payload, as JSON unless it is bytes, to hangard/in/<address>."""
        bodies = (payload if isinstance(payload, bytes) else json.dumps(payload) for payload in payloads)
        client = Client(CallbackAPIVersion.VERSION2)
        client.connect(HOST, self.port)
        for receipt in [client.publish(f"hangard/in/{address}", body, 1, retain) for body in bodies]:
            while not receipt.is_published():
                assert not client.loop(), "the broker hung up"
        client.disconnect()

    def run_command(self, *arguments):
        """The records that a command prints about this daemon's data folder."""
        return json_output(*arguments, "--data", self.data)

    # What comes out

    @property
    def log(self):
        """The daemon's output since its last start."""
        return (self.folder / "daemon.log").read_text()

    @property
    def status(self):
        return self._last("hangard/status/")

    def state(self, asset):
        return self._last(f"hangard/state/{asset}")

    @property
    def decisions(self):
        return self.received("hangard/decisions/")

    def received(self, prefix):
        """The messages received so far on topics that begin with `prefix`, decoded from JSON."""
        return [json.loads(body) for topic, body in self._subscriber.messages if topic.startswith(prefix)]

    def _last(self, prefix):
        latest_first = reversed(self._subscriber.messages)
        return next((json.loads(body) for topic, body in latest_first if topic.startswith(prefix)), {})
