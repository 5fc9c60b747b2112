"""Tells a damaged journal from one that only cannot be written for now, and says how to restore it."""

import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import ParamSpec, TypeVar

import msgspec

from hangard.model.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")

RESTORE = (
    "Stop the daemon, move journal.sqlite* out of the data folder, and copy the latest backup in as"
    " journal.sqlite. docs/guides/durability.md says how to save what came since."
)
_PAGE = 4096  # bytes
# Garbled text, headers and schemas have no error code of their own.
_SIGNS = ("Could not decode", "unsupported file format", "no such table", "no such column", "no such index")


class DamagedError(InputError):
    def __init__(self, path: Path, flaw: object) -> None:
        self.finding = f"{path} is damaged ({flaw})"
        super().__init__(f"{self.finding}, and is left as it is. {RESTORE}")


class GarbledError(sqlite3.DatabaseError):
    """A row that does not decode. Like SQLite's own errors, it is no fault of the reading in hand."""


def checked(decode: Callable[P, T]) -> Callable[P, T]:
    """A decoder for what comes out of the journal."""

    def decoded(*body: P.args, **options: P.kwargs) -> T:
        try:
            return decode(*body, **options)
        except (msgspec.DecodeError, UnicodeError, TypeError) as error:
            raise GarbledError(f"a record does not decode: {error}") from None

    return decoded


def is_damage(error: object) -> bool:
    """Whether trying again is of no use, as it would be on a full disk."""
    if isinstance(error, GarbledError | msgspec.DecodeError):
        return True
    if getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return True
    return isinstance(error, sqlite3.OperationalError) and str(error).startswith(_SIGNS)


def refuse_remains(path: Path) -> None:
    """SQLite would take an emptied file for a new one and delete its log, and it pads a torn last page.

    Only sizes are looked at, since closing a file would free this process's locks on it.
    """
    size, log = _size(path), _size(path.with_name(f"{path.name}-wal"))
    if size is None and log:
        raise DamagedError(path, "it is gone, but its write-ahead log is there")
    if size == 0:
        raise DamagedError(path, "it is empty")
    if size and size % _PAGE and not log:  # a log may hold the page that a full disk cut short
        raise DamagedError(path, "it ends within a page, or is not a database")


def leave(connection: sqlite3.Connection, path: Path) -> None:
    """Close a damaged journal. The last to close it would write the log into it, unless that one only reads."""
    reader = f"{path.absolute().as_uri()}?mode=ro"
    with suppress(sqlite3.Error), closing(sqlite3.connect(reader, uri=True)) as last:
        with suppress(sqlite3.Error):
            last.execute("PRAGMA user_version").fetchone()
        connection.close()
    connection.close()


def _size(path: Path) -> int | None:
    try:
        return path.stat().st_size
    except OSError:
        return None
