"""How long the console's pages take with 500 assets and 5,000 open decisions.

    python benchmarks/console.py

The daemon runs as shipped. Each time is from the request to the last byte, on loopback.
"""

import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.daemons import Daemon
from tests.servers import HOST, Mosquitto

ASSETS, CODES, REPORTS = 500, 10, 3
REQUESTS = 11
FLEET = """
faults.critical = ["72-*"]
assets."*".tasks = { wash.days = 400, lube.days = 405, weigh.days = 800 }
"""


def load_fleet_history(daemon):
    """Send each asset's faults and maintenance, and wait until the daemon has analysed them.

    Each asset repeats ten codes, but on every tenth asset one of them is a critical code instead. Each has done
    three tasks, of which two make a work package.
    """
    now = datetime.now(UTC)
    for asset in range(ASSETS):
        codes = [f"{21 + code}-11-01" for code in range(CODES)]
        faults = [
            {"code": code, "time": str(now - timedelta(days=day, hours=n))}
            for n, code in enumerate(codes[asset % 10 == 0 :])
            for day in range(REPORTS, 0, -1)
        ]
        done = [{"action": "done", "task": task} for task in ("wash", "lube", "weigh")]
        daemon.publish(f"EC-{asset:03}/maintenance", done)
        daemon.publish(f"EC-{asset:03}/fault", faults + [{"code": "72-01"}] * (asset % 10 == 0))
    daemon.until(lambda: daemon.state(f"EC-{ASSETS - 1}").get("decisions"), timeout=600)
    daemon.wait_until_idle(timeout=600)


def fetch(daemon, path):
    """The milliseconds that a page takes, and its size in kilobytes."""
    with closing(HTTPConnection(HOST, daemon.console_port, timeout=120)) as connection:
        start = perf_counter()
        connection.request("GET", path)
        response = connection.getresponse()
        size = len(response.read())
        assert response.status == 200, path
        return 1000 * (perf_counter() - start), size / 1000


def main():
    with (
        TemporaryDirectory() as folder,
        Mosquitto(Path(folder) / "broker") as broker,
        Daemon(folder, broker, fleet=FLEET) as daemon,
    ):
        load_fleet_history(daemon.start())
        decisions = daemon.run_command("decisions")
        print(f"{ASSETS} assets, {len(decisions):,} open decisions")
        decision = f"/decisions/{decisions[-1]['id']}"
        pages = {
            "Fleet": "/",
            "Fleet, searched": "/?text=25-11",
            "Decision": decision,
            "Its picture": f"{decision}/pictures/0",
            "Asset": "/asset?name=EC-250",
            "Due": "/due",
            "Reliability": "/reliability",
        }
        print(f"{'':<18}{'first, ms':>10}{'median, ms':>12}{'kB':>6}")
        for name, path in pages.items():
            (first, size), *rest = (fetch(daemon, path) for _ in range(REQUESTS))
            print(f"{name:<18}{first:>10.0f}{median(time for time, _ in rest):>12.0f}{size:>6.0f}")


if __name__ == "__main__":
    main()
