import json
import os
import signal
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from hangard.cli import app, doctor_checks
from hangard.connectors.store.journal import Journal
from hangard.model.decoding.decode import Decoder
from hangard.model.fleet import Fleet
from tests.daemons import hangard
from tests.deploy.sites import SecuredMosquitto
from tests.servers import HOST, InfluxDB, free_port, world_readable_folder


@pytest.fixture
def doctor(tmp_path, monkeypatch):
    """Run `doctor`, check its exit code and remedies, and return the last result on each subject."""
    for name in [name for name in os.environ if name.startswith("HANGARD_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr("hangard.connectors.probes._RETAINED_WAIT", 0.2)

    def consult(*options, **variables):
        command = ["doctor", "--json", "--data", tmp_path / "data", "--broker-port", free_port(), *options]
        effects = CliRunner().invoke(app, list(map(str, command)), env=variables, catch_exceptions=False)
        results = [json.loads(line) for line in effects.stdout.splitlines()]
        assert effects.exit_code == any(result["level"] == "trouble" for result in results)
        assert all(result["remedy"] for result in results if result["level"] != "ok")
        assert "hush" not in effects.output
        return {result["subject"]: "{level}: {text} / {remedy}".format(**result) for result in results}

    return consult


def troubles(results):
    return {subject for subject, line in results.items() if line.startswith("trouble")}


def test_before_the_first_start_it_finds_no_trouble_and_creates_nothing(doctor, tmp_path, influxdb):
    results = doctor("--influx", f"{influxdb.url}/fleet")
    assert not troubles(results)
    assert "will create the database" in results["influx"]
    assert "no critical code" in results["fleet"]
    assert not (tmp_path / "data").exists()
    assert influxdb.query("", "SHOW DATABASES") == []


def test_it_leaves_a_running_daemon_alone_and_shows_the_problems_in_its_status(doctor, daemon, mosquitto):
    options = ("--broker", mosquitto.url, "-c", daemon.fleet_file)
    assert "daemon    online" in hangard("doctor", "--data", daemon.data, *options).stdout
    daemon.publish("EC-MAA/usage", {"hours": 1})
    daemon.wait_until_idle(accepted=1, rejected=0)
    assert "unavailable" not in daemon.log
    assert all(status["state"] == "online" for status in daemon.received("hangard/status/"))

    assert troubles(doctor(*options, "--name", "other")) == {"daemon"}
    daemon.fleet_file.write_text("zone = 5")
    daemon.process.send_signal(signal.SIGHUP)
    daemon.until(lambda: daemon.status["fleet"] != "ok")
    assert troubles(doctor(*options)) == {"fleet", "daemon"}


def test_absent_servers_are_named_without_their_passwords(doctor):
    nowhere = f"me:hush@{HOST}:{free_port()}"
    results = doctor("--broker", f"mqtt://{nowhere}", "--influx", f"http://{nowhere}/fleet")
    assert troubles(results) == {"broker", "influx"}
    assert "Start the broker" in results["broker"]
    assert "Start InfluxDB" in results["influx"]


def test_each_way_of_failing_at_a_secured_broker_has_its_remedy(doctor, monkeypatch):
    with world_readable_folder() as folder, SecuredMosquitto(folder) as broker:
        login = broker.login("hangard")
        assert doctor(**login)["broker"].startswith("ok")
        for change, remedy in (
            ({"HANGARD_BROKER_PASSWORD": "hush"}, "HANGARD_BROKER_PASSWORD"),
            ({"HANGARD_BROKER_CA": None}, "--broker-ca"),
            ({"HANGARD_BROKER_CA": None, "HANGARD_BROKER": f"mqtt://{HOST}:{broker.port}"}, "mqtts://"),
        ):
            assert remedy in doctor(**login | change)["broker"]
        assert "--broker-port" in doctor("--broker-port", broker.port)["broker"]
        monkeypatch.setattr(doctor_checks, "_now", lambda: datetime.now(UTC) + timedelta(days=800))
        assert "certificate expires" in doctor(**login)["broker"]


def test_it_tries_the_right_to_write_to_influxdb_and_writes_nothing(doctor, tmp_path):
    with InfluxDB(tmp_path / "influxdb", "auth-enabled = true") as server:
        server.query("", "CREATE USER admin WITH PASSWORD 'hush' WITH ALL PRIVILEGES")
        for statement in ("CREATE DATABASE fleet", "CREATE USER me WITH PASSWORD 'hush'"):
            server.query("", statement, u="admin", p="hush")

        def verdict(database="fleet", password="hush"):
            options = ("--influx", f"{server.url}/{database}", "--influx-user", "me")
            return doctor(*options, HANGARD_INFLUX_PASSWORD=password)["influx"]

        assert "refused the credentials" in verdict()
        server.query("", "GRANT WRITE ON fleet TO me", u="admin", p="hush")
        assert "takes writes" in verdict()
        assert "refused the credentials" in verdict(password="hush!")
        assert "Create the database" in verdict("other")
        assert server.query("fleet", "SHOW MEASUREMENTS", u="admin", p="hush") == []


def test_a_clock_that_went_back_and_a_damaged_journal_are_trouble(doctor, tmp_path):
    (data := tmp_path / "data").mkdir()
    tomorrow = datetime.now(UTC) + timedelta(days=1)
    with Journal.open(data, create=True) as journal:
        journal.append(Decoder(Fleet()).message("hangard/in/EC-MAA/usage", b'{"hours": 1}', tomorrow))
    assert "24 hours behind" in doctor()["clock"]

    with (data / "journal.sqlite").open("r+b") as file:
        file.seek(4096)
        file.write(b"\xff" * 4096)
    assert troubles(doctor()) == {"journal"}


def test_a_clock_that_disagrees_with_influxdbs_is_trouble(doctor, influxdb, monkeypatch):
    ahead = SimpleNamespace(now=lambda zone: datetime.now(zone) + timedelta(hours=2))
    monkeypatch.setattr("hangard.connectors.probes.datetime", ahead)
    assert "2 hours off InfluxDB's" in doctor("--influx", f"{influxdb.url}/fleet")["clock"]


@pytest.mark.parametrize(("free", "level"), [(1e8, "trouble"), (1e9, "warning"), (1e10, "ok")])
def test_a_filling_disk_warns_before_it_is_trouble(doctor, monkeypatch, free, level):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=free))
    assert doctor()["disk"].startswith(level)


def test_what_would_keep_the_daemon_from_starting_is_trouble(doctor, tmp_path):
    (tmp_path / "data").touch()
    results = doctor("--listen", "0.0.0.0:8420", "--broker", "ftp://hush", "-c", tmp_path / "absent.toml")
    assert troubles(results) == {"disk", "console", "broker", "fleet"}
