"""The daemon, between a real broker and a real InfluxDB."""

import csv
import json
import signal
import sqlite3
import subprocess
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import combinations
from threading import Event, Thread

import pytest

from hangard.agent.daemon.loop import Settings, started
from hangard.connectors.mqtt.broker import Broker
from hangard.connectors.store.journal import Journal
from hangard.model.fleet import Fleet
from hangard.model.settings.faults import Faults
from tests.daemons import Daemon, fault, hangard, json_output
from tests.servers import HOST, Mosquitto, Subscriber, free_port, listening, program, shared, wait_for

THRICE = [fault("36-11", f"2024-03-0{day}T08:00:00Z") for day in (1, 2, 3)]
ENGINE = fault("72-50", "2024-03-04T08:00:00Z", item="engine-2")


def outline(decisions):
    return [(d["asset"], d["rule"], d["state"]) for d in decisions]


def soon(seconds):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()


def mosquitto_client(name, broker, *options):
    return [program(f"mosquitto_{name}"), "-h", HOST, "-p", str(broker.port), "-q", "1", *options]


def repetitive_codes(rows):
    """By brute force: any three reports of a code within 120 hours."""
    times = {}
    for row in rows:
        times.setdefault(row["code"], []).append(datetime.fromisoformat(row["time"]))
    return {
        code
        for code, reports in times.items()
        if any(max(three) - min(three) <= timedelta(hours=120) for three in combinations(reports, 3))
    }


# From readings to subscribers and InfluxDB


def test_the_turbine_log_gives_its_repetitive_faults_and_a_point_for_every_report(
    charting, mosquitto, influxdb
):
    rows = list(csv.DictReader(shared("data/faults/wind-turbine.csv").read_text().splitlines()))
    expected = repetitive_codes(rows)
    assert len(expected) == 29
    subscribe = mosquitto_client("sub", mosquitto, "-t", "hangard/decisions/#", "-c", "-i", "planner")
    subprocess.run([*subscribe, "-E"], check=True, timeout=30)
    charting.start()

    publish = mosquitto_client("pub", mosquitto, "-t", "hangard/in/WT21/fault", "-l")
    subprocess.run(publish, input="\n".join(map(json.dumps, rows)) + "\n", text=True, check=True, timeout=60)
    charting.wait_until_idle(accepted=len(rows), duplicates=0, rejected=0)

    lines = subprocess.check_output([*subscribe, "-C", "29"], timeout=30).splitlines()
    assert {json.loads(line)["code"] for line in lines} == expected
    charting.stop()
    assert len(charting.decisions) == 29
    stored = influxdb.query("fleet", "SELECT id, code FROM faults")
    assert Counter((p["id"], p["code"]) for p in stored) == Counter((r["id"], r["code"]) for r in rows)
    assert {point["code"] for point in influxdb.query("fleet", "SELECT * FROM decisions")} == expected


def test_readings_that_share_a_time_all_get_a_point_across_a_crash_and_out_of_order(charting, influxdb):
    ids = iter(range(100))

    def send(*days):
        for day in days:
            when = {"time": f"2024-03-0{day}T08:00:00Z", "id": (number := next(ids)), "item": "pump"}
            charting.publish("van-7/fault", {"code": "E1", **when})
            charting.publish("van-7/measurement", {"values": {"flow": number, "heat": number}, **when})
        charting.wait_until_idle(accepted=2 * (number + 1))

    charting.start()
    send(2, 2, 3, 2, 1, 3, 1)
    charting.stop(signal.SIGKILL)
    charting.start()
    send(2, 3, 3, 1, 4, 4, 3)

    assert sorted(int(p["id"]) for p in influxdb.query("fleet", "SELECT id FROM faults")) == list(range(14))
    for parameter in ("flow", "heat"):
        tags = f"asset = 'van-7' AND item = 'pump' AND parameter = '{parameter}'"
        points = influxdb.query("fleet", f"SELECT value FROM readings WHERE {tags}")
        assert sorted(point["value"] for point in points) == list(range(14))


def test_a_late_subscriber_finds_the_state_and_the_status_and_then_the_last_will(daemon):
    daemon.publish("EC-MAA/fault", ENGINE, ENGINE)
    daemon.wait_until_idle(accepted=1, duplicates=1)

    with Subscriber(daemon.port, "hangard/#") as late:
        wait_for(lambda: len(late.messages) == 2)
        retained = {topic: json.loads(payload) for topic, payload in late.messages}
    assert retained["hangard/state/EC-MAA"]["status"] == "grounded"
    assert outline(retained["hangard/state/EC-MAA"]["decisions"]) == [("EC-MAA", "critical-fault", "open")]
    assert retained["hangard/status/main"].items() >= {"state": "online", "accepted": 1}.items()

    daemon.stop(signal.SIGKILL)
    with Subscriber(daemon.port, "hangard/status/main") as later:
        assert json.loads(wait_for(lambda: later.messages)[0][1]) == {"state": "offline"}


def test_the_wall_clock_ends_a_deferral_and_releases_a_repair_and_an_export_replays_alike(daemon, tmp_path):
    daemon.publish("EC-MAA/fault", *THRICE)
    daemon.wait_until_idle(accepted=3)  # or the critical fault may overtake them
    daemon.publish("EC-MAB/fault", ENGINE)
    repetition, _ = daemon.until(lambda: len(daemon.decisions) == 2 and daemon.decisions)
    deadline = soon(2)
    deferral = {"decision": repetition["id"], "verdict": "defer", "by": "ann", "until": deadline}
    daemon.publish("EC-MAA/review", {**deferral, "time": "2024-03-05"})
    daemon.publish("EC-MAB/maintenance", {"time": deadline, "action": "repaired", "code": "7250", "by": "bo"})

    daemon.until(lambda: len(daemon.decisions) == 5)
    assert datetime.now(UTC) >= datetime.fromisoformat(deadline)
    deferred, *caused = daemon.decisions[2:]
    assert deferred["state"] == "deferred"
    assert sorted(outline(caused)) == [
        ("EC-MAA", "repetitive-fault", "open"),
        ("EC-MAB", "critical-fault", "closed"),
    ]
    assert {datetime.fromisoformat(d["time"]) for d in caused} == {datetime.fromisoformat(deadline)}

    (export := tmp_path / "export.jsonl").write_text(hangard("export", "--data", daemon.data).stdout)
    assert json_output("replay", export, "-c", daemon.fleet_file) == daemon.decisions


# Restarts


def test_a_clean_restart_announces_nothing_anew_and_takes_what_was_published_meanwhile(daemon):
    daemon.publish("EC-MAA/fault", ENGINE, *THRICE[:2])
    daemon.wait_until_idle(accepted=3)
    assert daemon.stop() == 0
    assert daemon.status.items() >= {"state": "offline", "accepted": 3}.items()

    daemon.publish("EC-MAA/fault", *THRICE[1:])
    daemon.start().wait_until_idle(accepted=4, duplicates=1)
    assert outline(daemon.decisions) == [
        ("EC-MAA", "critical-fault", "open"),
        ("EC-MAA", "repetitive-fault", "open"),
    ]


def test_a_kill_in_full_flow_loses_nothing_and_counts_nothing_twice(charting, influxdb):
    values = [{"time": 1_700_000_000 + n // 2, "parameter": "flow", "value": n} for n in range(20_000)]
    charting.start().publish("van-7/fault", *THRICE[:2])
    charting.wait_until_idle(accepted=2)
    charting.publish("van-7/measurement", *(values[n : n + 50] for n in range(0, len(values), 50)))
    charting.until(lambda: charting.status["accepted"] > 2)
    charting.stop(signal.SIGKILL)

    charting.publish("van-7/fault", THRICE[2])
    charting.start().wait_until_idle(accepted=len(values) + 3)
    assert outline(charting.decisions) == [("van-7", "repetitive-fault", "open")]
    (stored,) = influxdb.query("fleet", "SELECT count(value), sum(value) FROM readings")
    assert (stored["count"], stored["sum"]) == (len(values), sum(range(len(values))))


def test_a_retained_message_does_not_count_again_at_each_restart(daemon):
    daemon.publish("EC-MAA/fault", {"code": "36-11"}, {"code": "36-11"}, retain=True)
    daemon.publish("EC-MAA/usage", b"{broken", retain=True)
    daemon.wait_until_idle(accepted=2, rejected=1)
    daemon.stop()

    daemon.start().publish("EC-MAB/fault", ENGINE)
    daemon.until(lambda: daemon.state("EC-MAB"))
    daemon.stop()
    assert (daemon.status["accepted"], daemon.status["rejected"]) == (3, 1)


def test_a_grounding_outlasts_the_fleet_file_that_caused_it(daemon):
    assert "critical code" not in daemon.log
    daemon.publish("EC-MAA/fault", ENGINE)
    daemon.wait_until_idle(accepted=1)
    daemon.stop()

    daemon.fleet = ""
    daemon.start().publish("EC-MAB/fault", ENGINE)
    daemon.wait_until_idle(accepted=2)
    assert "No critical code is set" in daemon.log
    assert daemon.until(lambda: daemon.state("EC-MAB"))["status"] == "serviceable"
    assert daemon.state("EC-MAA")["status"] == "grounded"
    assert (
        outline(daemon.run_command("decisions"))
        == outline(daemon.decisions)
        == [("EC-MAA", "critical-fault", "open")]
    )


def test_two_daemons_cannot_share_a_data_folder(daemon, mosquitto):
    refusal = hangard("run", "--data", daemon.data, "--broker", mosquitto.url, code=2)
    assert f"{daemon.data}: another hangard is using this data folder" in refusal.stderr
    daemon.publish("EC-MAA/fault", ENGINE)
    daemon.wait_until_idle(accepted=1)


def test_a_journal_of_a_newer_format_is_refused_and_left_as_it_is(tmp_path, mosquitto):
    with Journal.open(tmp_path, create=True):
        path = tmp_path / "journal.sqlite"
    with closing(sqlite3.connect(path)) as future:
        future.execute("PRAGMA user_version = 999")
    before = path.read_bytes()
    assert "upgrade hangard" in hangard("run", "--data", tmp_path, "--broker", mosquitto.url, code=2).stderr
    assert path.read_bytes() == before


# Outages


def test_a_broker_that_is_down_at_the_start_or_later_is_reported_once_each_time(tmp_path, mosquitto):
    mosquitto.stop()
    with Daemon(tmp_path, mosquitto, fleet='faults.critical = ["72"]').launch() as daemon:
        daemon.until(lambda: "is unavailable" in daemon.log)
        mosquitto.start()
        daemon.listen()
        daemon.wait_until_idle()
        daemon.publish("EC-MAA/fault", ENGINE)
        daemon.wait_until_idle(accepted=1)

        mosquitto.stop()
        (mosquitto.folder / "mosquitto.db").unlink()  # with it go the subscription and all that was retained
        daemon.run_command("review", daemon.decisions[0]["id"], "acknowledge", "--by", "ann")
        mosquitto.start()
        daemon.wait_until_idle(accepted=2)
        daemon.until(lambda: daemon.state("EC-MAA")["decisions"][0]["state"] == "acknowledged")
        daemon.publish("EC-MAB/fault", ENGINE)
        daemon.wait_until_idle(accepted=3)
        assert daemon.log.count(f"The broker at {mosquitto.url} is unavailable") == 2
        assert daemon.log.count("is back.\n") == 4  # each complaint promises it, too


def test_influxdb_that_is_down_at_the_start_or_later_delays_no_decision_and_catches_up(charting, influxdb):
    influxdb.stop()
    charting.start().publish("EC-MAA/fault", *THRICE)
    charting.until(lambda: charting.decisions and "refused" in charting.status["influx"])
    influxdb.start()
    charting.wait_until_idle(accepted=3, influx="ok")
    assert charting.log.count("is unavailable") == 1

    influxdb.stop()
    charting.publish("EC-MAB/fault", *THRICE)
    charting.until(lambda: len(charting.decisions) == 2 and charting.status["influx"] != "ok")
    assert charting.stop() == 0
    assert charting.log.count("is unavailable") == 2

    influxdb.start()
    charting.start().wait_until_idle(accepted=6, influx="ok")
    assert len(influxdb.query("fleet", "SELECT * FROM faults")) == 6
    assert len(influxdb.query("fleet", "SELECT * FROM decisions")) == 2


def test_a_point_that_influxdb_refuses_is_set_aside_and_blocks_nothing(charting, influxdb):
    influxdb.query("fleet", "CREATE DATABASE fleet WITH DURATION 7d")
    times = [soon(-60), "2020-01-01", soon(-30)]
    readings = [{"time": time, "parameter": "flow", "value": n} for n, time in enumerate(times)]
    charting.start().publish("van-7/measurement", readings)
    charting.wait_until_idle(accepted=3, rejected=0)

    assert [point["value"] for point in influxdb.query("fleet", "SELECT value FROM readings")] == [0, 2]
    (refused,) = charting.run_command("rejected")
    assert "retention policy" in refused["reason"]
    assert "value=1.0" in refused["content"]
    assert charting.log.count("InfluxDB refused points") == 1


def test_nothing_is_acknowledged_while_the_journal_refuses_it(daemon):
    def alter(statement):
        with closing(sqlite3.connect(daemon.data / "journal.sqlite", timeout=30)) as journal:
            journal.execute(statement)

    full = "CREATE TRIGGER no_room BEFORE INSERT ON outbox BEGIN SELECT RAISE(ABORT, 'disk is full'); END"
    alter(full)
    daemon.publish("EC-MAA/fault", ENGINE)
    daemon.until(lambda: "The journal is unavailable: disk is full" in daemon.log)
    alter("DROP TRIGGER no_room")
    daemon.wait_until_idle(accepted=1)

    alter(full)
    daemon.publish("EC-MAB/fault", ENGINE)
    daemon.until(lambda: daemon.log.count("The journal is unavailable") == 2)
    daemon.stop()
    assert daemon.status["accepted"] == 1
    alter("DROP TRIGGER no_room")
    daemon.start().wait_until_idle(accepted=2, duplicates=0)
    assert [decision["asset"] for decision in daemon.decisions] == ["EC-MAA", "EC-MAB"]


# Brokers


def test_the_embedded_broker_serves_and_ends_with_the_daemon(tmp_path):
    with Daemon(tmp_path, None, "--name", "north") as daemon:
        daemon.start().publish("EC-MAA/fault", *[{"code": "36-11"}] * 3, retain=True)
        daemon.until(lambda: daemon.decisions)
        assert outline(daemon.decisions) == [("EC-MAA", "repetitive-fault", "open")]
        assert daemon.received("hangard/status/north")
        assert daemon.stop(signal.SIGINT) == 0
        assert not listening(daemon.port)


@pytest.fixture
def guarded(tmp_path):
    """A broker with a second listener, which asks for a certificate and a password. Yields its address."""
    for name in ("server", "client"):
        command = (
            f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name}"
            f" -addext subjectAltName=IP:{HOST} -keyout {name}.key -out {name}.crt"
        )
        subprocess.run([program("openssl"), *command.split()], cwd=tmp_path, check=True, capture_output=True)
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "ann", "s3cret"], check=True)
    port = free_port()
    settings = (
        f"password_file {tmp_path}/users\nlistener {port} {HOST}\nrequire_certificate true\n"
        f"cafile {tmp_path}/client.crt\ncertfile {tmp_path}/server.crt\nkeyfile {tmp_path}/server.key"
    )
    with Mosquitto(tmp_path / "mosquitto", settings) as broker:
        yield broker, f"mqtts://{HOST}:{port}"


def test_a_broker_is_connected_to_with_tls_a_client_certificate_and_a_password(tmp_path, guarded):
    broker, url = guarded
    options = ["--broker", url, "--broker-user", "ann", "--broker-ca", tmp_path / "server.crt"]
    options += ["--broker-cert", tmp_path / "client.crt", "--broker-key", tmp_path / "client.key"]
    with Daemon(tmp_path, broker, *options, HANGARD_BROKER_PASSWORD="wr0ng").launch() as daemon:
        daemon.until(lambda: "it refused the login" in daemon.log)
        assert "wr0ng" not in daemon.log
        assert daemon.stop() == 0

    (secret := tmp_path / "secret").write_text("s3cret\n")
    with Daemon(tmp_path, broker, *options, HANGARD_BROKER_PASSWORD_FILE=str(secret)) as daemon:
        daemon.start().publish("EC-MAA/fault", *THRICE)
        daemon.wait_until_idle(accepted=3)


# Bad input

BAD = [
    ("fault", b'{"code": "36-11"', "not valid JSON"),
    ("fault", b"\xff\xfe\x00", "not valid JSON"),
    ("fault", b"[" * 100_000, "nested too deeply"),
    ("fault", b" " * (16 * 2**20 + 1), "too large"),
    ("fault", {"code": "36-11", "asset": "EC-MAB"}, "the topic says"),
    ("fault", {"code": "36-11", "\ud800": 1}, "UTF-8"),
    ("fault/more", {"code": "36-11"}, "hangard/in/<asset>/<kind>"),
    ("fautl", {"code": "36-11"}, "did you mean 'fault'"),
    ("measurement", {"parameter": "flow", "value": "5"}, "'value'"),
    ("measurement", b'[{"parameter": "flow", "value": NaN}, {"parameter": "flow", "value": 5}]', "'value'"),
]


def test_bad_input_is_rejected_once_with_its_reason_and_the_good_beside_it_is_accepted(daemon):
    for kind, payload, _ in BAD:
        daemon.publish(f"EC-MAA/{kind}", payload)
    daemon.publish("EC-MAA/usage", {"hours": 1, "counter": 10**30})
    daemon.publish("EC-MAA/fault", ENGINE)
    daemon.wait_until_idle(accepted=3, rejected=len(BAD))
    daemon.stop()
    daemon.start().publish("EC-MAB/fault", ENGINE)
    daemon.wait_until_idle(accepted=4, rejected=len(BAD))

    published, kept = daemon.received("hangard/rejected"), daemon.run_command("rejected")
    for (kind, _, reason), notice, record in zip(BAD, published, kept, strict=True):
        assert notice["topic"] == record["place"] == f"hangard/in/EC-MAA/{kind}"
        assert reason in notice["reason"]
        assert reason in record["reason"]
    assert kept[0]["content"] == '{"code": "36-11"'
    assert "not valid JSON" in hangard("rejected", "--data", daemon.data).stdout


def test_a_message_that_triggers_a_bug_is_rejected_alone_and_still_grounds(tmp_path, mosquitto, monkeypatch):
    def buggy_append(journal, readings, append=Journal.append):
        if any(reading.extra == {"odd": 1} for reading in readings):
            raise OverflowError
        return append(journal, readings)

    def run():
        with started(Settings(Fleet(faults=Faults(critical=("72",))), tmp_path, broker)) as daemon:
            daemon.run(stop)

    monkeypatch.setattr(Journal, "append", buggy_append)
    broker, stop, thread = Broker.parse(mosquitto.url), Event(), Thread(target=run)
    with Daemon(tmp_path, mosquitto) as outside:
        outside.listen()
        thread.start()
        try:
            outside.wait_until_idle()
            outside.publish("EC-MAA/fault", *THRICE[:2], {**ENGINE, "odd": 1}, THRICE[2])
            outside.wait_until_idle(accepted=4, duplicates=0)
        finally:
            stop.set()
            thread.join()
    assert [decision["rule"] for decision in outside.decisions] == ["critical-fault", "repetitive-fault"]
    (notice,) = outside.received("hangard/rejected")
    assert "OverflowError" in notice["reason"]
