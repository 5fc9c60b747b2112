import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest

from hangard.connectors.store.journal import REJECTS_KEPT, Journal
from hangard.model.errors import InputError
from hangard.model.readings import Fault, Measurement, Reject


def day(number):
    return datetime(2024, 3, number, tzinfo=UTC)


def fault(key, on=1):
    return Fault(asset="van-7", item="pump", time=day(on), code="E1", key=key)


def flow(key, on, item="pump"):
    return Measurement(asset="van-7", item=item, time=day(on), parameter="flow", value=1.0, key=key)


def keys(readings):
    return "".join(reading.key for reading in readings)


@pytest.fixture
def journal(tmp_path):
    with Journal.open(tmp_path, create=True) as journal:
        yield journal


def test_readings_are_numbered_as_they_arrive_and_repeats_are_left_out(journal, tmp_path):
    a, b, c, d, e = map(fault, "abcde")
    assert journal.append([a, b]) == [(1, a), (2, b)]
    assert journal.append([c, a, c, d]) == [(3, c), (4, d)]
    assert journal.append([b]) == []
    assert journal.append([e]) == [(5, e)]
    with Journal.open(tmp_path) as reader:
        assert list(reader.entries(after=2)) == [(3, c), (4, d), (5, e)]


def test_entries_run_on_across_pages(journal):
    readings = [fault(str(number)) for number in range(1001)]
    with journal.transaction():
        journal.append(readings)
    assert list(journal.entries()) == list(enumerate(readings, 1))


def test_a_transaction_that_fails_leaves_nothing_not_even_of_one_within_it(journal):
    def work():
        with journal.transaction():
            with journal.transaction():
                journal.append([fault("a")])
            journal.enqueue("mqtt", "topic", b"message")
            raise KeyError

    with pytest.raises(KeyError):
        work()
    assert (journal.last_seq, journal.outbox_depth()) == (0, 0)


def test_a_query_of_the_past_ignores_what_arrived_later(journal):
    arrivals = [flow("a", 3), fault("b", 2), flow("c", 1), flow("d", 2, "fan"), flow("e", 2), fault("f", 1)]
    entries = journal.append(arrivals)
    assert keys(journal.sensor_readings("van-7", "pump", None, through=6)) == "cea"
    assert keys(journal.sensor_readings("van-7", "pump", day(2), through=4)) == "a"
    assert keys(journal.logbook("van-7", through=5)) == "b"
    assert keys(journal.earlier_at_same_time(entries[4])) == "b"
    assert [journal.latest_time_before(entry) for entry in entries[:4]] == [None, day(3), day(3), None]


def test_the_queries_about_an_asset_find_its_items_faults_and_latest_readings(journal):
    other = Fault(asset="van-8", item="horn", time=day(1), code="E1", key="z")
    journal.append([flow("a", 3), fault("b", 2), flow("c", 1), flow("d", 2, "fan"), flow("e", 2), other])
    assert list(journal.queries.item_names("van-7")) == ["", "fan", "pump"]
    assert keys(journal.queries.faults_and_maintenance("van-7")) == "b"
    assert keys(journal.queries.latest_sensor_readings("van-7", "pump", 2)) == "ae"


def test_each_sink_has_its_own_queue_and_no_number_is_used_twice(journal):
    for sink, body in [("mqtt", b"1"), ("influx", b"2"), ("mqtt", b"3")]:
        journal.enqueue(sink, "", body)
    first, last = journal.pending("mqtt")
    assert journal.pending("mqtt", after=first.seq) == [last]
    journal.mark_delivered("mqtt", through=last.seq)
    journal.enqueue("mqtt", "", b"4")
    assert [message.body for message in journal.pending("mqtt", after=last.seq)] == [b"4"]
    assert [message.body for message in journal.pending("influx")] == [b"2"]


def test_only_the_latest_rejects_are_kept(journal):
    with journal.transaction():
        journal.save_rejects([Reject("topic", str(number)) for number in range(REJECTS_KEPT + 5)], day(1))
    assert [int(reject["reason"]) for reject in journal.rejects()] == list(range(5, REJECTS_KEPT + 5))


def test_a_commit_outlives_a_power_cut(journal):
    settings = [journal._value(f"PRAGMA {name}") for name in ("journal_mode", "synchronous")]
    assert settings == ["wal", 2]  # FULL


def test_a_file_that_is_no_journal_is_refused_and_left_as_it_is(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "journal.sqlite")) as other:
        other.execute("CREATE TABLE recipes (name)")
    for content, cause in [(path.read_bytes(), "some other program's"), (b"text" * 100, "not a database")]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            Journal.open(tmp_path, create=True)
        assert path.read_bytes() == content
