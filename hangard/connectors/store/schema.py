"""The journal's tables and indexes in format 1.

Journals of that format are in use, so do not edit these statements: add a migration to `migrations.py`.

- `readings`: one row for each entry. `seq` is the order of arrival, `time` is in microseconds since 1970,
  `early` marks a reading dated ahead of its arrival, and `body` is the whole reading as MessagePack.
- `dropped`: the keys of readings that retention has deleted, so that a repeat is still recognised.
- `shedding`: the waveforms whose samples retention has yet to remove.
- `rejects`: the latest input that was refused, and why.
- `decisions`: each decision in its latest state, as JSON.
- `memory`: each asset's saved state, in named pages of MessagePack. Every monitor has a page.
- `notes`: named values that belong to no asset's state, such as the fleet file, as JSON.
- `outbox`: the messages that wait for a sink.
"""

import sqlite3

# The condition of the index `logbook`. A query that is to use that index must repeat it word for word.
# It avoids NOT IN, for which SQLite would build a table at every insert.
IN_LOGBOOK = "(kind != 'measurement' AND kind != 'vibration' AND kind != 'tick')"

_STATEMENTS = f"""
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
CREATE INDEX queue ON outbox (sink)
"""


def create_tables(connection: sqlite3.Connection) -> None:
    """Migration 1, which turns an empty database into a journal."""
    for statement in _STATEMENTS.split(";"):
        connection.execute(statement.strip())
