"""Notifications from the running daemon, and mistakes in their routes."""

import signal
import subprocess
import sys

import pytest

from hangard.connectors.files.fleet_file import load_fleet
from hangard.connectors.notify import targets
from hangard.model.errors import InputError
from tests.daemons import Daemon, fault, hangard
from tests.inboxes import TOKEN, Webhook

URL = f"json://127.0.0.1:9/{TOKEN}"  # nothing is sent to it
FLEET = 'faults.critical = ["72-*"]\nnotify.shift.url_file = "shift.url"'


def test_a_notification_reaches_a_webhook_after_its_outage_and_a_crash(tmp_path, mosquitto):
    with Webhook() as hook, Daemon(tmp_path, mosquitto, fleet=FLEET) as daemon:
        hook.stop()
        (tmp_path / "shift.url").write_text(f"{hook.url}\n")
        daemon.start().publish("EC-MAA/fault", fault("72-50", "2024-03-01T08:00Z"))
        daemon.wait_until_idle(outbox=1, notify="shift: the connection or the login failed")
        assert len(daemon.decisions) == 1
        output = daemon.log
        assert output.count("WARNING") == 1  # and none of apprise's, which name the host
        daemon.stop(signal.SIGKILL)
        daemon.start().until(lambda: "route shift is unavailable" in daemon.log)

        (tmp_path / "shift.url").write_text(f"jsno://{TOKEN}")
        daemon.process.send_signal(signal.SIGHUP)
        daemon.until(lambda: "'notify.shift.url_file'" in daemon.status["fleet"])

        hook.start()
        daemon.wait_until_idle(notify="ok")
        assert [message["title"] for message in hook.messages] == ["hangard: CRITICAL ground EC-MAA"]
        assert daemon.stop() == 0
        stored = b"".join(path.read_bytes() for path in daemon.data.iterdir() if path.is_file())
        assert TOKEN not in f"{output} {daemon.log} {daemon.received('hangard/')} {stored}"


@pytest.mark.parametrize(
    ("route", "content", "complaint"),
    [
        (f'url = "{URL}"', "", "a URL is a secret"),
        (f'url_env = "{URL}"', "", "a URL is a secret"),
        (f'url_env = "host/{TOKEN}"', "", "bare name of an environment variable"),
        ('severity = "critical"', "", "either 'url_env' or 'url_file'"),
        ('url_env = "HANGARD_UNSET"', "", "HANGARD_UNSET is not set"),
        ('url_file = "absent"', "", "absent cannot be read"),
        ('url_file = "url"', "", "does not hold a URL"),
        ('url_file = "url"', f"nonesuch://{TOKEN}", "does not hold a URL"),
        ('url_file = "url"', f"{URL}\n{URL}2", "several URLs"),
    ],
)
def test_a_bad_route_is_named_and_its_url_is_not(tmp_path, route, content, complaint):
    path = tmp_path / "fleet.toml"
    path.write_text(f"[notify.shift]\n{route}")
    (tmp_path / "url").write_text(content)
    with pytest.raises(InputError, match=f"fleet.toml: .*notify.*{complaint}") as caught:
        targets(load_fleet(path), path)
    assert TOKEN not in str(caught.value)


def test_check_describes_routes_and_run_refuses_a_missing_url(tmp_path, mosquitto):
    path = tmp_path / "fleet.toml"
    path.write_text(f'notify.office.url_env = "OFFICE_URL"\n{FLEET}')
    output = " ".join(hangard("check", path, OFFICE_URL=URL).stdout.split())
    assert "notify office: warning and worse on *, to the URL in OFFICE_URL" in output
    assert "would not start from here: 'notify.shift.url_file'" in output
    assert TOKEN not in output
    run = hangard("run", "-c", path, "--data", tmp_path / "data", "--broker", mosquitto.url, code=2)
    assert "OFFICE_URL is not set" in " ".join(run.stderr.split())


def test_apprise_is_not_imported_without_a_route(tmp_path):
    program = """
import sys
from pathlib import Path
from hangard.agent.daemon.loop import Broker, Fleet, Settings, started
with started(Settings(Fleet(), Path(sys.argv[1]), Broker("127.0.0.1", 0))):  # it connects only when it is run
    print("apprise" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", program, tmp_path], text=True) == "False\n"
