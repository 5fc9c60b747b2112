"""The queries with which retention reads, thins and deletes the journal's old readings."""

import shutil
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from datetime import datetime
from math import inf
from pathlib import Path

from hangard.connectors.store.rows import Entry, decode_reading, encode
from hangard.model.downsampled import MeanMeasurement
from hangard.model.readings import Reading
from hangard.model.text.times import microseconds

MOST_KEYS = 10_000_000  # the most keys of dropped readings that are kept: about 200 MB

_ROWS_PER_SCAN = 5000  # rows that one call searches for waveforms
_ROWS_PER_PAGE = 400
_ROWS_BEFORE_PAGE = 16  # enough to hold what an earlier pass left of a stretch that a page continues
_MAY_BE_THINNED = "kind IN ('measurement', 'vibration', 'usage', 'tick') AND NOT early"
_NOT_FULL_WAVEFORM = "(kind != 'vibration' OR length(body) < 16384)"  # by its size in bytes


class RetentionStore:
    """Retention's access to a journal, which has it as `journal.retention_store`.

    The key of a dropped reading is kept, so that the reading is still recognised as a repeat if it comes again.
    """

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._execute: Callable[..., sqlite3.Cursor] = connection.execute

    def without_dropped(self, readings: Sequence[Reading]) -> Sequence[Reading]:
        """The readings given, without those that retention has dropped before."""
        (last,) = self._execute("SELECT max(key) FROM dropped").fetchone()
        if last is None:
            return readings
        # Keys begin with the time, so a recent reading's is above the last and needs no search.
        last, known = last.hex(), "SELECT 1 FROM dropped WHERE key = ?"
        return [r for r in readings if r.key > last or not self._execute(known, (_packed(r.key),)).fetchone()]

    def dropped_in_same_second(self, time: datetime) -> int:
        """How many dropped readings, of any asset, are dated in the same second as `time`."""
        second = (int(time.timestamp()) % 2**32).to_bytes(4)
        query = "SELECT count(*) FROM dropped WHERE key BETWEEN ? AND ?"
        return int(self._execute(query, (second, second + b"\xff" * 8)).fetchone()[0])

    def free_bytes(self) -> float:
        """The bytes that the journal can still take: the free space on its disk and in its own free pages."""
        path = self._execute("PRAGMA database_list").fetchone()[2]
        pages, size = (self._execute(f"PRAGMA {n}").fetchone()[0] for n in ("freelist_count", "page_size"))
        return float(shutil.disk_usage(Path(path).parent).free + pages * size) if path else inf

    def reading(self, seq: int) -> Reading | None:
        row = self._execute("SELECT body FROM readings WHERE seq = ?", (seq,)).fetchone()
        return decode_reading(row[0]) if row else None

    def seq_of(self, key: str) -> int:
        return int(self._execute("SELECT seq FROM readings WHERE key = ?", (key,)).fetchone()[0])

    def queue_waveforms(self, after: int, through: int) -> int:
        """Queue the waveforms among the next entries for `strip_samples`. Return the last `seq` searched."""
        through = min(through, after + _ROWS_PER_SCAN)
        found = "SELECT seq FROM readings WHERE seq > ? AND seq <= ? AND kind = 'vibration'"
        self._execute(f"INSERT OR IGNORE INTO shedding {found}", (after, through))
        return through

    def queued_waveforms(self) -> Iterator[tuple[int, str, str]]:
        """The sequence number, asset and key of each waveform that is queued for `strip_samples`."""
        query = (
            "SELECT seq, asset, key FROM shedding CROSS JOIN readings USING (seq) WHERE seq > ? ORDER BY seq"
        )
        after = 0
        while rows := self._execute(f"{query} LIMIT {_ROWS_PER_PAGE}", (after,)).fetchall():
            yield from rows
            after = rows[-1][0]

    def arrivals(self, after: int, through: int) -> Iterator[Entry]:
        """The entries in a range of sequence numbers, except waveforms that still have all their samples."""
        for start in range(after, through, _ROWS_PER_PAGE):
            end = min(start + _ROWS_PER_PAGE, through)
            yield from self._entries(f"WHERE seq > ? AND seq <= ? AND {_NOT_FULL_WAVEFORM}", start, end)

    def pages(
        self, asset: str, item: str, start: datetime, end: datetime, through: int
    ) -> Iterator[list[Entry]]:
        """An item's entries that may be thinned, from `start` to `end` in order of time, a page at a time.

        Each page begins with the few entries before it, as the caller's thinning of the previous page left them.
        """
        kinds = f"{_MAY_BE_THINNED} AND {_NOT_FULL_WAVEFORM}"
        rows = f"INDEXED BY timeline WHERE asset = ? AND item = ? AND +seq <= ? AND {kinds}"
        before = f"{rows} AND (time, seq) <= (?, ?) ORDER BY time DESC, seq DESC LIMIT {_ROWS_BEFORE_PAGE}"
        onward = f"{rows} AND (time, seq) > (?, ?) AND time <= ? ORDER BY time, seq LIMIT {_ROWS_PER_PAGE}"
        position = microseconds(start), 0
        while page := self._entries(onward, asset, item, through, *position, microseconds(end)):
            yield self._entries(before, asset, item, through, *position)[::-1] + page
            if len(page) < _ROWS_PER_PAGE:
                return
            position = microseconds(page[-1].reading.time), page[-1].seq

    def strip_samples(self, entry: Entry) -> None:
        """Store a waveform's summary, which `entry` holds, in position of the waveform."""
        self._execute("UPDATE readings SET body = ? WHERE seq = ?", (encode(entry.reading), entry.seq))
        self._execute("DELETE FROM shedding WHERE seq = ?", (entry.seq,))

    def drop(self, entries: Sequence[Entry]) -> None:
        """Delete entries and keep their keys. A mean's key is not kept, since nobody sends a mean again."""
        keys = ((_packed(reading.key),) for _, reading in entries if not isinstance(reading, MeanMeasurement))
        self._connection.executemany("DELETE FROM readings WHERE seq = ?", ((seq,) for seq, _ in entries))
        if added := self._connection.executemany("INSERT OR IGNORE INTO dropped VALUES (?)", keys).rowcount:
            self._limit_keys(added)

    def _limit_keys(self, added: int) -> None:
        """Delete the oldest keys beyond the limit. A note has their number, as counting them is slow."""
        note = self._execute("SELECT value FROM notes WHERE name = 'dropped'").fetchone()
        count = added + (int(note[0]) if note else 0)
        oldest = "SELECT key FROM dropped ORDER BY key LIMIT ?"
        self._execute(f"DELETE FROM dropped WHERE key IN ({oldest})", (max(0, count - MOST_KEYS),))
        self._execute("INSERT OR REPLACE INTO notes VALUES ('dropped', ?)", (min(count, MOST_KEYS),))

    def insert_means(self, means: Iterable[Entry]) -> None:
        """Store means. Each has the sequence number of the last of the dropped readings that it replaces."""
        rows = ((seq, m.key, m.asset, m.item or "", microseconds(m.time), encode(m)) for seq, m in means)
        self._connection.executemany("INSERT INTO readings VALUES (?,?,?,'measurement',?,?,0,?)", rows)

    def _entries(self, clause: str, *parameters: object) -> list[Entry]:
        with closing(self._execute(f"SELECT seq, body FROM readings {clause}", parameters)) as rows:
            return [Entry(seq, decode_reading(body)) for seq, body in rows]


def _packed(key: str) -> bytes:
    """A hexadecimal key as bytes, which take half the room."""
    try:
        return bytes.fromhex(key)
    except ValueError:  # the key of a downsampled reading that is being copied into a scratch journal
        return key.encode()
