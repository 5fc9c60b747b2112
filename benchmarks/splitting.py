"""Times `replay --dask` against one process: python -m benchmarks.splitting [PROCESSES [ROWS]]"""

import os
import random
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

from tests.daemons import HANGARD, environment

ASSETS = 40
FLEET = """
faults.critical = ["72-*"]
parts.brake.wear.pin.limit = 2
parts.engine.indicators.oil-temperature.warning.high = 110
"""


def write_history(path, rows):
    """A row every six hours on each asset: 1% faults, 4% meter readings, and the rest wear and temperatures."""
    rng, start = random.Random(1), datetime(2022, 1, 1, tzinfo=UTC)
    steps = rows // ASSETS
    with path.open("w") as table:
        table.write("asset,time,item,parameter,value,hours,code\n")
        for step, asset in (divmod(row, ASSETS) for row in range(rows)):
            if (draw := rng.random()) < 0.01:
                cells = f",,,,{rng.randint(21, 36)}-1{rng.randint(1, 3)}"
            elif draw < 0.05:
                cells = f",,,{step * 2},"
            elif draw < 0.5:
                cells = f"brake,pin,{rng.gauss(30 - (20 + asset / 5) * step / steps, 0.2):.2f},,"
            else:
                cells = f"engine,oil-temperature,{rng.gauss(90, 3):.1f},,"
            table.write(f"EC-{asset:03},{(start + timedelta(hours=6 * step)).isoformat()},{cells}\n")


def timed(*arguments):
    """Run `replay`. Return its output, the elapsed seconds, and the CPU seconds including those of its workers."""
    began, before = monotonic(), os.times()
    command = [*HANGARD, "replay", *map(str, arguments), "--json"]
    output = subprocess.run(command, env=environment(), capture_output=True, check=True).stdout
    return output, monotonic() - began, sum(os.times()[2:4]) - sum(before[2:4])


def main(processes=2, rows=40_000):
    with TemporaryDirectory() as folder:
        history, fleet = Path(folder, "history.csv"), Path(folder, "fleet.toml")
        write_history(history, rows)
        fleet.write_text(FLEET)
        output, alone, busy = timed(history, "-c", fleet)
        print(
            f"{rows:,} rows, {len(output.splitlines()):,} changes: {alone:.1f} s ({busy:.1f} s of the processor)"
        )
        split_output, split, busy = timed(history, "-c", fleet, "--dask", processes)
        print(f"--dask {processes}: {split:.1f} s ({busy:.1f} s), {alone / split:.2f} times as fast")
    if split_output != output:
        sys.exit("the outputs differ")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
