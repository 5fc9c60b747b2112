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

TIMEOUT = 600


@dataclass
class Bill:
    """What some readings took: seconds on the clock, and seconds of processor time by process."""

    readings: int = 0
    seconds: float = 0
    work: Counter = field(default_factory=Counter)

    def __add__(self, other):
        return Bill(self.readings + other.readings, self.seconds + other.seconds, self.work + other.work)

    @property
    def rate(self):
        return self.readings / self.seconds

    def cost(self, process):
        """Microseconds of processor time a reading."""
        return self.work[process] / self.readings * 1e6


@contextmanager
def billed(readings, pids):
    bill, before, start = (
        Bill(readings),
        {name: processor_time(pid) for name, pid in pids.items()},
        monotonic(),
    )
    yield bill
    bill.seconds = monotonic() - start
    bill.work.update({name: processor_time(pid) - before[name] for name, pid in pids.items()})


def processor_time(pid):
    """Of all its threads, the system's share included."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


class Rig:
    def __init__(self, broker, influx, daemon):
        self.port, self.daemon = broker.port, daemon
        self._influx = influx
        self._pids = {"hangard": daemon.process.pid, "Mosquitto": broker.process.pid}
        self._pids["InfluxDB"] = influx.process.pid
        self._accepted = 0

    @contextmanager
    def taking(self, readings):
        """It ends when so many more readings are journalled, analysed and delivered."""
        self._accepted += readings
        with billed(readings, self._pids) as bill:
            yield bill
            self.daemon.settle(TIMEOUT, accepted=self._accepted)

    def take(self, publisher, readings):
        with self.taking(readings) as bill:
            publisher.send(self.port)
        return bill

    @property
    def charted(self):
        """The measurements and faults that InfluxDB holds."""
        counts = ("SELECT count(value) FROM readings", "SELECT count(count) FROM faults")
        return sum(row["count"] for query in counts for row in self._influx.query("fleet", query))

    @property
    def megabytes(self):
        """The most that the daemon has had resident."""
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
        with rig.taking(1):  # this creates the database
            daemon.publish("van-0/usage", {"time": START.isoformat(), "hours": 0})
        yield rig
