"""Runs the campaign: one run of the daemon after another, each with an injected failure and a SIGKILL."""

import json
import random
import signal
import sqlite3
import time
from collections import Counter, deque
from contextlib import ExitStack, closing, contextmanager, nullcontext
from datetime import timedelta
from itertools import cycle

from benchmarks.campaign import launcher, load
from benchmarks.campaign.rig import Disk, PlainClient, Proxy
from hangard.connectors.files.fleet_file import load_fleet
from tests.servers import HOST, InfluxDB, Mosquitto, free_port, wait_for

DATABASE = "fleet"
_BURSTS = 8  # of messages, in each of the three phases of a run
_PAUSE = 0.02  # the mean of the seconds between bursts
_CATCHES_UP = 0.7  # the chance that a daemon may work off the broker's queue before its failure begins
_TIMEOUT = 120  # seconds
# Keeps a copy of each change that is committed, to compare with what the subscriber gets.
_COPY_COMMITTED = """
CREATE TABLE committed (body);
CREATE TRIGGER tap AFTER INSERT ON outbox WHEN new.address LIKE 'hangard/decisions/%'
BEGIN INSERT INTO committed VALUES (new.body); END;
"""


class Campaign:
    """One campaign: its servers, its load and its failures. `main` is the main function of the daemon's process.

    The seed fixes the load and the order of events. The instruction at which a kill lands is left to chance.
    """

    def __init__(self, folder, seed, kills, main=launcher.run, *, mount=True):
        self.folder, self.fleet_file = folder, folder / "fleet.toml"
        self.events = Counter()
        self._seed, self._kills, self._main, self._mount = seed, kills, main, mount
        self._chance = random.Random(seed)
        self._clock, self._step = launcher.Clock(load.START), timedelta(0)
        self._daemon = None
        self._runs = 0

    def __enter__(self):
        self.fleet_file.write_text(load.FLEET)
        aircraft = 3 + self._kills // 10
        timed = load.records(self._seed, load_fleet(self.fleet_file), aircraft, min(100, 5 * self._kills))
        self.sent = [record for _, record in timed]
        self._unsent = deque(load.messages(timed))
        self._burst = len(self._unsent) // (3 * _BURSTS * self._kills) + 1
        with ExitStack() as stack:
            self.disk = stack.enter_context(Disk(self.folder / "data", 64 + self._kills, mount=self._mount))
            self.broker = stack.enter_context(Mosquitto(self.folder / "mosquitto"))
            self.influx = stack.enter_context(InfluxDB(self.folder / "influxdb"))
            self._proxies = [stack.enter_context(Proxy(server.port)) for server in (self.broker, self.influx)]
            self._sender = stack.enter_context(PlainClient("sender", self.broker.port))
            outputs = ["hangard/decisions/#", "hangard/status/#"]
            self.subscriber = stack.enter_context(PlainClient("subscriber", self.broker.port, outputs))
            stack.callback(self._end_daemon)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def run(self):
        for number, (failure, kill_during) in zip(range(self._kills), self._schedule(), strict=False):
            self._start(wait=number == 0 or failure is not nullcontext)
            with failure():
                self._send()
                if kill_during:
                    self._kill()
            self._send()
            if not kill_during:
                self._kill()
            self._send()
        self._finish()
        self.events["connections cut"] = sum(proxy.cuts for proxy in self._proxies)

    def _schedule(self):
        """Each failure, with whether the kill comes during it. That alternates from one round to the next."""
        failures = [
            self._disk_full, self._broker_stopped, self._influx_stopped, self._influx_stalled, self._connections_cut,
            self._clock_ahead, self._clock_behind, nullcontext,
        ]  # fmt: skip
        for kill_during in cycle([True, False]):
            yield from ((failure, kill_during) for failure in failures)
            self._chance.shuffle(failures)

    # The daemon

    def _start(self, *, wait):
        """Start a daemon. Without `wait`, the kill may come while it is still starting."""
        to_broker, to_influx = (f"{HOST}:{proxy.port}" for proxy in self._proxies)
        arguments = ["--data", self.disk.folder, "-c", self.fleet_file, "--listen", f"{HOST}:{free_port()}"]
        self._runs += 1
        arguments += ["--broker", f"mqtt://{to_broker}", "--influx", f"http://{to_influx}/{DATABASE}"]
        self._log = self.folder / f"daemon-{self._runs}.log"
        self._log.touch()
        self._daemon = launcher.launch(self._main, arguments, self._clock, self._log)
        already_received = len(self.subscriber.received)
        if wait:
            self._until(lambda: "The console is at" in self._log.read_text())
        if self._runs == 1 or (wait and self._chance.random() < _CATCHES_UP):
            self._until(
                lambda: {"broker": "ok", "backlog": 0}.items() <= self._status(already_received).items()
            )
        if self._runs == 1:
            with closing(sqlite3.connect(self.disk.folder / "journal.sqlite", timeout=30)) as journal:
                journal.executescript(_COPY_COMMITTED)

    def _kill(self):
        time.sleep(self._chance.uniform(0, _PAUSE))
        self._check_alive()
        self._end_daemon()
        self.events["kills"] += 1

    def _end_daemon(self):
        if self._daemon:
            self._daemon.kill()
            self._daemon.join()

    def _check_alive(self):
        if not self._daemon.is_alive():
            raise RuntimeError(f"the daemon ended by itself:\n{self._log.read_text()}")

    def _until(self, condition):
        wait_for(lambda: self._check_alive() or condition(), _TIMEOUT)

    def _status(self, since=0):
        received = reversed(self.subscriber.received[since:])
        return next((json.loads(body) for topic, body in received if topic.startswith("hangard/status/")), {})

    def _send(self, bursts=_BURSTS):
        for _ in range(bursts):
            for _ in range(min(self._burst, len(self._unsent))):
                now, topic, payload = self._unsent.popleft()
                self._clock.set(now + self._step)
                self._sender.send(topic, payload)
            time.sleep(self._chance.uniform(0, 2 * _PAUSE))

    def _finish(self):
        """A last daemon takes what is left. A bad message marks the end of the broker's queue."""
        self._start(wait=True)
        while self._unsent:
            self._send()
        self._until(lambda: self._sender.acknowledged == self._sender.sent)
        self._sender.send("hangard/in/end/usage", "the end")
        self._await_idle()
        self._clock.set(load.END)
        time.sleep(1.5)  # the daemon lets deadlines pass once no message has come for a while
        self._await_idle()
        self._daemon.terminate()
        self._daemon.join()
        wait_for(lambda: self._status()["state"] == "offline")

    def _await_idle(self):
        idle = {"state": "online", "backlog": 0, "outbox": 0}.items()
        self._until(lambda: idle <= (status := self._status()).items() and status["rejected"])

    # The failures

    @contextmanager
    def _disk_full(self):
        with self.disk.full(self._daemon.pid):
            self._send(1)
            for _ in range(50):
                if "The journal is unavailable" in self._log.read_text():
                    self.events["full disks met"] += 1
                    break
                self._sender.send("hangard/in/AC-0/usage", json.dumps(self._repeated_record))
                time.sleep(0.1)
            yield
        self._await_recovery("The journal")

    @contextmanager
    def _broker_stopped(self):
        self._send(1)
        self.broker.stop()
        self.events["broker restarts"] += 1
        try:
            yield
        finally:
            self.broker.start()
        self._await_recovery("The broker")

    @contextmanager
    def _influx_stopped(self):
        self.influx.stop()
        self.events["InfluxDB stops"] += 1
        try:
            yield
        finally:
            self.influx.start()

    @contextmanager
    def _influx_stalled(self):
        self.influx.process.send_signal(signal.SIGSTOP)
        self.events["InfluxDB stalls"] += 1
        try:
            yield
        finally:
            self.influx.process.send_signal(signal.SIGCONT)

    @contextmanager
    def _connections_cut(self):
        for to_server in (False, True):
            self._send(2)
            for proxy in self._proxies:
                proxy.cut(self._chance.random(), to_server=to_server)
            self._send(2)
            self._await_recovery("The broker")
        yield

    def _clock_ahead(self):
        return self._clock_stepped(1, "steps of the clock ahead")

    def _clock_behind(self):
        return self._clock_stepped(-1, "steps of the clock back")

    @contextmanager
    def _clock_stepped(self, sign, event):
        self._step = sign * timedelta(minutes=self._chance.choice([1, 60, 600, 3 * 1440]))
        self.events[event] += 1
        yield
        self._step = timedelta(0)

    def _await_recovery(self, what):
        """Wait until the log says that a server is back. A daemon that was not killed must recover by itself."""

        def is_back():
            lines = [line for line in self._log.read_text().splitlines() if what in line]
            return not lines or " is back." in lines[-1]

        if self._daemon.is_alive():
            self._until(is_back)

    @property
    def _repeated_record(self):
        """A record that was sent before. Sending it again makes the daemon write, and changes no result."""
        return next(record for record in self.sent if (record["asset"], record["kind"]) == ("AC-0", "usage"))
