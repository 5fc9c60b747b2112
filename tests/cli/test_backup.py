"""Backups. Restoring is tested with the manual's own commands, in tests/deploy/test_manual.py."""

import resource
import sqlite3
import subprocess
from contextlib import closing
from threading import Thread

import pytest

from hangard.connectors.store.backup import back_up
from hangard.connectors.store.journal import Journal
from hangard.model.errors import InputError
from tests.daemons import HANGARD, environment


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    with Journal.open(tmp_path / "data", create=True) as journal:
        journal.set_meta("bulk", "x" * 300_000)
    return tmp_path / "data"


@pytest.fixture
def backups(tmp_path):
    (tmp_path / "backups").mkdir()
    return tmp_path / "backups"


def test_copies_made_under_load_are_whole_and_cost_the_daemon_nothing(daemon, backups):
    daemon.publish("EC-MAA/fault", {"code": "72-30-01"})  # an old one would bring ticks into the count
    daemon.wait_until_idle(accepted=1)
    load = Thread(target=daemon.publish, args=("EC-MAB/usage", *({"hours": n} for n in range(2000))))
    load.start()
    daemon.until(lambda: daemon.status["accepted"] > 1)
    contents = back_up(daemon.data, backups / "busy")
    load.join()
    daemon.wait_until_idle(accepted=2001)
    with closing(sqlite3.connect(backups / "busy")) as copy:
        counters = Journal(copy).get_meta("tally", dict)  # other readings are stored, not yet analysed
        assert 1 < counters["accepted"] == counters["analysed"] <= Journal(copy).last_seq == contents.readings

    (written,) = daemon.run_command("backup", backups)
    assert (written["readings"], written["open_decisions"]) == (2001, 1)
    assert {str(path) for path in backups.iterdir()} == {str(backups / "busy"), written["file"]}
    assert (backups / "busy").stat().st_mode & 0o077 == 0


def test_a_damaged_journal_leaves_no_copy(data, backups):
    with (data / "journal.sqlite").open("r+b") as file:
        file.seek(-50_000, 2)
        file.write(b"\xff" * 20_000)
    with pytest.raises(InputError, match="damaged"):
        back_up(data, backups / "copy")
    assert not any(backups.iterdir())


def test_a_full_disk_leaves_no_half_copy(data, backups):
    result = subprocess.run(
        [*HANGARD, "backup", backups, "--data", data],
        env=environment(PYTHONDONTWRITEBYTECODE="1"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert (result.returncode, "cannot back up" in result.stderr) == (2, True), result.stderr
    assert not any(backups.iterdir())


def test_mistaken_paths_are_refused(data, backups):
    for source, target, cause in (
        (data, data / "journal.sqlite", "exists already"),
        (data, data / "journal.sqlite-wal", "journal's own"),
        (data, backups / "absent/copy", "No such file"),
        (backups, backups / "copy", "no journal here"),
    ):
        with pytest.raises(InputError, match=cause):
            back_up(source, target)
    assert not any(backups.iterdir())
