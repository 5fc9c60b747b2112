"""The check that reads a whole journal in search of damage.

It takes time in proportion to the journal's size, so the daemon runs it only after it has met damage.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import msgspec

from hangard.connectors.store import database
from hangard.connectors.store.corruption import (
    DamagedError,
    GarbledError,
    checked_decoder,
    refusing_unreadable,
)
from hangard.connectors.store.journal import Journal

_DAMAGE_MARK = f"{database.FILE}-damaged"  # so named that it is moved aside with the journal's other files


def check_integrity(connection: sqlite3.Connection, path: Path) -> int:
    """Read everything, and return the number of readings. A journal in an older format stays in that format.

    If the journal is unreadable, close the connection and raise an InputError that names `path`.
    """
    with (
        refusing_unreadable(connection, path),
        database.in_current_format(connection, path) as current,
        Journal(current).read_transaction(),
    ):
        return _read_everything(current)


def _read_everything(connection: sqlite3.Connection) -> int:
    (result,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    if result != "ok":
        raise GarbledError(str(result).splitlines()[-1])
    for (page,) in connection.execute("SELECT CAST(body AS BLOB) FROM memory"):
        msgspec.msgpack.decode(page, type=msgspec.Raw)
    for (note,) in connection.execute("SELECT CAST(value AS BLOB) FROM notes"):
        msgspec.json.decode(note, type=msgspec.Raw)
    for (message,) in connection.execute("SELECT body FROM outbox WHERE sink IN ('mqtt', 'influx')"):
        checked_decoder(bytes.decode)(message)
    journal = Journal(connection)
    journal.decisions(closed_too=True)
    return sum(1 for _ in journal.entries())


@contextmanager
def quarantine(folder: Path) -> Iterator[None]:
    """Mark the data folder if the block meets damage, and enter a marked folder only if the check passes.

    A supervisor would otherwise restart the daemon for ever, each time to write more until it meets the same damage.
    """
    mark = folder / _DAMAGE_MARK
    try:
        if mark.exists() and (folder / database.FILE).exists():
            with closing(database.connect(folder, create=False)) as connection:
                check_integrity(connection, folder / database.FILE)
        with suppress(OSError):
            mark.unlink()
        yield
    except DamagedError:
        with suppress(OSError):
            mark.touch()
        raise
