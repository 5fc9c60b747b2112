"""Record what `replay` and other commands print, and compare another version of the code with that.

    python -m benchmarks.replays record DIR [--shared DIR]
    python -m benchmarks.replays compare DIR [PATTERN...]

Record before a change, and compare after it. A pattern such as 'scenario*' chooses cases by name.
A recording holds copies of data that may not be redistributed, so keep DIR outside the repository.
"""

import argparse
import sys
from pathlib import Path

from benchmarks.replays.compare import compare
from benchmarks.targets import DATA


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(dest="command", required=True)
    recording = commands.add_parser("record", help="write the inputs and each case's output")
    recording.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    recording.add_argument("--shared", type=Path, default=DATA.parent, help="the folder of data/ and cases/")
    comparing = commands.add_parser("compare", help="run the cases again, and exit with 1 if any differs")
    comparing.add_argument("folder", type=Path, metavar="DIR")
    comparing.add_argument("patterns", nargs="*", metavar="PATTERN")
    options = parser.parse_args()
    folder = options.folder.resolve()
    if options.command == "compare":
        sys.exit(compare(folder, options.patterns))
    if folder.exists() and any(folder.iterdir()):
        parser.error(f"{folder} is not empty")

    from benchmarks.replays.record import record  # it imports internals, which `compare` must not need

    record(folder, options.shared.resolve())


if __name__ == "__main__":
    main()
