"""The interfaces of sources and sinks: a toy of each in a real daemon, and the HTTP source when storing fails."""

import json
import sqlite3
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from threading import Event, Thread

import msgspec
import pytest

from hangard.agent.daemon.handle import StalledError
from hangard.agent.daemon.loop import Settings, started
from hangard.agent.daemon.sinks.base import Sink
from hangard.agent.daemon.sinks.registry import SINKS
from hangard.agent.daemon.sinks.worker import BatchSender, OutboxWorker
from hangard.agent.daemon.sources.base import Source
from hangard.agent.daemon.sources.registry import SOURCES
from hangard.agent.daemon.submit import FolderSubmitter, decode_reading
from hangard.connectors.mqtt.broker import Broker
from hangard.connectors.store.journal import Journal
from hangard.model.decoding.decode import Decoder
from hangard.model.fleet import Fleet
from hangard.model.settings.faults import Faults
from tests.servers import wait_for

FLEET = Fleet(faults=Faults(critical=("72",)))


class FolderSource(Source):
    """Takes JSON files from the folder `inbox` in the data folder."""

    name = "folder"

    def poll(self, timeout, limit):
        if files := sorted(self.resources.data.glob("inbox/*.json"))[:limit]:
            yield files

    def decode(self, messages, now):
        decoder = Decoder(self.fleet, self.resources.journal.assets())
        return [each for file in messages for each in decoder.document(file.read_bytes(), file.name, {}, now)]

    def acknowledge(self, messages):
        for file in messages:
            file.unlink()


class FileSink(Sink):
    """Appends a line to `decisions.txt` in the data folder for each change of a decision."""

    name = "file"

    def render_decision(self, decision):
        yield "", f"{decision.asset} {decision.action} {decision.state}\n".encode()

    def sender(self, resources):
        def send(messages):
            with (resources.data / "decisions.txt").open("ab") as file:
                file.writelines(message.body for message in messages)

        return BatchSender(resources.journal, self.name, send)


@pytest.fixture
def data(tmp_path):
    """A data folder, with both toys registered."""
    (tmp_path / "data/inbox").mkdir(parents=True)
    SOURCES.append(FolderSource)
    SINKS.append(FileSink)
    yield tmp_path / "data"
    SOURCES.remove(FolderSource)
    SINKS.remove(FileSink)


@contextmanager
def running(data, mosquitto):
    """The handle of a daemon that runs in a thread."""
    stop, handles = Event(), []

    def run():
        with started(Settings(FLEET, data, Broker.parse(mosquitto.url))) as daemon:
            handles.append(daemon.handle)
            daemon.run(stop)

    (thread := Thread(target=run)).start()
    try:
        yield wait_for(lambda: handles)[0]
    finally:
        stop.set()
        thread.join()


def drop(data, asset, **fields):
    """Put a critical fault in the inbox. The file is renamed into place, so it is never read half written."""
    draft = data / "inbox" / asset
    draft.write_text(json.dumps({"asset": asset, "kind": "fault", "code": "72-50", **fields}))
    return draft.rename(draft.with_suffix(".json"))


def fault(asset, **fields):
    address = {"asset": asset, "kind": "fault"}
    return decode_reading(Decoder(FLEET), {"code": "72-50", **fields}, address, datetime.now(UTC))


def written(data):
    file = data / "decisions.txt"
    return file.read_text().splitlines() if file.is_file() else []


def grounded(data):
    with Journal.open(data) as journal:
        return sorted(decision.asset for decision in journal.decisions())


@contextmanager
def full_disk(data):
    def execute(statement):
        with closing(sqlite3.connect(data / "journal.sqlite", timeout=30)) as journal:
            journal.execute(statement)

    execute("CREATE TRIGGER no_room BEFORE INSERT ON outbox BEGIN SELECT RAISE(ABORT, 'disk is full'); END")
    yield
    execute("DROP TRIGGER no_room")


@pytest.fixture
def bug(monkeypatch):
    """Makes hangard fail on any reading that has the field `odd`."""

    def append(journal, readings, append=Journal.append):
        if any(reading.extra == {"odd": 1} for reading in readings):
            raise OverflowError
        return append(journal, readings)

    monkeypatch.setattr(Journal, "append", append)


def test_a_reading_from_a_new_source_reaches_a_new_sink(data, mosquitto):
    with running(data, mosquitto) as handle:
        file = drop(data, "EC-MAA")
        assert wait_for(lambda: written(data)) == ["EC-MAA ground open"]
        assert not file.exists()
        wait_for(lambda: (handle.health.accepted, handle.health.outbox) == (1, 0))
        assert "problems" not in msgspec.to_builtins(handle.health)


def test_a_new_source_is_acknowledged_only_after_the_commit(data, mosquitto):
    with running(data, mosquitto) as handle:
        with full_disk(data):
            file = drop(data, "EC-MAA")
            wait_for(lambda: "disk is full" in handle.health.journal)
            assert file.exists()
            assert written(data) == []
        wait_for(lambda: not file.exists())
    assert written(data) == ["EC-MAA ground open"]


@pytest.mark.usefixtures("bug")
def test_a_poison_message_from_a_new_source_is_rejected_alone(data, mosquitto):
    files = [drop(data, "A"), drop(data, "B", odd=1), drop(data, "C")]
    with running(data, mosquitto):
        wait_for(lambda: not any(file.exists() for file in files))
    assert grounded(data) == ["A", "C"]
    with Journal.open(data) as journal:
        (reject,) = journal.rejects()
    assert reject["place"] == "folder"
    assert "OverflowError" in reject["reason"]


def test_a_failing_source_and_sink_show_in_the_health_and_the_sink_catches_up(data, mosquitto, monkeypatch):
    (data / "decisions.txt").mkdir()
    with running(data, mosquitto) as handle:
        drop(data, "EC-MAA")
        assert "IsADirectoryError" in wait_for(lambda: handle.health.problems)["file"]
        wait_for(lambda: (handle.health.broker, handle.health.outbox) == ("ok", 1))  # MQTT has not waited
        monkeypatch.setattr(FolderSource, "health", "the folder is gone")
        (data / "decisions.txt").rmdir()
        wait_for(lambda: handle.health.problems == {"folder": "the folder is gone"})
    assert written(data) == ["EC-MAA ground open"]


def test_a_command_without_the_daemon_queues_for_a_new_sink_too(data, mosquitto):
    with running(data, mosquitto):
        pass
    with Journal.open(data) as journal:
        assert FolderSubmitter(journal, data, lambda: bool(journal.decisions())).submit(fault("EC-MAA"))
    assert written(data) == []
    with running(data, mosquitto):
        assert wait_for(lambda: written(data)) == ["EC-MAA ground open"]


def test_a_submission_that_meets_a_full_disk_is_refused_and_not_stored_later(data, mosquitto):
    with running(data, mosquitto) as handle:
        with full_disk(data), pytest.raises(StalledError, match="could not be stored: disk is full"):
            handle.submit(fault("A"), fault("B"))
        drop(data, "C")
        wait_for(lambda: handle.health.accepted and not handle.stalled)
        assert handle.submit(fault("D"))
    assert grounded(data) == ["C", "D"]


@pytest.mark.usefixtures("bug")
def test_a_submission_that_triggers_a_bug_is_refused_and_the_daemon_goes_on(data, mosquitto):
    with running(data, mosquitto) as handle:
        with pytest.raises(StalledError, match="could not be stored"):
            handle.submit(fault("A"), fault("B", odd=1))
        assert handle.submit(fault("C"))
    assert grounded(data) == ["A", "C"]


def test_a_result_that_cannot_be_recorded_is_kept_and_nothing_is_sent_twice():
    worker, sent, recorded = OutboxWorker("The test"), [], []

    def on_a_full_disk(_):
        raise sqlite3.OperationalError

    worker.start(lambda: sent.append("once") or "receipt")
    with pytest.raises(sqlite3.OperationalError):
        wait_for(lambda: worker.collect(on_a_full_disk))
    assert worker.running
    worker.collect(recorded.append)
    assert (sent, recorded, worker.running) == (["once"], ["receipt"], False)
