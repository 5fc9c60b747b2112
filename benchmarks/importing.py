"""Time and memory of `hangard import` into a real InfluxDB: python -m benchmarks.importing [ROWS...]"""

import os
import random
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

from tests.daemons import HANGARD, environment
from tests.servers import InfluxDB

ASSETS = 50
FLEET = """
faults.critical = ["72-*"]
parts.engine.indicators.oil-temperature.warning.high = 110
"""


def write_history(path: Path, rows: int) -> None:
    """An hourly row for each asset, so that more rows are a longer history: 1% faults and 4% meter readings."""
    rng, start = random.Random(1), datetime(2022, 1, 1, tzinfo=UTC)
    with path.open("w") as table:
        table.write("asset,time,item,parameter,value,hours,code\n")
        for row in range(rows):
            hour, asset = divmod(row, ASSETS)
            if (draw := rng.random()) < 0.01:
                cells = f",,,,{rng.randint(21, 36)}-1{rng.randint(1, 3)}"
            elif draw < 0.05:
                cells = f",,,{hour / 3:.1f},"
            else:
                cells = f"engine,oil-temperature,{rng.gauss(90, 3):.1f},,"
            table.write(f"EC-{asset:03},{(start + timedelta(hours=hour)).isoformat()},{cells}\n")


def measure(rows: int) -> float:
    """The CPU seconds that importing takes for each row."""
    with TemporaryDirectory() as name, InfluxDB(Path(name, "influxdb")) as influxdb:
        history, fleet = Path(name, "history.csv"), Path(name, "fleet.toml")
        write_history(history, rows)
        fleet.write_text(FLEET)
        options = ["-c", fleet, "--data", name, "--influx", f"{influxdb.url}/fleet", "--history-only"]
        start = monotonic()
        process = subprocess.Popen([*HANGARD, "import", history, *options], env=environment())
        _, failure, used = os.wait4(process.pid, 0)
        if failure:
            sys.exit("the import failed")
        seconds, busy = monotonic() - start, used.ru_utime + used.ru_stime
    print(f"{rows:,} rows: {seconds:.0f} s, {busy:.0f} s of the processor, {used.ru_maxrss / 1024:.0f} MB")
    return busy / rows


if __name__ == "__main__":
    first, *others = map(measure, map(int, sys.argv[1:] or ("100000", "1000000")))
    for cost in others:
        print(f"A row costs {cost / first:.2f} times what it did in the first run.")
