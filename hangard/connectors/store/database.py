"""The journal's SQLite file: creating, opening and migrating it, and locking its data folder."""

import fcntl
import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from time import monotonic, sleep

from hangard.connectors.store import corruption
from hangard.connectors.store.migrations import MIGRATIONS, format_of, migrate
from hangard.model.errors import InputError

log = logging.getLogger("hangard")

FORMAT = max(MIGRATIONS)  # the format that this hangard writes
FILE = "journal.sqlite"

# No list of migrations will grow so long, but four random bytes in the header nearly always exceed this.
_HIGHEST_POSSIBLE_FORMAT = 1_000_000
_BUSY_TIMEOUT = 30  # seconds to wait for another process's write
_SOLE_USE_TIMEOUT = 3.0  # seconds that a migration waits for other processes to close the journal
_RETRY_DELAY = 0.05  # seconds between attempts at a lock


class FolderInUseError(InputError):
    """Another process holds the lock of this data folder."""


def connect_and_migrate(folder: Path, *, create: bool) -> sqlite3.Connection:
    """Open the folder's journal. If it is in an older format, first migrate it to this hangard's."""
    connection = connect(folder, create=create)
    if format_of(connection) == FORMAT:
        return connection
    connection.close()  # or this process would keep another from migrating, while it waits for that one
    _migrate_file(folder)
    return connect(folder, create=False)


def connect(folder: Path, *, create: bool) -> sqlite3.Connection:
    """Open the folder's journal in the format that it has, which may be an older one.

    A file that is damaged, newer or no journal raises InputError, and is left as it is.
    """
    path = folder / FILE
    corruption.check_file_sizes(path)
    if not create and not path.is_file():
        raise InputError(f"{folder}: no journal here; name the daemon's data folder with --data")
    with ExitStack() as on_failure:
        try:
            if not path.exists():
                _create(path)
            connection = sqlite3.connect(path, isolation_level=None, timeout=_BUSY_TIMEOUT)
            on_failure.callback(connection.close)
            with corruption.refusing_unreadable(connection, path):
                _check_format(connection, path)
                corruption.checked_decoder(_configure)(connection)
        except (sqlite3.Error, OSError) as error:
            advice = ". Another hangard may be migrating it; try again later" if _is_busy(error) else ""
            reason = getattr(error, "strerror", error)
            raise InputError(f"{path}: cannot open the journal: {reason}{advice}") from None
        on_failure.pop_all()
    return connection


def scratch() -> sqlite3.Connection:
    """An empty journal in memory. If it grows large it spills to a temporary file, which SQLite removes."""
    connection = sqlite3.connect("", isolation_level=None)
    connection.execute("PRAGMA journal_mode = OFF")
    migrate(connection, MIGRATIONS)
    return connection


@contextmanager
def in_current_format(connection: sqlite3.Connection, path: Path) -> Iterator[sqlite3.Connection]:
    """A way to read the journal at `path` without migrating it: the same connection, or a migrated copy."""
    if format_of(connection) == FORMAT:
        yield connection
        return
    with closing(scratch()) as copy, corruption.refusing_unreadable(connection, path):
        connection.backup(copy)
        migrate(copy, MIGRATIONS)
        yield copy


def _create(path: Path) -> None:
    """Build the journal under another name and then rename it, so that an empty journal always means damage."""
    with _one_process_at_a_time(path.parent):
        if path.exists():
            return
        draft = path.with_name(f"new-{path.name}")
        for leftover in path.parent.glob(f"{draft.name}*"):
            leftover.unlink()
        with closing(sqlite3.connect(draft, isolation_level=None)) as connection:
            migrate(connection, MIGRATIONS)
            connection.execute("PRAGMA journal_mode = WAL")
        draft.rename(path)


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    """Read the file's header and nothing else, since a newer journal's tables may be anything."""
    version = format_of(connection)
    if not 0 <= version <= _HIGHEST_POSSIBLE_FORMAT:
        raise corruption.GarbledError(f"its header names format {version}")
    if 0 < version <= FORMAT:
        return
    corruption.close_untouched(connection, path)
    if version == 0:
        raise InputError(f"{path}: this is some other program's database, not a journal")
    raise corruption.NewerJournalError(
        f"{path}: format {version} is newer than this hangard's ({FORMAT}); upgrade hangard"
    )


def _configure(connection: sqlite3.Connection) -> None:
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")  # what was acknowledged outlives a power cut
    connection.execute("PRAGMA secure_delete = FAST")  # or freeing a page would take a page of the log
    connection.execute("PRAGMA cache_size = -16000")  # 16 MB
    connection.execute("PRAGMA wal_autocheckpoint = 8000")  # pages


def _migrate_file(folder: Path) -> None:
    """Migrate the journal once no other process has it open: an older hangard would go on in the old format."""
    with _one_process_at_a_time(folder):
        give_up = monotonic() + _SOLE_USE_TIMEOUT
        while not _try_to_migrate(folder):
            if monotonic() >= give_up:
                raise InputError(
                    f"{folder / FILE}: the journal must be migrated to format {FORMAT}, but another process has it"
                    " open, probably the daemon of an older hangard. Stop that process, or restart the daemon with"
                    " this version, and try again"
                )
            sleep(_RETRY_DELAY)


def _try_to_migrate(folder: Path) -> bool:
    """Return whether the journal is now in the current format. It is not while another process has it open."""
    path = folder / FILE
    with closing(connect(folder, create=False)) as connection:
        if (old_format := format_of(connection)) == FORMAT:  # another process has migrated it meanwhile
            return True
        try:
            with corruption.refusing_unreadable(connection, path):
                _take_sole_use(connection)
                log.info("Migrating %s from format %d to %d.", path, old_format, FORMAT)
                migrate(connection, MIGRATIONS)
        except sqlite3.Error as error:
            if _is_busy(error):
                return False
            raise InputError(
                f"{path}: cannot migrate the journal to format {FORMAT}: {error}. Nothing is lost."
                " If the disk is full, make room; hangard tries again when it next opens the journal"
            ) from None
    return True


def _take_sole_use(connection: sqlite3.Connection) -> None:
    """Lock everyone else out of the file until this connection closes.

    In WAL mode even an idle connection holds a shared lock, so this fails as busy if there is any other.
    """
    connection.execute("PRAGMA busy_timeout = 0")
    connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    connection.execute("BEGIN EXCLUSIVE")
    connection.execute("COMMIT")


def _is_busy(error: Exception) -> bool:
    return corruption.result_code(error) == sqlite3.SQLITE_BUSY


@contextmanager
def _one_process_at_a_time(folder: Path) -> Iterator[None]:
    """Wait until no other process is creating or migrating the folder's journal."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def lock_folder(folder: Path, timeout: float = 0, name: str = "lock") -> Iterator[None]:
    """Hold a lock file of the data folder, after waiting for it up to the seconds given.

    The default lock is the right to run the agent. The system frees a lock however the process ends.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / name).open("a")
    except OSError as error:
        raise InputError(f"{folder}: cannot use this as the data folder: {error.strerror}") from None
    with lock:
        give_up = monotonic() + timeout
        while True:
            try:
                fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # unlike flock, no child process inherits it
                break
            except OSError:
                if monotonic() >= give_up:
                    raise FolderInUseError(f"{folder}: another hangard is using this data folder") from None
                sleep(_RETRY_DELAY)
        yield
