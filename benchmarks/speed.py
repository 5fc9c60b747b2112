"""The daemon's speed beside its targets, with a real Mosquitto and InfluxDB. docs/benchmarks.md has the method.

    python -m benchmarks.speed [PART ...] [--short] [--node-red PROGRAM]

It needs Linux, and exits with 1 if a target is missed.
"""

import argparse
import os
import re
import shutil
import sys
from pathlib import Path

from benchmarks import growth, latency, throughput

PARTS = ("throughput", "latency", "items", "history")


def measure(part, short, node_red):
    readings = 40_000 if short else 200_000
    match part:
        case "throughput":
            return throughput.measure(readings, 1 if short else 3, node_red)
        case "latency":
            return latency.measure(100 if short else 500, readings)
        case "items":
            return growth.measure_items(1000 if short else 10_000)
        case "history":
            return growth.measure_history(*((50_000, 5) if short else (1_000_000, 20)))


def machine():
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return f"{model[1] if model else os.uname().machine}, {os.cpu_count()} cores, Python {sys.version.split()[0]}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--short", action="store_true", help="smaller sizes than the targets are meant for")
    parser.add_argument("--node-red", metavar="PROGRAM", help="default: node-red, if it is on the PATH")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if not (node_red := shutil.which(options.node_red or "node-red")) and options.node_red:
        parser.error(f"--node-red: {options.node_red} is no program")
    sys.stdout.reconfigure(line_buffering=True)
    print(f"{machine()}, load average {os.getloadavg()[0]:.1f}")
    met = True
    for part in options.parts or PARTS:
        figures = list(measure(part, options.short, node_red))
        print(f"\n{part.capitalize()}", *figures, sep="\n")
        met &= all(figure.met for figure in figures)
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
