"""The numbered steps that bring a journal from each format to the next.

A journal's format is the number of the last migration applied to it, and is stored as SQLite's `user_version`.
A new journal starts as an empty database, in format 0, and takes every step.

To change what is stored, write a function of the connection and add it to `MIGRATIONS` under the next number.
It should work on plain rows and dictionaries, as `rewrite_bodies` gives them, because hangard's own classes will
change again. Never edit a migration that has been released.
"""

import sqlite3
from collections.abc import Callable, Mapping
from typing import Any, Literal

import msgspec

from hangard.connectors.store import schema

Migration = Callable[[sqlite3.Connection], None]

MIGRATIONS: Mapping[int, Migration] = {
    1: schema.create_tables,
}

_ROWS_AT_A_TIME = 200  # few, since they may be waveforms


def format_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def migrate(connection: sqlite3.Connection, migrations: Mapping[int, Migration]) -> None:
    """Apply the migrations that the database still lacks, in order. Nobody else may be using it.

    Each is one transaction together with its change of the format. So after an error or a kill, the database is
    whole in the format of the last migration that finished, and another call goes on from there.
    """
    for number in range(format_of(connection) + 1, max(migrations) + 1):
        connection.execute("BEGIN IMMEDIATE")
        try:
            connection.execute(f"PRAGMA user_version = {number}")
            _run_without_committing(migrations[number], connection)
            connection.execute("COMMIT")
        finally:
            connection.rollback()


def _run_without_committing(migration: Migration, connection: sqlite3.Connection) -> None:
    """Make `commit` fail as "not authorized", and `executescript` too, since that begins with a commit."""

    def authorize(action: int, *_: object) -> int:
        return sqlite3.SQLITE_DENY if action == sqlite3.SQLITE_TRANSACTION else sqlite3.SQLITE_OK

    connection.set_authorizer(authorize)
    try:
        migration(connection)
    finally:
        connection.set_authorizer(None)


def rewrite_bodies(
    connection: sqlite3.Connection,
    table: Literal["readings", "memory", "decisions"],
    change: Callable[[Any], Any],
) -> None:
    """For a migration: pass the body of each row to `change`, as plain dictionaries and lists.

    `change` returns the new body, or None to leave the row as it is. A reading has its tag under "kind", and a
    monitor's page in `memory` has its tag under "monitor". The other columns are not updated.
    """
    is_json = table == "decisions"
    select = f"SELECT rowid, body FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT {_ROWS_AT_A_TIME}"
    last_row = 0
    while rows := connection.execute(select, (last_row,)).fetchall():
        for row, stored in rows:
            body = change(msgspec.json.decode(stored) if is_json else msgspec.msgpack.decode(stored))
            if body is not None:
                encoded = msgspec.json.encode(body).decode() if is_json else msgspec.msgpack.encode(body)
                connection.execute(f"UPDATE {table} SET body = ? WHERE rowid = ?", (encoded, row))
        last_row = rows[-1][0]
