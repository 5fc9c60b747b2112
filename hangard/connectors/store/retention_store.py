"""The journal's old readings, as retention reads and rewrites them."""

import shutil
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from datetime import datetime
from math import inf
from pathlib import Path

from hangard.connectors.store.queries import AssetQueries
from hangard.connectors.store.rows import Entry, decode_reading, encode
from hangard.model.decisions import Decision
from hangard.model.downsampled import MeanMeasurement
from hangard.model.readings import Reading
from hangard.model.text.times import microseconds

MOST_KEYS = 10_000_000  # of dropped readings: some 200 MB

_SCAN = 5000  # rows that are looked through for a waveform at a time
_PAGE = 400
_LEAD_IN = 16  # rows before a span: enough to hold what is left of a stretch that it continues
_BULK = "kind IN ('measurement', 'vibration', 'usage', 'tick') AND NOT early"
_LIGHT = "(kind != 'vibration' OR length(body) < 16384)"  # not a waveform with all its samples


class RetentionStore:
    """A reading that is dropped leaves its key behind, so that it is still known when it comes again."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._execute: Callable[..., sqlite3.Cursor] = connection.execute

    def unseen(self, readings: Sequence[Reading]) -> Sequence[Reading]:
        """Without those that were dropped. Keys begin with the time, so live readings need no search."""
        (last,) = self._execute("SELECT max(key) FROM dropped").fetchone()
        if last is None:
            return readings
        last, known = last.hex(), "SELECT 1 FROM dropped WHERE key = ?"
        return [r for r in readings if r.key > last or not self._execute(known, (_packed(r.key),)).fetchone()]

    def dropped_beside(self, time: datetime) -> int:
        """How many were dropped that bore the same second, on any asset."""
        second = (int(time.timestamp()) % 2**32).to_bytes(4)
        query = "SELECT count(*) FROM dropped WHERE key BETWEEN ? AND ?"
        return int(self._execute(query, (second, second + b"\xff" * 8)).fetchone()[0])

    def room(self) -> float:
        """The bytes that the journal can still take: on its disk, and in its own free pages."""
        path = self._execute("PRAGMA database_list").fetchone()[2]
        pages, size = (self._execute(f"PRAGMA {n}").fetchone()[0] for n in ("freelist_count", "page_size"))
        return float(shutil.disk_usage(Path(path).parent).free + pages * size) if path else inf

    def reading(self, seq: int) -> Reading | None:
        row = self._execute("SELECT body FROM readings WHERE seq = ?", (seq,)).fetchone()
        return decode_reading(row[0]) if row else None

    def seq_of(self, key: str) -> int:
        return int(self._execute("SELECT seq FROM readings WHERE key = ?", (key,)).fetchone()[0])

    def decisions_of(self, asset: str, *, closed_too: bool = True) -> list[Decision]:
        return AssetQueries(self._connection).decisions_of(asset, closed=None if closed_too else False)

    def line_up(self, after: int, through: int) -> int:
        """Put the waveforms among the next readings in line to be shed, and say how far that got."""
        through = min(through, after + _SCAN)
        found = "SELECT seq FROM readings WHERE seq > ? AND seq <= ? AND kind = 'vibration'"
        self._execute(f"INSERT OR IGNORE INTO shedding {found}", (after, through))
        return through

    def lined_up(self) -> Iterator[tuple[int, str, str]]:
        """Each one's number, asset and key."""
        query = (
            "SELECT seq, asset, key FROM shedding CROSS JOIN readings USING (seq) WHERE seq > ? ORDER BY seq"
        )
        after = 0
        while rows := self._execute(f"{query} LIMIT {_PAGE}", (after,)).fetchall():
            yield from rows
            after = rows[-1][0]

    def arrivals(self, after: int, through: int) -> Iterator[Entry]:
        for start in range(after, through, _PAGE):
            end = min(start + _PAGE, through)
            yield from self._entries(f"WHERE seq > ? AND seq <= ? AND {_LIGHT}", start, end)

    def pages(
        self, asset: str, item: str, start: datetime, end: datetime, through: int
    ) -> Iterator[list[Entry]]:
        """An item's bulk in order of time. Each page is led by a few before it, as they are by then."""
        rows = f"INDEXED BY timeline WHERE asset = ? AND item = ? AND +seq <= ? AND {_BULK} AND {_LIGHT}"
        before = f"{rows} AND (time, seq) <= (?, ?) ORDER BY time DESC, seq DESC LIMIT {_LEAD_IN}"
        onward = f"{rows} AND (time, seq) > (?, ?) AND time <= ? ORDER BY time, seq LIMIT {_PAGE}"
        place = microseconds(start), 0
        while page := self._entries(onward, asset, item, through, *place, microseconds(end)):
            yield self._entries(before, asset, item, through, *place)[::-1] + page
            if len(page) < _PAGE:
                return
            place = microseconds(page[-1].reading.time), page[-1].seq

    def strip_samples(self, entry: Entry) -> None:
        self._execute("UPDATE readings SET body = ? WHERE seq = ?", (encode(entry.reading), entry.seq))
        self._execute("DELETE FROM shedding WHERE seq = ?", (entry.seq,))

    def drop(self, entries: Sequence[Entry]) -> None:
        keys = ((_packed(reading.key),) for _, reading in entries if not isinstance(reading, MeanMeasurement))
        self._connection.executemany("DELETE FROM readings WHERE seq = ?", ((seq,) for seq, _ in entries))
        if added := self._connection.executemany("INSERT OR IGNORE INTO dropped VALUES (?)", keys).rowcount:
            self._forget_oldest(added)

    def _forget_oldest(self, added: int) -> None:
        """The keys are counted as they come, since counting the table would read all of it."""
        noted = self._execute("SELECT value FROM notes WHERE name = 'dropped'").fetchone()
        count = added + (int(noted[0]) if noted else 0)
        oldest = "SELECT key FROM dropped ORDER BY key LIMIT ?"
        self._execute(f"DELETE FROM dropped WHERE key IN ({oldest})", (max(0, count - MOST_KEYS),))
        self._execute("INSERT OR REPLACE INTO notes VALUES ('dropped', ?)", (min(count, MOST_KEYS),))

    def insert_means(self, means: Iterable[Entry]) -> None:
        """Each takes the place in the order of arrival of the last reading that it stands for."""
        rows = ((seq, m.key, m.asset, m.item or "", microseconds(m.time), encode(m)) for seq, m in means)
        self._connection.executemany("INSERT INTO readings VALUES (?,?,?,'measurement',?,?,0,?)", rows)

    def _entries(self, clause: str, *parameters: object) -> list[Entry]:
        with closing(self._execute(f"SELECT seq, body FROM readings {clause}", parameters)) as rows:
            return [Entry(seq, decode_reading(body)) for seq, body in rows]


def _packed(key: str) -> bytes:
    try:
        return bytes.fromhex(key)
    except ValueError:  # a stand-in's, on its way into a scratch journal
        return key.encode()
