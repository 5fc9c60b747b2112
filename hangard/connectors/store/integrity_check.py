"""Reads a whole journal in search of damage. That takes as long as it is large, so a usual start does not."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from hangard.connectors.store import database
from hangard.connectors.store.corruption import DamagedError, GarbledError, checked, is_damage, leave
from hangard.connectors.store.journal import Journal

_MARK = f"{database.FILE}-damaged"  # so named that it is moved aside with the journal's other files


def check_integrity(connection: sqlite3.Connection, path: Path) -> int:
    """How many readings it holds, if it is sound. Otherwise it is closed, and `path` is called damaged."""
    try:
        with Journal(connection).frozen():
            return _read_through(connection)
    except (sqlite3.Error, msgspec.DecodeError) as error:
        if not is_damage(error):
            raise
        leave(connection, path)
        raise DamagedError(path, error) from None


def _read_through(connection: sqlite3.Connection) -> int:
    (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise GarbledError(str(verdict).splitlines()[-1])
    for (page,) in connection.execute("SELECT CAST(body AS BLOB) FROM memory"):
        msgspec.msgpack.decode(page, type=msgspec.Raw)
    for (note,) in connection.execute("SELECT CAST(value AS BLOB) FROM notes"):
        msgspec.json.decode(note, type=msgspec.Raw)
    for (message,) in connection.execute("SELECT body FROM outbox WHERE sink IN ('mqtt', 'influx')"):
        checked(bytes.decode)(message)
    journal = Journal(connection)
    journal.decisions(closed_too=True)
    return sum(1 for _ in journal.entries())


@contextmanager
def quarantine(folder: Path) -> Iterator[None]:
    """Once a daemon has met damage, none starts here until an audit passes.

    A supervisor would otherwise restart it for ever, each time to write on until it meets the same flaw.
    """
    mark = folder / _MARK
    try:
        if mark.exists() and (folder / database.FILE).exists():
            connection = database.connect(folder, create=False)
            with Journal(connection):
                check_integrity(connection, folder / database.FILE)
        with suppress(OSError):
            mark.unlink()
        yield
    except DamagedError:
        with suppress(OSError):
            mark.touch()
        raise
