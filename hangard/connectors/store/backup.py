"""Backups: a copy of the journal as it was at one moment, made while the daemon goes on writing."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from hangard.connectors.store import database
from hangard.connectors.store.corruption import refusing_unreadable
from hangard.connectors.store.integrity_check import check_integrity
from hangard.connectors.store.journal import Journal
from hangard.model.errors import InputError


class Contents(NamedTuple):
    """How much a backup holds."""

    readings: int
    open_decisions: int


def back_up(folder: Path, target: Path) -> Contents:
    """Copy the folder's journal to `target`. The copy gets that name only once it is checked and on the disk.

    A journal in an older format is copied in that format, so that the older hangard can go on from the backup.
    """
    if target.exists():
        raise InputError(f"{target}: it exists already, and is left as it is; name another file")
    if target.name.startswith(f"{database.FILE}-"):
        raise InputError(f"{target}: SQLite takes such a name for one of a journal's own files")
    path = folder / database.FILE
    with closing(database.connect(folder, create=False)) as journal:
        try:
            with (
                refusing_unreadable(journal, path),
                TemporaryDirectory(prefix=".unfinished-", dir=target.parent) as scratch,
            ):
                draft = Path(scratch, database.FILE)
                draft.touch(0o600)
                _copy(journal, draft)
                contents = _verify(draft, path)
                _sync(draft)
                draft.rename(target)
            _sync(target.parent)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{target}: cannot back up: {getattr(error, 'strerror', error)}") from None
    return contents


def _copy(journal: sqlite3.Connection, draft: Path) -> None:
    with closing(sqlite3.connect(draft, isolation_level=None)) as copy:
        journal.backup(copy)  # in one step, since each write by the daemon would start a stepwise one over
        copy.execute("PRAGMA journal_mode = DELETE")  # one file, which can be read on a read-only medium too


def _verify(draft: Path, original: Path) -> Contents:
    """Check the copy. Any damage in it came from the original, so an error names the original."""
    with (
        closing(sqlite3.connect(draft, isolation_level=None)) as copy,
        database.in_current_format(copy, original) as current,
    ):
        return Contents(check_integrity(current, original), len(Journal(current).decisions()))


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
