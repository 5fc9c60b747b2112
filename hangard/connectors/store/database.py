"""The journal's file: its format, and who may write to it."""

import fcntl
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from time import monotonic, sleep

from hangard.connectors.store import corruption
from hangard.model.errors import InputError

FORMAT = 1
FILE = "journal.sqlite"
# For NOT IN, SQLite would build a table at every insert.
IN_LOGBOOK = "(kind != 'measurement' AND kind != 'vibration' AND kind != 'tick')"

_MOST_FORMATS = 1000
_SCHEMA = f"""
BEGIN;
CREATE TABLE readings (
    seq INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, asset TEXT NOT NULL, kind TEXT NOT NULL,
    item TEXT NOT NULL, time INTEGER NOT NULL, early INTEGER NOT NULL, body BLOB NOT NULL
);
CREATE INDEX timeline ON readings (asset, item, time);
CREATE INDEX logbook ON readings (asset, kind) WHERE {IN_LOGBOOK};
CREATE INDEX held ON readings (asset, time) WHERE early;
CREATE TABLE dropped (key BLOB PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE shedding (seq INTEGER PRIMARY KEY);
CREATE TABLE rejects (seq INTEGER PRIMARY KEY, time TEXT, place TEXT, reason TEXT, content TEXT);
CREATE TABLE decisions (id TEXT PRIMARY KEY, asset TEXT NOT NULL, closed INTEGER NOT NULL, body TEXT NOT NULL);
CREATE INDEX standing ON decisions (asset) WHERE NOT closed;
CREATE INDEX cases ON decisions (asset, closed);
CREATE TABLE memory (asset TEXT, page TEXT, body BLOB NOT NULL, PRIMARY KEY (asset, page));
CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE outbox (seq INTEGER PRIMARY KEY AUTOINCREMENT, sink TEXT, address TEXT, body BLOB NOT NULL);
CREATE INDEX queue ON outbox (sink);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class FolderInUseError(InputError):
    """Another process runs the agent on this data folder."""


def connect(folder: Path, *, create: bool) -> sqlite3.Connection:
    path = folder / FILE
    corruption.refuse_remains(path)
    if not create and not path.is_file():
        raise InputError(f"{folder}: no journal here; name the daemon's data folder with --data")
    with ExitStack() as unless_sound:
        connection = None
        try:
            if not path.exists():
                _create(path)
            connection = sqlite3.connect(path, isolation_level=None, timeout=30)
            unless_sound.callback(connection.close)
            corruption.checked(_prepare)(connection, path)
        except sqlite3.Error as error:
            if connection and corruption.is_damage(error):
                corruption.leave(connection, path)
                raise corruption.DamagedError(path, error) from None
            raise InputError(f"{path}: cannot open the journal: {error}") from None
        unless_sound.pop_all()
    return connection


def _create(path: Path) -> None:
    """It gets its name only once it is whole, so that an empty journal is always a damaged one."""
    draft = path.with_name(f"new-{path.name}")
    for leftover in path.parent.glob(f"{draft.name}*"):
        leftover.unlink()
    with closing(sqlite3.connect(draft, isolation_level=None)) as connection:
        connection.executescript(_SCHEMA)
        connection.execute("PRAGMA journal_mode = WAL")
    draft.rename(path)


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if not 0 <= version < _MOST_FORMATS:
        raise corruption.GarbledError(f"its header names format {version}")
    if version > FORMAT:
        raise InputError(f"{path}: format {version} is newer than this hangard's ({FORMAT}); upgrade hangard")
    if version == 0:
        raise InputError(f"{path}: this is some other program's database, not a journal")
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")  # what was acknowledged outlives a power cut
    connection.execute("PRAGMA secure_delete = FAST")  # or freeing a page would take a page of the log
    connection.execute("PRAGMA cache_size = -16000")
    connection.execute("PRAGMA wal_autocheckpoint = 8000")


def scratch() -> sqlite3.Connection:
    """A database in memory, which spills to a file that SQLite removes."""
    connection = sqlite3.connect("", isolation_level=None)
    connection.execute("PRAGMA journal_mode = OFF")
    connection.executescript(_SCHEMA)
    return connection


@contextmanager
def exclusive(folder: Path, patience: float = 0, name: str = "lock") -> Iterator[None]:
    """Lock a data folder, by default to run the agent. The system frees it however the process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / name).open("a")
    except OSError as error:
        raise InputError(f"{folder}: cannot use this as the data folder: {error.strerror}") from None
    with lock:
        give_up = monotonic() + patience
        while True:
            try:
                fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # unlike flock, no child process inherits it
                break
            except OSError:
                if monotonic() >= give_up:
                    raise FolderInUseError(f"{folder}: another hangard is using this data folder") from None
                sleep(0.05)
        yield
