"""A copy of the journal as it stood at one moment, made while the daemon goes on writing."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from hangard.connectors.store import database
from hangard.connectors.store.corruption import DamagedError, is_damage, leave
from hangard.connectors.store.integrity_check import check_integrity
from hangard.connectors.store.journal import Journal
from hangard.model.errors import InputError


class Contents(NamedTuple):
    readings: int
    open_decisions: int


def back_up(folder: Path, target: Path) -> Contents:
    """The copy gets its name only once it is checked and on the disk."""
    if target.exists():
        raise InputError(f"{target}: it exists already, and is left as it is; name another file")
    if target.name.startswith(f"{database.FILE}-"):
        raise InputError(f"{target}: SQLite takes such a name for one of a journal's own files")
    path = folder / database.FILE
    with closing(database.connect(folder, create=False)) as journal:
        try:
            with TemporaryDirectory(prefix=".unfinished-", dir=target.parent) as scratch:
                draft = Path(scratch, database.FILE)
                draft.touch(0o600)
                _copy(journal, draft)
                contents = _verified(draft, path)
                _sync(draft)
                draft.rename(target)
            _sync(target.parent)
        except (DamagedError, OSError, sqlite3.Error) as error:
            if isinstance(error, DamagedError) or is_damage(error):
                leave(journal, path)
                raise error if isinstance(error, DamagedError) else DamagedError(path, error) from None
            raise InputError(f"{target}: cannot back up: {getattr(error, 'strerror', error)}") from None
    return contents


def _copy(journal: sqlite3.Connection, draft: Path) -> None:
    with closing(sqlite3.connect(draft, isolation_level=None)) as copy:
        journal.backup(copy)  # in one step, since each write by the daemon would start a stepwise one over
        copy.execute("PRAGMA journal_mode = DELETE")  # one file, which reads on a read-only medium too


def _verified(draft: Path, original: Path) -> Contents:
    with closing(sqlite3.connect(draft, isolation_level=None)) as copy:
        readings = check_integrity(copy, original)
        return Contents(readings, len(Journal(copy).decisions()))


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
