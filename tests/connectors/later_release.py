"""A hangard with two more migrations than this one: `python -m tests.connectors.later_release FOLDER [POINT]`.

It opens the folder's journal. At the named point of the migrations it prints a line and waits for one.
Each migration appends its mark to some texts, so that a migration applied twice or in part shows.
"""

import sys
from pathlib import Path

from hangard.connectors.store import database
from hangard.connectors.store.journal import Journal
from hangard.connectors.store.migrations import MIGRATIONS, rewrite_bodies

NOW = database.FORMAT
pause_at = None


def reach(point):
    if point == pause_at:
        sys.stdout.write(f"{point}\n")
        sys.stdout.flush()
        sys.stdin.readline()


def mark_fault(reading):
    return reading | {"text": reading.get("text", "") + "+"} if reading["kind"] == "fault" else None


def mark_findings(page):
    if page_is_of_wear(page):
        return page | {"found": [finding | {"text": finding["text"] + "+"} for finding in page["found"]]}
    return None


def page_is_of_wear(page):
    return isinstance(page, dict) and page.get("monitor") == "wearmonitor" and "found" in page


def first(connection):
    connection.execute("PRAGMA cache_size = 1")  # so that unfinished work reaches the disk
    connection.execute("CREATE TABLE blocks AS SELECT body FROM readings")
    rewrite_bodies(connection, "readings", mark_fault)
    reach("within the first")
    rewrite_bodies(connection, "memory", mark_findings)
    points = {"COMMIT": "before the first commits", "BEGIN IMMEDIATE": "between the two"}
    connection.set_trace_callback(lambda statement: reach(points.get(statement, "elsewhere")))


def second(connection):
    rewrite_bodies(
        connection, "decisions", lambda decision: decision | {"summary": decision["summary"] + "!"}
    )
    reach("within the second")
    connection.execute("DROP TABLE blocks")


def install(set_attribute, *more):
    """Give this process's hangard further migrations."""
    set_attribute(database, "MIGRATIONS", {**MIGRATIONS, **dict(enumerate(more, NOW + 1))})
    set_attribute(database, "FORMAT", NOW + len(more))


if __name__ == "__main__":
    pause_at = sys.argv[2] if sys.argv[2:] else None
    install(setattr, first, second)
    with Journal.open(Path(sys.argv[1]), create=True):
        pass
