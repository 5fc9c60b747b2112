"""Runs the manual's commands for systemd as written, with a scratch folder in place of / and with free ports."""

import json
import os
import re
import shutil
import subprocess
import sys
from base64 import b64encode
from http.client import HTTPConnection

import pytest

from tests.daemons import environment, json_output
from tests.deploy.sites import DEPLOY, connected_client, variables
from tests.servers import HOST, InfluxDB, free_port, program, wait_for, world_readable_folder

PASSWORD = "a long enough password"

# Replacements for commands that would change the real machine.
# Everything runs as whoever runs the tests, so owners are dropped.
FAKE_COMMANDS = {
    "systemctl": f'exec {sys.executable} {DEPLOY.parent}/tests/deploy/systemctl.py "$@"',
    "runuser": 'shift 3; exec "$@"',
    "install": """exec /usr/bin/install $(echo "$@" | sed -E 's/-[og] hangard //g; s/-g mosquitto/'"$BROKER_GROUP/")""",
}


class Machine:
    """A scratch folder laid out like a machine after installing Debian's packages and running `pip install`."""

    def __init__(self, root):
        self.root = root
        self.ports = {port: free_port() for port in (8883, 8086, 8420)}
        folders = "etc/default etc/influxdb etc/mosquitto/conf.d etc/systemd/system opt/hangard/bin run usr/local/sbin"
        for folder in (*folders.split(), "var/lib/mosquitto", "hangard/cli"):
            (root / folder).mkdir(parents=True)
        (root / "var/lib/mosquitto").chmod(0o777)
        main = (
            "persistence true\npersistence_location /var/lib/mosquitto/\ninclude_dir /etc/mosquitto/conf.d\n"
        )
        (root / "etc/mosquitto/mosquitto.conf").write_text(self.relocated(main))
        shutil.copy(InfluxDB(root / "var/lib/influxdb").prepare()[-1], root / "etc/influxdb")
        (root / "opt/hangard/bin/hangard").symlink_to(f"{sys.prefix}/bin/hangard")
        for path in (
            *(root / "usr/local/sbin" / name for name in FAKE_COMMANDS),
            root / "opt/hangard/bin/pip",
        ):
            path.write_text(f"#!/bin/sh\n{FAKE_COMMANDS.get(path.name, '')}\n")
            path.chmod(0o755)
        self._copy_repository_files()

    def relocated(self, text):
        """The text with its system paths moved under the scratch folder, and its ports replaced by free ones."""
        text = re.sub(r"(?<=[\s=])/(?=etc/|var/|opt/|usr/local/)", f"{self.root}/", text)
        text = text.replace("listener 8883", f"listener 8883 {HOST}")
        return re.sub(r"\b(8883|8086)\b", lambda port: str(self.ports[int(port[0])]), text)

    def follow(self, *headings):
        """Run the shell blocks under these headings of the deployment guide, and return their output."""
        manual = (DEPLOY.parent / "docs/guides/deployment.md").read_text()
        sections = [manual.partition(f"\n### {heading}\n")[2].partition("\n##")[0] for heading in headings]
        blocks = [re.findall(r"```sh\n(.*?)```", section, re.DOTALL) for section in sections]
        assert all(blocks)
        return self.run(self.relocated("".join(block for section in blocks for block in section)))

    def run(self, script):
        given = environment(
            ROOT=str(self.root),
            PATH=f"{self.root}/usr/local/sbin:{os.environ['PATH']}:/usr/sbin",
            HOME=str(self.root),
            HANGARD_USER_PASSWORD=PASSWORD,
            BROKER_GROUP="" if os.geteuid() else "-g mosquitto",
        )
        result = subprocess.run(
            ["bash", "-e", "-c", script],
            cwd=self.root,
            env=given,
            capture_output=True,
            text=True,
            check=False,
        )
        logs = [log.read_text()[-2000:] for log in self.root.glob("run/*.log")]
        assert result.returncode == 0, "\n".join([result.stdout, result.stderr, *logs])
        return result.stdout

    def request(self, port, path, login=None, body=None):
        connection = HTTPConnection(HOST, self.ports[port])
        headers = {"Authorization": f"Basic {b64encode(login.encode()).decode()}"} if login else {}
        connection.request("POST" if body else "GET", path, body, headers)
        with connection.getresponse() as reply:
            answer = reply.status, reply.read().decode()
        connection.close()
        return answer

    def _copy_repository_files(self):
        shutil.copy(DEPLOY.parent / "hangard/cli/starter.toml", self.root / "hangard/cli")
        shutil.copytree(
            DEPLOY, self.root / "deploy", ignore=shutil.ignore_patterns("site", ".env", "grafana")
        )
        for path in (path for path in (self.root / "deploy").rglob("*") if path.is_file()):
            path.write_text(self.relocated(path.read_text()))
        with (self.root / "deploy/hangard.env").open("a") as settings:
            settings.write(f"HANGARD_LISTEN={HOST}:{self.ports[8420]}\n")


@pytest.fixture
def machine():
    if sys.platform != "linux":
        pytest.skip("the manual is for Linux")
    for name in ("curl", "influx", "mosquitto", "mosquitto_pub", "openssl"):
        program(name)
    with world_readable_folder() as root:
        machine = Machine(root)
        try:
            yield machine
        finally:
            machine.run("for service in hangard mosquitto influxdb; do systemctl stop $service; done")


def test_the_manual_gives_a_secured_daemon_that_survives_a_restore_and_an_upgrade(machine):
    data, site = machine.root / "var/lib/hangard", machine.root / "etc/hangard"
    output = machine.follow("Secure it", "Start it", "Connect a sensor", "Change the fleet file")
    secrets = variables(site / "secrets.env")
    assert not any(secret in output for name, secret in secrets.items() if "PASSWORD" in name)

    chief, grafana = f"chief:{PASSWORD}", f"grafana:{secrets['INFLUX_READER_PASSWORD']}"
    faults = "/query?db=hangard&q=SELECT+*+FROM+faults"
    wait_for(lambda: "test of the link" in machine.request(8086, faults, grafana)[1])
    assert machine.request(8086, faults)[0] == machine.request(8420, "/api/decisions")[0] == 401
    assert machine.request(8086, "/write?db=hangard", grafana, "faults count=1")[0] == 403
    assert not any((site / name).stat().st_mode & 0o007 for name in ("daemon", "broker", "ca.key", "logins"))

    def grounded():
        return {
            decision["asset"] for decision in json.loads(machine.request(8420, "/api/decisions", chief)[1])
        }

    password = machine.run(f"deploy/secure {site} add shop maintainer; systemctl reload mosquitto").strip()
    with connected_client(machine.ports[8883], site / "daemon/ca.crt", "shop", password) as shop:
        shop.publish("hangard/in/before/fault", {"code": "72-30-01"})
        wait_for(grounded)
        machine.follow("Back up")
        shop.publish("hangard/in/after/fault", {"code": "72-30-01"})
        wait_for(lambda: grounded() == {"before", "after"})
        machine.run("kill -KILL $(cat run/hangard.pid)")
        assert (data / "journal.sqlite-wal").stat().st_size
        wait_for(lambda: shop.received("hangard/status/")[-1]["state"] == "offline")
        shop.publish("hangard/in/meanwhile/fault", {"code": "72-30-01"})

    machine.follow("Restore", "Upgrade")
    wait_for(lambda: grounded() == {"before", "meanwhile"})
    (replaced,) = data.glob("replaced-*")
    assert {decision["asset"] for decision in json_output("decisions", "--data", replaced)} == {
        "before",
        "after",
    }
