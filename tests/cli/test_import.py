import csv
import io
import json
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from hangard.cli.sheets import print_csv
from hangard.connectors.store.journal import Journal
from tests.daemons import HANGARD, Daemon, environment, fault, hangard, json_output
from tests.inboxes import Webhook
from tests.servers import HOST, free_port, shared, wait_for

EXAMPLES = Path(__file__).parents[2] / "examples"
EXAMPLE = (EXAMPLES / "readings.jsonl", "-c", EXAMPLES / "fleet.toml")


def long_history(path, measurements):
    """Each of two aircraft is grounded and repaired. The second is grounded again."""
    start = datetime(2024, 1, 1, tzinfo=UTC)
    rows = ["asset,time,parameter,value,code,action,by"]
    for asset in ("EC-MAA", "EC-MAB"):
        rows += [f"{asset},2023-12-01T00:00Z,,,72-50,,", f"{asset},2024-06-01T00:00Z,,,72-50,repaired,Ana"]
        rows += [f"{asset},{start + timedelta(minutes=n)},oat,{n},,," for n in range(measurements // 2)]
    path.write_text("\n".join([*rows, "EC-MAB,2024-07-01T00:00Z,,,72-31,,\n"]))
    return path


def count(influxdb):
    return sum(row["count"] for row in influxdb.query("fleet", "SELECT count(value) FROM readings"))


def test_it_stores_nothing_until_the_user_has_chosen_and_then_doubles_nothing(tmp_path):
    data = ("--data", tmp_path / "data")
    refusal = hangard("import", *EXAMPLE, *data, code=2)
    assert "36-11-02 reported 3 times" in refusal.stdout
    assert "--open-decisions" in refusal.stderr
    assert "--history-only" in refusal.stderr
    (trial,) = json_output("import", *EXAMPLE, *data, "--dry-run", "--history-only")
    assert (trial["stored"], trial["new"], trial["opened"]) == (False, 7, [])
    assert not (tmp_path / "data").exists()
    (receipt,) = json_output("import", *EXAMPLE, *data, "--open-decisions")
    assert {d["id"] for d in receipt["opened"]} == {d["id"] for d in trial["dismissed"]}
    assert json_output("decisions", *data) == receipt["opened"]
    (again,) = json_output("import", EXAMPLE[0], *data)
    assert (again["readings"], again["new"], again["opened"]) == (7, 0, [])


def test_a_killed_import_is_finished_by_the_same_command_and_so_is_an_outage_of_influxdb(tmp_path, influxdb):
    command = [
        "import",
        long_history(tmp_path / "old.csv", 20_000),
        "--data",
        tmp_path,
        *EXAMPLE[1:],
        "--history-only",
    ]
    away = ["--influx", f"http://{HOST}:{free_port()}/fleet"]
    with Journal.open(tmp_path, create=True) as journal:
        with subprocess.Popen([*HANGARD, *map(str, command + away)], env=environment()) as process:
            wait_for(lambda: journal.last_seq)
            process.kill()
        assert journal.last_seq < 20_000
    assert "InfluxDB lacks some" in hangard(*command, *away, code=1).stderr
    hangard(*command, "--influx", f"{influxdb.url}/fleet")
    assert count(influxdb) == 20_000
    assert json_output("decisions", "--data", tmp_path) == []


def test_a_running_daemon_loads_it_quietly_and_grounds_meanwhile(tmp_path, mosquitto, influxdb):
    fleet = 'faults.critical = ["72-*"]\nnotify.shift = {url_env = "SHIFT_URL", gather_seconds = 0}'
    influx = ("--influx", f"{influxdb.url}/fleet")
    with Webhook() as hook, Daemon(tmp_path, mosquitto, *influx, fleet=fleet, SHIFT_URL=hook.url) as daemon:
        daemon.start()
        history = long_history(tmp_path / "old.csv", 20_000)
        command = [*HANGARD, "import", str(history), "--data", str(daemon.data), "--history-only", "--json"]
        with subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE) as process:
            daemon.until(lambda: daemon.status["accepted"])
            daemon.publish("EC-MAC/fault", fault("72-50", datetime.now(UTC)))
            daemon.until(lambda: daemon.decisions)
            assert daemon.status["backlog"]
            receipt = json.loads(process.communicate()[0])
        assert (receipt["new"], len(receipt["dismissed"])) == (20_005, 1)
        daemon.until(lambda: hook.messages)
        daemon.wait_until_idle()
        assert [(d["asset"], d["state"]) for d in daemon.decisions] == [("EC-MAC", "open")]
        assert [message["title"].count("EC-MA") for message in hook.messages] == [1]
        assert {s["asset"] for s in daemon.received("hangard/state/") if s["status"] == "grounded"} == {
            "EC-MAC"
        }
        assert count(influxdb) == 20_000
        other = hangard("import", *EXAMPLE, "--data", daemon.data, "--history-only", code=2)
        assert "another fleet file" in other.stderr


def test_swapped_day_and_month_are_refused_until_they_are_settled(tmp_path):
    command = ("import", shared("data/faults/sdr-737-gear-export.xlsx"), "--data", tmp_path / "data")
    assert "--dates swapped" in hangard(*command, "--open-decisions", code=2).stderr
    assert not (tmp_path / "data").exists()
    (receipt,) = json_output(*command, "--open-decisions", "--dates", "swapped")
    assert [decision["rule"] for decision in receipt["opened"]] == ["repetitive-fault"] * 11


@pytest.mark.parametrize(
    "text", ["=1+1", " +1", "-1", "@SUM(A1)", "\t=1", "a;=1", 'a;"=1', "a\n=1", "\uff1d1"]
)
@pytest.mark.parametrize("separator", ",;")
def test_no_text_becomes_a_formula(capsysbinary, text, separator):
    print_csv(["number", "text"], [[-1.5, text]])
    _, row = csv.reader(io.StringIO(capsysbinary.readouterr().out.decode("utf-8-sig")), delimiter=separator)
    assert row[0].startswith("-1.5")
    assert not any(cell.strip().startswith(tuple("=+-@\uff1d")) for cell in row[1:])


def test_a_written_table_keeps_its_accents_in_any_locale_and_is_read_back(tmp_path):
    (tmp_path / "fleet.toml").write_text("parts.pad.wear.depth.limit = 2")
    rows = [f"Cigüeña,2024-01-0{n},pad,depth,{9.5 - n},{100 * n}" for n in range(1, 6)]
    (tmp_path / "old.csv").write_text("\n".join(["asset,time,item,parameter,value,age", *rows]), "utf-8")
    hangard(
        "import", tmp_path / "old.csv", "-c", tmp_path / "fleet.toml", "--data", tmp_path, "--history-only"
    )
    table = hangard("export", "--history", "pad", "--data", tmp_path, PYTHONIOENCODING="ascii").stdout
    assert table.startswith("\ufeffitem,age,value\n")
    (tmp_path / "table.csv").write_text(table, "utf-8")
    (trend,) = json_output("trend", tmp_path / "table.csv", "--limit", "2")
    assert "cigüeña" in trend["item"].lower()
