"""`backup`: copy the journal, whether or not the daemon is running."""

import signal
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from typer import Argument

from hangard.cli.options import DATA, Data, Json
from hangard.cli.terminal import print_json, print_line
from hangard.connectors.store.backup import back_up
from hangard.model.text.formatting import counted


def backup(
    target: Annotated[
        Path, Argument(metavar="TO", help="A new file, or a folder in which to write a dated file.")
    ],
    data: Data = DATA,
    json: Json = False,
) -> None:
    """Copy the journal, even while the daemon runs, and verify the copy."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that an unfinished copy is deleted
    if target.is_dir():
        target /= f"journal-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.sqlite"
    contents = back_up(data, target)
    if json:
        print_json({"file": str(target), **contents._asdict()})
    else:
        summary = (
            f"{counted(contents.readings, 'reading')}, {counted(contents.open_decisions, 'open decision')}"
        )
        print_line(f"Wrote and verified {target}: {summary}.")
