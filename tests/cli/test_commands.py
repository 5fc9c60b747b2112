"""The commands that work on a daemon's journal, and the errors of all commands."""

import json
import socket
import subprocess

import pytest

from tests.daemons import HANGARD, Daemon, environment, fault, hangard, json_output
from tests.servers import HOST, Mosquitto

THRICE = [fault("36-11", f"2024-03-0{day}T08:00:00Z", id=f"report-{day}") for day in (1, 2, 3)]
ENGINE = fault("72-50", "2024-03-04T08:00:00Z", text="[red]chips\x1b[2J")


def send_faults(daemon):
    """Returns the ids of a repetitive fault on EC-MAA, and of the grounding of EC-MAB."""
    daemon.publish("EC-MAA/fault", *THRICE)
    daemon.wait_until_idle(accepted=3)  # or the critical fault may overtake them
    daemon.publish("EC-MAB/fault", ENGINE)
    daemon.wait_until_idle(accepted=4)
    return [decision["id"] for decision in daemon.decisions]


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """A daemon that has received those faults and stopped, for tests that change nothing."""
    folder = tmp_path_factory.mktemp("stopped")
    with Mosquitto(folder) as broker, Daemon(folder, broker, fleet='faults.critical = ["72"]') as daemon:
        send_faults(daemon.start())
        daemon.stop()
    return daemon


def test_decisions_lists_the_published_decisions_worst_first(stopped):
    repetition, grounding = stopped.decisions
    assert stopped.run_command("decisions") == [grounding, repetition]
    assert stopped.run_command("decisions", "--asset", "EC-MAA") == [repetition]
    text = hangard("decisions", HANGARD_DATA=str(stopped.data)).stdout
    assert text.index("EC-MAB  CRITICAL ground") < text.index("EC-MAA  WARNING troubleshoot")


def test_why_leads_from_the_readings_through_the_rule_to_the_action(stopped):
    text = hangard("why", stopped.decisions[0]["id"][:6], "--data", stopped.data).stdout.partition("\n")[2]
    chain = ["report-1", "report-2", "report-3", "3 times in 2 days", "repetitive-fault", "to troubleshoot"]
    assert sorted(chain, key=text.index) == chain


def test_a_senders_text_cannot_control_the_terminal(stopped):
    assert r"[red]chips\x1b[2J" in hangard("why", stopped.decisions[1]["id"], "--data", stopped.data).stdout


def test_the_quick_commands_import_no_heavy_library(stopped):
    data = ["--data", stopped.data]
    for command in (["--help"], ["decisions", *data], ["why", stopped.decisions[0]["id"], *data]):
        profile = hangard(*command, PYTHONPROFILEIMPORTTIME="1").stderr
        imported = {line.split("|")[-1].strip().split(".")[0] for line in profile.splitlines()}
        assert "typer" in imported
        assert not imported & {"scipy", "sklearn", "influxdb_client", "numpy", "experta"}


def test_a_closed_pipe_causes_no_error_message(stopped):
    for command in ("export", "decisions"):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(
            [*HANGARD, command, "--data", stopped.data], env=environment(), **pipes
        ) as writer:
            writer.stdout.close()
            assert writer.stderr.read() == b""


def test_a_review_reaches_subscribers_whether_or_not_the_daemon_is_running(daemon):
    repetition, grounding = send_faults(daemon)
    (confirmed,) = daemon.run_command("review", repetition, "confirm", "--by", "ann")
    assert confirmed["state"] == "acknowledged"
    assert daemon.run_command("why", repetition) == [confirmed]
    daemon.wait_until_idle(accepted=5)
    daemon.stop()

    (closed,) = daemon.run_command("review", grounding, "close", "--by", "bo", "--note", "a faulty detector")
    assert (
        closed["history"][-1].items() >= {"event": "close", "by": "bo", "note": "a faulty detector"}.items()
    )
    assert daemon.run_command("decisions") == [confirmed]
    assert daemon.run_command("decisions", "--all") == [closed, confirmed]
    assert [reading["kind"] for reading in daemon.run_command("export")] == ["fault"] * 4 + ["review"] * 2

    daemon.start().wait_until_idle(accepted=6)
    assert daemon.decisions[2:] == [confirmed, closed]
    assert daemon.state("EC-MAB")["status"] == "serviceable"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["close"], "needs a note"),
        (["defer", "--until", "2999-01-01"], "cannot be deferred"),
        (["defer", "--until", "soon"], "--until: 'soon' is neither"),
    ],
)
def test_a_review_that_cannot_apply_is_refused(stopped, arguments, cause):
    review = ["review", stopped.decisions[1]["id"], *arguments, "--by", "ann", "--data", stopped.data]
    assert cause in hangard(*review, code=2).stderr


def test_an_unknown_decision_is_named(stopped):
    assert "no decision has the id 'xyz'" in hangard("why", "xyz", "--data", stopped.data, code=2).stderr


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("decisions --data nowhere", "nowhere: no journal here"),
        ("check typo.toml", "did you mean 'critical'"),
        ("replay missing.csv", "missing.csv: No such file"),
        ("replay broken.jsonl", "not one reading could be read"),
        ("run --broker-port 0 -c typo.toml", "typo.toml"),
        ("run --broker-port 0 --data typo.toml", "typo.toml: cannot use this as the data folder"),
        ("run --broker-port 0 --broker-user ann", "needs both --broker-user NAME and"),
        ("run --broker-port 0 --name a/b", "--name"),
        ("run --broker-port {taken}", "cannot listen on 127.0.0.1, port"),
        ("run --broker 127.0.0.1:{taken}", "must start with mqtt://"),
        ("run --broker-port 0 --influx http://127.0.0.1:{taken}", "names no bucket"),
    ],
)
def test_a_mistake_exits_with_2_and_names_its_cause(command, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "typo.toml").write_text('[faults]\ncritcal = ["72"]')
    (tmp_path / "broken.jsonl").write_text("{\n")
    with socket.create_server((HOST, 0)) as taken:
        result = hangard(*command.format(taken=taken.getsockname()[1]).split(), code=2)
    assert cause in result.stderr
    assert not result.stdout


def test_replay_keeps_its_error_messages_off_standard_output(tmp_path):
    lines = [json.dumps({"kind": "fault", **report}) for report in THRICE]
    (log := tmp_path / "log.jsonl").write_text("\n".join([lines[0], "{broken", *lines[1:]]))
    result = hangard("replay", log, "--asset", "EC-MAA", "--json")
    assert json.loads(result.stdout).items() >= {"asset": "EC-MAA", "rule": "repetitive-fault"}.items()
    assert "not valid JSON" in result.stderr


def test_check_warns_when_no_code_is_critical(tmp_path):
    (fleet := tmp_path / "fleet.toml").write_text("")
    assert "no critical code is set" in hangard("check", fleet).stdout
    fleet.write_text('faults.critical = ["72"]')
    (verdict,) = json_output("check", fleet)
    assert (verdict["valid"], verdict["warnings"]) == (True, [])
