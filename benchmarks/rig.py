"""The daemon as shipped, between a real Mosquitto and a real InfluxDB, and what its work costs. It needs Linux."""

import os
import re
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

from benchmarks.traffic import FLEET, START
from tests.daemons import Daemon
from tests.servers import InfluxDB, Mosquitto

TIMEOUT = 600  # seconds


@dataclass
class Timing:
    """How long some readings took: seconds on the clock, and CPU seconds by process."""

    readings: int = 0
    seconds: float = 0
    cpu_seconds: Counter = field(default_factory=Counter)

    def __add__(self, other):
        return Timing(
            self.readings + other.readings, self.seconds + other.seconds, self.cpu_seconds + other.cpu_seconds
        )

    @property
    def rate(self):
        """Readings a second."""
        return self.readings / self.seconds

    def cost(self, process):
        """This process's CPU microseconds for each reading."""
        return self.cpu_seconds[process] / self.readings * 1e6


@contextmanager
def timed(readings, pids):
    """Time the block. Yields a Timing, which is filled in when the block ends. `pids` are the processes by name."""
    timing = Timing(readings)
    before = {name: processor_time(pid) for name, pid in pids.items()}
    start = monotonic()
    yield timing
    timing.seconds = monotonic() - start
    timing.cpu_seconds.update({name: processor_time(pid) - before[name] for name, pid in pids.items()})


def processor_time(pid):
    """A process's CPU seconds so far, in all its threads, user and system time together."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


class Rig:
    """A running daemon with its broker and its InfluxDB."""

    def __init__(self, broker, influx, daemon):
        self.port, self.daemon = broker.port, daemon
        self._influx = influx
        self._pids = {"hangard": daemon.process.pid, "Mosquitto": broker.process.pid}
        self._pids["InfluxDB"] = influx.process.pid
        self._accepted = 0

    @contextmanager
    def timing_of(self, readings):
        """Time the block, and the wait after it until this many more readings are stored, analysed and delivered."""
        self._accepted += readings
        with timed(readings, self._pids) as timing:
            yield timing
            self.daemon.wait_until_idle(TIMEOUT, accepted=self._accepted)

    def time_sending(self, publisher, readings):
        with self.timing_of(readings) as timing:
            publisher.send(self.port)
        return timing

    @property
    def points_in_influx(self):
        """The number of measurements and faults that InfluxDB holds."""
        counts = ("SELECT count(value) FROM readings", "SELECT count(count) FROM faults")
        return sum(row["count"] for query in counts for row in self._influx.query("fleet", query))

    @property
    def megabytes(self):
        """The daemon's peak resident memory."""
        status = Path(f"/proc/{self._pids['hangard']}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6


@contextmanager
def fresh_rig():
    with (
        TemporaryDirectory() as folder,
        Mosquitto(Path(folder, "mosquitto")) as broker,
        InfluxDB(Path(folder, "influxdb")) as influx,
        Daemon(folder, broker, "--influx", f"{influx.url}/fleet", fleet=FLEET) as daemon,
    ):
        rig = Rig(broker, influx, daemon.start())
        with rig.timing_of(1):  # this creates the database
            daemon.publish("van-0/usage", {"time": START.isoformat(), "hours": 0})
        yield rig
