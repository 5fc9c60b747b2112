"""A journal that a newer hangard wrote is refused as newer, not as damaged, and is left as it is."""

import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import msgspec
import pytest

from hangard.agent.daemon import loop
from hangard.agent.monitors.registry import AnyMonitor
from hangard.connectors.mqtt.broker import Broker
from hangard.connectors.store.backup import back_up
from hangard.connectors.store.corruption import DamagedError, GarbledError, NewerJournalError, UnknownTagError
from hangard.connectors.store.database import FORMAT
from hangard.connectors.store.journal import Journal
from hangard.connectors.store.rows import tagged_decoder
from hangard.model.fleet import Fleet
from hangard.model.readings import Fault
from tests.daemons import hangard
from tests.servers import HOST, free_port

TABLES = {
    "the same tables": "",
    "other tables": "DROP TABLE readings; DROP TABLE notes; CREATE TABLE blocks (body);",
    "tables that this SQLite cannot parse": (
        "PRAGMA writable_schema = ON; UPDATE sqlite_master SET sql = 'CREATE FUTURE x' WHERE name = 'notes';"
    ),
}


def start(data):
    with loop.started(loop.Settings(Fleet(), data, Broker(HOST, free_port()))):
        pass


def written_by_a_newer_hangard(tmp_path, script, *, killed=True):
    """A data folder after the script has run. If its hangard was killed, that change is only in the log."""
    start(live := tmp_path / "live")
    with Journal.open(live) as journal:
        journal.append([Fault(asset="A", time=datetime(2024, 3, 1, tzinfo=UTC), code="E1", key="a")])
    with closing(sqlite3.connect(live / "journal.sqlite", isolation_level=None)) as connection:
        connection.executescript(script)
        return shutil.copytree(live, tmp_path / "killed") if killed else live


def journal_files(data):
    """Without SQLite's index of the log, which every reader rebuilds."""
    return {file.name: file.read_bytes() for file in data.glob("journal*") if file.suffix != ".sqlite-shm"}


@pytest.mark.parametrize("killed", [True, False], ids=["with a log", "without a log"])
@pytest.mark.parametrize("version", [FORMAT + 1, 1000, 100_000])
@pytest.mark.parametrize("tables", TABLES)
def test_the_daemon_refuses_a_newer_format(tmp_path, tables, version, killed):
    script = f"PRAGMA user_version = {version}; {TABLES[tables]}"
    data = written_by_a_newer_hangard(tmp_path, script, killed=killed)
    before = journal_files(data)
    assert ("journal.sqlite-wal" in before) == killed
    with pytest.raises(NewerJournalError, match=f"format {version} is newer .* upgrade hangard"):
        start(data)
    assert journal_files(data) == before


@pytest.mark.parametrize(
    "command",
    [
        "backtest --against fleet.toml",
        "backup copy",
        "decisions",
        "due",
        "export",
        "import faults.jsonl --history-only",
        "mel A E1 --reference 1 --category C --by Ana",
        "rejected",
        "report",
        "review abcd acknowledge --by Ana",
        "why abcd",
    ],
)
def test_commands_refuse_a_newer_format(tmp_path, command):
    data = written_by_a_newer_hangard(tmp_path, f"PRAGMA user_version = 1000; {TABLES['other tables']}")
    before = journal_files(data)
    (tmp_path / "fleet.toml").touch()
    (tmp_path / "faults.jsonl").touch()
    files = ("fleet.toml", "faults.jsonl", "copy")
    arguments = [tmp_path / word if word in files else word for word in command.split()]
    assert "format 1000 is newer" in hangard(*arguments, "--data", data, code=2).stderr
    assert journal_files(data) == before


def test_the_doctor_names_a_newer_format(tmp_path):
    data = written_by_a_newer_hangard(tmp_path, "PRAGMA user_version = 1000")
    before = journal_files(data)
    report = hangard("doctor", "--data", data, "--broker-port", free_port(), "--json", code=1).stdout
    assert "format 1000 is newer" in report
    assert "is damaged" not in report
    assert journal_files(data) == before


def test_a_reading_of_an_unknown_kind_is_newer(tmp_path):
    body = msgspec.msgpack.encode({"kind": "photograph", "asset": "A"})
    data = written_by_a_newer_hangard(
        tmp_path, f"UPDATE readings SET kind = 'photograph', body = x'{body.hex()}'"
    )
    before = journal_files(data)
    with pytest.raises(NewerJournalError, match=r"'photograph', which is newer .* upgrade hangard"):
        back_up(data, tmp_path / "copy")
    assert "'photograph', which is newer" in hangard("export", "--data", data, code=2).stderr
    assert journal_files(data) == before


def test_the_daemon_refuses_a_monitor_of_an_unknown_kind_and_marks_no_damage(tmp_path):
    page = msgspec.msgpack.encode({"monitor": "icingmonitor", "subject": ["icing", "", ""]})
    state = msgspec.msgpack.encode({})
    rows = f"""('A', '', x'{state.hex()}'), ('A', '["icing","",""]', x'{page.hex()}')"""
    data = written_by_a_newer_hangard(tmp_path, f"INSERT INTO memory VALUES {rows}")
    before = journal_files(data)
    with pytest.raises(NewerJournalError, match=r"'icingmonitor', which is newer .* upgrade hangard"):
        start(data)
    assert journal_files(data) == before


@pytest.mark.parametrize(
    ("page", "error"),
    [
        ({"monitor": "icingmonitor"}, UnknownTagError),
        ({"monitor": "wearmonitnr"}, GarbledError),
        ({"monitor": "wea\0\0\0\0itor"}, GarbledError),
        ({"monitor": "wearmonitor", "subject": 5}, GarbledError),
        ({"monitnr": "icingmonitor"}, GarbledError),
        (["icingmonitor"], GarbledError),
    ],
)
def test_only_an_intact_record_with_a_tag_unlike_ours_is_newer(page, error):
    with pytest.raises(GarbledError) as raised:
        tagged_decoder(AnyMonitor)(msgspec.msgpack.encode(page))
    assert raised.type is error


def test_no_single_damaged_byte_makes_a_record_newer():
    decode, body = (
        tagged_decoder(AnyMonitor),
        msgspec.msgpack.encode({"monitor": "wearmonitor", "subject": 5}),
    )
    for place in range(len(body)):
        for byte in range(256):
            with pytest.raises(GarbledError) as raised:
                decode(body[:place] + bytes([byte]) + body[place + 1 :])
            assert raised.type is GarbledError


def test_an_unknown_setting_could_be_damage_or_newer_and_the_message_says_both(tmp_path):
    data = written_by_a_newer_hangard(
        tmp_path, """UPDATE notes SET value = '{"icing":1}' WHERE name = 'fleet'"""
    )
    with (
        pytest.raises(DamagedError, match="if a newer hangard wrote this, upgrade"),
        Journal.open(data) as journal,
    ):
        journal.fleet()
