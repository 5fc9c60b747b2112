"""A damaged journal is called damaged, is left as it is, and can be restored as the message says."""

import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from hangard.agent.daemon import loop
from hangard.agent.daemon.pipeline import Pipeline
from hangard.connectors.mqtt.broker import Broker
from hangard.connectors.store.backup import back_up
from hangard.connectors.store.corruption import DamagedError
from hangard.connectors.store.journal import Journal
from hangard.model.decoding.decode import Decoder
from hangard.model.fleet import Fleet
from hangard.model.settings.faults import Faults
from tests.daemons import Daemon, fault, hangard
from tests.servers import HOST, free_port, wait_for

FLEET = Fleet(faults=Faults(critical=("72",)))
START = datetime.now(UTC) - timedelta(hours=1)
PAGE = 4096


def oil(second, value=1):
    time = (START + timedelta(seconds=second)).isoformat()
    return {"asset": "A", "kind": "measurement", "parameter": "oil", "value": value, "time": time}


@pytest.fixture
def path(tmp_path):
    (data := tmp_path / "data").mkdir()
    records = [*map(oil, range(1000)), {"asset": "A", "kind": "fault", **fault("72-50", START)}]
    with Journal.open(data, create=True) as journal:
        pipeline, decoder = Pipeline(journal, FLEET, influx=False), Decoder(FLEET)
        pipeline.ingest([decoder.record(record, "", {}, datetime.now(UTC))[0] for record in records], START)
        pipeline.close()
    return data / "journal.sqlite"


def overwrite(path, offset, content):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(content)


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as journal:
        return journal.execute(statement).fetchone()


def garble_table(path, name):
    (page,) = execute(path, f"SELECT rootpage FROM sqlite_master WHERE name = '{name}'")
    overwrite(path, (page - 1) * PAGE, b"\xff" * 512)


def tear_an_old_page(path):
    """The second half of the page that holds the 300th reading never reached the disk."""
    (body,) = execute(path, "SELECT body FROM readings WHERE seq = 300")
    overwrite(path, path.read_bytes().index(body) // PAGE * PAGE + PAGE // 2, bytes(PAGE // 2))


def replace_in_a_reading(path, old, new):
    """The 300th reading stays well-formed MessagePack."""
    (body,) = execute(path, "SELECT body FROM readings WHERE seq = 300")
    execute(path, f"UPDATE readings SET body = x'{body.replace(old, new, 1).hex()}' WHERE seq = 300")


def leave_only_a_log(path):
    path.rename(f"{path}-wal")


MET_AT_START = {
    "header": lambda path: overwrite(path, 0, bytes(100)),
    "format": lambda path: overwrite(path, 44, b"\x7f" * 4),
    "version": lambda path: overwrite(path, 60, b"\x7f" * 4),
    "emptied": lambda path: path.write_bytes(b""),
    "cut at a page": lambda path: path.write_bytes(path.read_bytes()[: -3 * PAGE]),
    "cut within a page": lambda path: path.write_bytes(path.read_bytes()[:-100]),
    "only a log": leave_only_a_log,
    "schema": lambda path: overwrite(path, 100, b"\xff" * 200),
    "pages of readings": lambda path: garble_table(path, "readings"),
    "pages of memory": lambda path: garble_table(path, "memory"),
    "memory": lambda path: execute(path, "UPDATE memory SET body = x'c1'"),
    "note": lambda path: execute(path, "UPDATE notes SET value = '{' WHERE name = 'tally'"),
}
IN_OLD_RECORDS = {
    "torn page": tear_an_old_page,
    "body": lambda path: execute(path, "UPDATE readings SET body = x'c1' WHERE seq = 300"),
    "a letter of a tag": lambda path: replace_in_a_reading(path, b"measurement", b"measuremant"),
    "a tag that is no word": lambda path: replace_in_a_reading(path, b"measurement", b"mea\0\0\0\0\0ent"),
    "name of a field": lambda path: replace_in_a_reading(path, b"asset", b"assez"),
    "outbox message": lambda path: execute(path, "UPDATE outbox SET body = x'ff'"),
}


def start(data):
    with loop.started(loop.Settings(FLEET, data, Broker(HOST, free_port()))):
        pass


@pytest.mark.parametrize("damage", MET_AT_START)
def test_the_daemon_refuses_to_start_and_changes_nothing(path, damage):
    MET_AT_START[damage](path)
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    for _ in range(2):
        with pytest.raises(DamagedError, match=r"journal.sqlite is damaged .* copy the latest backup"):
            start(path.parent)
    assert {file: file.read_bytes() for file in before} == before


@pytest.mark.parametrize("damage", IN_OLD_RECORDS)
def test_a_start_does_not_read_old_readings_but_a_backup_does(path, tmp_path, damage):
    IN_OLD_RECORDS[damage](path)
    start(path.parent)
    with pytest.raises(DamagedError):
        back_up(path.parent, tmp_path / "copy")
    assert not (tmp_path / "copy").exists()


def test_commands_that_meet_damage_say_how_to_restore(path):
    IN_OLD_RECORDS["body"](path)
    assert "copy the latest backup" in hangard("export", "--data", path.parent, code=2).stderr
    report = hangard("doctor", "--data", path.parent, "--broker-port", free_port(), "--json", code=1).stdout
    assert "a record does not decode" in report
    assert "copy the latest backup" in report


def test_damage_met_while_running_ends_the_daemon_until_a_restore_and_loses_no_message(
    path, tmp_path, mosquitto
):
    with Daemon(tmp_path, mosquitto, "--influx", f"http://{HOST}:{free_port()}/fleet") as daemon:
        daemon.start().stop()
        back_up(daemon.data, tmp_path / "backup")
        IN_OLD_RECORDS["body"](path)
        before = path.read_bytes()
        daemon.start().publish("A/measurement", oil(299, value=2))  # its InfluxDB point needs reading 300
        assert daemon.process.wait(30) == 2
        assert "copy the latest backup" in daemon.log
        assert "Traceback" not in daemon.log
        wait_for(lambda: "damaged" in daemon.status["journal"] and daemon.status["state"] == "offline")
        with pytest.raises(DamagedError):
            start(daemon.data)
        assert path.read_bytes() == before

        for file in daemon.data.glob("journal.sqlite*"):
            file.rename(tmp_path / file.name)
        shutil.copy(tmp_path / "backup", path)
        daemon.start().until(lambda: daemon.status["accepted"] == 1002)
