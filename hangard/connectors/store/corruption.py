"""The errors of a journal that cannot be read, because it is damaged or because a newer hangard wrote it.

Both are told apart from failures that pass, such as a full disk, and both leave the journal's files as they are.
"""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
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
_PAGE_BYTES = 4096
# Garbled text, headers and schemas have no error code of their own, so SQLite's message must show them.
_DAMAGE_MESSAGES = (
    "Could not decode",
    "unsupported file format",
    "no such table",
    "no such column",
    "no such index",
)


class DamagedError(InputError):
    """The message to the user that the journal is damaged, with how to restore it."""

    def __init__(self, path: Path, flaw: object) -> None:
        self.summary = f"{path} is damaged ({flaw})"
        super().__init__(f"{self.summary}, and is left as it is. {RESTORE}")


class NewerJournalError(InputError):
    """The message to the user that a newer hangard wrote the journal."""


class GarbledError(sqlite3.DatabaseError):
    """A stored record that does not decode.

    It counts among SQLite's errors so that the agent does not blame the reading that it is working on.
    """


class UnknownTagError(GarbledError):
    """A stored record that is intact, but of a type that only a newer hangard has."""


def checked_decoder(decode: Callable[P, T]) -> Callable[P, T]:
    """Wrap a decoder of stored records, so that it raises GarbledError for one that does not decode."""

    def decoded(*body: P.args, **options: P.kwargs) -> T:
        try:
            return decode(*body, **options)
        except (msgspec.DecodeError, UnicodeError, TypeError) as error:
            raise GarbledError(f"a record does not decode: {error}") from error

    return decoded


def is_unreadable(error: object) -> bool:
    """Whether the error means that the journal cannot be read. Trying again helps only with other errors."""
    if isinstance(error, GarbledError | msgspec.DecodeError):
        return True
    if result_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return True
    return isinstance(error, sqlite3.OperationalError) and str(error).startswith(_DAMAGE_MESSAGES)


def result_code(error: object) -> int:
    """SQLite's primary result code, or 0 for an error that has none."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def refusal(path: Path, error: BaseException) -> InputError:
    """What to tell the user about an error that shows the journal to be unreadable."""
    if isinstance(error, UnknownTagError):
        return NewerJournalError(
            f"{path}: it holds a record of the type '{error}', which is newer than this hangard; upgrade hangard."
            " If no newer hangard has used this data folder, restore the latest backup"
        )
    if isinstance(error.__cause__ or error, msgspec.ValidationError):
        # Records have no checksum, so a field or value that is unknown here could have either cause.
        return DamagedError(path, f"{error}; if a newer hangard wrote this, upgrade instead of restoring")
    return DamagedError(path, error)


@contextmanager
def refusing_unreadable(connection: sqlite3.Connection, path: Path) -> Iterator[None]:
    """If the block finds the journal unreadable, close it untouched and raise the message for the user."""
    try:
        yield
    except (DamagedError, NewerJournalError):  # raised for a copy of this journal
        close_untouched(connection, path)
        raise
    except (sqlite3.Error, msgspec.DecodeError) as error:
        if not is_unreadable(error):
            raise
        close_untouched(connection, path)
        raise refusal(path, error) from None


def check_file_sizes(path: Path) -> None:
    """Raise DamagedError if the sizes of the journal's files show that it is missing, emptied or cut short.

    Call this before SQLite opens the journal. SQLite would take an emptied file for a new one and delete its
    write-ahead log, and it pads a partial last page. No file is opened here, since closing one would free this
    process's locks on it.
    """
    log_size, size = _log_size(path), _size(path)  # in this order, since another process may be creating both
    if size is None and log_size:
        raise DamagedError(path, "it is gone, but its write-ahead log is there")
    if size == 0:
        raise DamagedError(path, "it is empty")
    if size and size % _PAGE_BYTES and not log_size:  # a log may hold the page that a full disk cut short
        raise DamagedError(path, "it ends within a page, or is not a database")


def close_untouched(connection: sqlite3.Connection, path: Path) -> None:
    """Close a connection without changing the journal or its write-ahead log.

    The last connection to close copies the log into the journal, unless that connection is read-only. So a
    read-only one is opened to be the last.
    """
    if _log_size(path):
        read_only = f"{path.absolute().as_uri()}?mode=ro"
        with suppress(sqlite3.Error), closing(sqlite3.connect(read_only, uri=True, timeout=1)) as last:
            with suppress(sqlite3.Error):
                last.execute("PRAGMA user_version").fetchone()
            connection.close()
    connection.close()


def _log_size(path: Path) -> int | None:
    return _size(path.with_name(f"{path.name}-wal"))


def _size(path: Path) -> int | None:
    try:
        return path.stat().st_size
    except OSError:
        return None
