"""Migrations, tried on a released journal with the two that `later_release` supplies."""

import gzip
import resource
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from threading import Barrier

import msgspec
import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.connectors.store import database
from hangard.connectors.store.backup import back_up
from hangard.connectors.store.corruption import DamagedError
from hangard.connectors.store.integrity_check import check_integrity, quarantine
from hangard.connectors.store.journal import Journal
from hangard.connectors.store.migrations import MIGRATIONS
from hangard.model.errors import InputError
from tests.connectors.later_release import NOW, first, install, second
from tests.daemons import Daemon, environment

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "tests/promises/journal-1-model-1/journal.sqlite.gz"
LATER_RELEASE = [sys.executable, "-m", "tests.connectors.later_release"]


@pytest.fixture
def path(tmp_path):
    """The released journal, in this hangard's format."""
    (tmp_path / "data").mkdir()
    (path := tmp_path / "data/journal.sqlite").write_bytes(gzip.decompress(RELEASED.read_bytes()))
    with Journal.open(path.parent):
        return path


def query(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def contents(path):
    """The format and every table, with the bodies decoded."""
    assert query(path, "PRAGMA integrity_check") == [("ok",)]
    names = [name for (name,) in query(path, "SELECT name FROM sqlite_master WHERE type = 'table'")]
    tables = {name: query(path, f"SELECT * FROM {name}") for name in names}
    for name, codec in (
        ("readings", msgspec.msgpack),
        ("memory", msgspec.msgpack),
        ("decisions", msgspec.json),
    ):
        tables[name] = [(*row[:-1], codec.decode(row[-1])) for row in tables[name]]
    return {"format": query(path, "PRAGMA user_version")[0][0], **tables}


def expected(path, steps):
    """What the journal should hold after so many of the two migrations. Call this before any."""
    tables = contents(path) | {"format": NOW + steps}
    faults = [row[-1] for row in tables["readings"] if row[3] == "fault"]
    wear = [body for _, page, body in tables["memory"] if page.startswith('["wear"')]
    findings = [finding for body in wear for finding in body.get("found", ())]
    assert all([faults, findings, tables["decisions"]])
    if steps >= 1:
        for record in faults + findings:
            record["text"] = record.get("text", "") + "+"
    if steps == 1:
        tables["blocks"] = query(path, "SELECT body FROM readings")
    if steps == 2:
        for *_, decision in tables["decisions"]:
            decision["summary"] += "!"
    return tables


@contextmanager
def paused_migration(folder, point):
    """A process of the later release that has come to a point in its migrations. A line on its input resumes it."""
    pipe = subprocess.PIPE
    with subprocess.Popen(
        [*LATER_RELEASE, folder, point], cwd=ROOT, stdin=pipe, stdout=pipe, text=True
    ) as process:
        try:
            assert process.stdout.readline() == f"{point}\n"
            yield process
        finally:
            process.kill()


def open_and_close(folder, **options):
    with Journal.open(folder, **options):
        pass


def test_migrations_are_numbered_from_one_and_the_last_is_the_format():
    assert list(MIGRATIONS) == list(range(1, database.FORMAT + 1))


def test_rows_and_monitors_are_rewritten_once_and_the_agent_goes_on(path, monkeypatch):
    migrated = expected(path, 2)
    install(monkeypatch.setattr, first, second)
    for _ in range(2):
        open_and_close(path.parent)
        assert contents(path) == migrated
    with Journal.open(path.parent) as journal:
        assert {decision.summary[-1] for decision in journal.decisions()} == {"!"}
        assert {"D", "EC-MAA"} <= Pipeline.resume(journal).agent.assets.keys()


def test_a_new_journal_has_the_tables_of_a_migrated_one(path, tmp_path, monkeypatch):
    install(monkeypatch.setattr, first)
    open_and_close(path.parent)
    open_and_close(tmp_path, create=True)
    for statement in ("SELECT sql FROM sqlite_master ORDER BY name", "PRAGMA user_version"):
        assert query(tmp_path / "journal.sqlite", statement) == query(path, statement)
    with closing(database.scratch()) as scratch:
        assert scratch.execute("SELECT count(*) FROM blocks").fetchone() == (0,)


@pytest.mark.parametrize(
    ("point", "finished"),
    [
        ("within the first", 0),
        ("before the first commits", 0),
        ("between the two", 1),
        ("within the second", 1),
    ],
)
def test_a_kill_leaves_a_whole_format_and_the_next_open_goes_on(path, tmp_path, monkeypatch, point, finished):
    after_kill, migrated = expected(path, finished), expected(path, 2)
    with paused_migration(path.parent, point) as process:
        process.kill()
        assert process.wait() == -signal.SIGKILL
    assert Path(f"{path}-wal").stat().st_size > 0
    for file in path.parent.iterdir():  # look at a copy, so that hangard itself meets what the kill left
        (tmp_path / file.name).write_bytes(file.read_bytes())
    assert contents(tmp_path / path.name) == after_kill
    install(monkeypatch.setattr, first, second)
    open_and_close(path.parent)
    assert contents(path) == migrated


def test_a_kill_while_a_journal_is_created_leaves_none(tmp_path, monkeypatch):
    with paused_migration(tmp_path, "within the second"):
        pass
    assert not (tmp_path / "journal.sqlite").exists()
    install(monkeypatch.setattr, first, second)
    open_and_close(tmp_path, create=True)
    assert [file.name for file in tmp_path.iterdir()] == ["journal.sqlite"]


def test_an_open_waits_for_another_process_to_finish_migrating(path, monkeypatch):
    migrated = expected(path, 2)
    install(monkeypatch.setattr, first, second)
    with ThreadPoolExecutor() as pool, paused_migration(path.parent, "between the two") as process:
        opening = pool.submit(open_and_close, path.parent)
        with pytest.raises(TimeoutError):
            opening.result(0.5)
        process.communicate("\n")
        assert process.returncode == 0
        opening.result()
    assert contents(path) == migrated


@pytest.mark.parametrize("exists", [True, False], ids=["migrate", "create"])
def test_several_that_open_at_once_all_get_the_same_journal(path, monkeypatch, exists):
    install(monkeypatch.setattr, first, second)
    if not exists:
        path.unlink()
    start, all_open = Barrier(4), Barrier(4)

    def use(number):
        start.wait(30)
        with Journal.open(path.parent, create=True) as journal:
            all_open.wait(30)
            journal.set_meta(f"user {number}", number)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(use, range(4)))
    assert query(path, "SELECT count(*) FROM notes WHERE name LIKE 'user %'") == [(4,)]
    assert query(path, "PRAGMA user_version") == [(NOW + 2,)]


def test_nothing_is_migrated_under_an_older_daemon_but_a_backup_works(tmp_path, mosquitto, monkeypatch):
    install(monkeypatch.setattr, first, second)
    with Daemon(tmp_path, mosquitto) as daemon:
        daemon.start()
        with pytest.raises(InputError, match=r"must be migrated .* daemon of an older hangard\. Stop"):
            open_and_close(daemon.data)
        daemon.publish("EC-MAA/fault", {"code": "72-30-01"})
        daemon.wait_until_idle(accepted=1)
        assert back_up(daemon.data, tmp_path / "backup").readings >= 1
        assert query(tmp_path / "backup", "PRAGMA user_version") == [(NOW,)]
        daemon.stop()
    with Journal.open(daemon.data) as journal:
        assert [fault.text for fault in journal.queries.faults_and_maintenance("EC-MAA")] == ["+"]


def test_a_full_disk_leaves_the_old_format_and_says_so(path, monkeypatch):
    before, migrated = expected(path, 0), expected(path, 2)
    result = subprocess.run(
        [*LATER_RELEASE, path.parent],
        cwd=ROOT,
        env=environment(PYTHONDONTWRITEBYTECODE="1"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert f"InputError: {path}: cannot migrate the journal" in result.stderr
    assert contents(path) == before
    install(monkeypatch.setattr, first, second)
    open_and_close(path.parent)
    assert contents(path) == migrated


@pytest.mark.parametrize(
    "commit", [sqlite3.Connection.commit, lambda connection: connection.executescript("DROP TABLE notes;")]
)
def test_a_migration_cannot_commit_a_part_of_its_work(path, monkeypatch, commit):
    before = expected(path, 0)
    install(monkeypatch.setattr, lambda connection: (first(connection), commit(connection)))
    with pytest.raises(InputError, match=r"cannot migrate .* not authorized"):
        open_and_close(path.parent)
    assert contents(path) == before


def test_damage_that_a_migration_meets_is_called_damage_and_left_as_it_is(path, tmp_path, monkeypatch):
    query(path, "UPDATE readings SET body = x'c1' WHERE seq = 300")
    before = path.read_bytes()
    install(monkeypatch.setattr, first)
    with pytest.raises(DamagedError):
        back_up(path.parent, tmp_path / "backup")
    with pytest.raises(DamagedError):
        open_and_close(path.parent)
    assert path.read_bytes() == before


def test_checks_and_backups_read_an_older_format_and_leave_it_so(path, tmp_path, monkeypatch):
    ((readings,),) = query(path, "SELECT count(*) FROM readings")
    ((open_decisions,),) = query(path, "SELECT count(*) FROM decisions WHERE NOT closed")
    query(path, "ALTER TABLE decisions RENAME TO verdicts")  # so that only a migrated journal can be read
    before = path.read_bytes()
    install(monkeypatch.setattr, lambda db: db.execute("ALTER TABLE verdicts RENAME TO decisions"))
    monkeypatch.setitem(database.MIGRATIONS, NOW, lambda db: db.execute("CREATE TABLE verdicts (id)"))

    with closing(database.connect(path.parent, create=False)) as connection:
        assert check_integrity(connection, path) == readings
    (mark := Path(f"{path}-damaged")).touch()
    with quarantine(path.parent):
        assert not mark.exists()
    assert back_up(path.parent, tmp_path / "journal.sqlite") == (readings, open_decisions)
    assert path.read_bytes() == before
    assert query(tmp_path / "journal.sqlite", "PRAGMA user_version") == [(NOW,)]
    with Journal.open(tmp_path) as restored:
        assert len(restored.decisions()) == open_decisions
