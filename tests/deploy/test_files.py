"""What can be checked of the site, the Compose file and the unit without a Docker engine or a running systemd."""

import json
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys

import pytest
import yaml

from tests.daemons import Daemon, environment
from tests.deploy.sites import DEPLOY, secure, variables
from tests.servers import HOST, free_port, program, world_readable_folder


@pytest.fixture
def deploy(tmp_path):
    """A copy of deploy/, without the site of whoever runs the tests."""
    return shutil.copytree(DEPLOY, tmp_path / "deploy", ignore=shutil.ignore_patterns("site", ".env"))


def compose_config(folder):
    plugin = shutil.which("docker") and not run("docker", "compose", "version").returncode
    tool = ["docker", "compose"] if plugin else [program("docker-compose")]
    return run(*tool, "-f", "compose.yaml", "config", cwd=folder)


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def test_a_site_is_private_has_passwords_of_its_own_and_is_never_overwritten(tmp_path):
    one, other = tmp_path / "one", tmp_path / "other"
    other.mkdir(0o755)
    for site in (one, other):
        secure(site, "init", "hangar.example")
        assert not any(path.stat().st_mode & 0o077 for path in (site, site / "ca.key", site / "secrets.env"))
    before = {path: path.read_bytes() for path in one.rglob("*") if path.is_file()}
    found = [
        v for site in (one, other) for k, v in variables(site / "secrets.env").items() if "PASSWORD" in k
    ]
    assert len(set(found)) == 8
    assert (one / "logins").read_text() == "hangard:daemon\n"

    secure(one, "init", "hangar.example", code=1)
    secure(one, "remove", "nobody", code=1)
    secure(one, "certify", "two names", code=2)
    for name in ("hangard", "+", "EC/MAA", "a\ntopic write #"):
        secure(one, "add", name, "sensor", code=2)
    assert before == {path: path.read_bytes() for path in one.rglob("*") if path.is_file()}


def test_compose_refuses_to_start_without_passwords(deploy):
    secure(deploy / "site", "init", "hangar.example")
    result = compose_config(deploy)
    assert result.returncode
    assert "run ./secure first" in result.stderr


def test_compose_pins_its_images_and_opens_only_the_broker(deploy):
    secure(deploy / "site", "init", "hangar.example", "--demo")
    (deploy / ".env").symlink_to("site/secrets.env")
    result = compose_config(deploy)
    assert result.returncode == 0, result.stderr
    services = yaml.safe_load(result.stdout)["services"]
    reader = services["influxdb"]["environment"]["INFLUXDB_READ_USER_PASSWORD"]
    assert services["grafana"]["environment"]["INFLUX_PASSWORD"] == reader
    writer = services["influxdb"]["environment"]["INFLUXDB_WRITE_USER_PASSWORD"]
    assert (deploy / "site/daemon/influx-password").read_text() == writer
    assert len(services["demo"]["environment"]["HANGARD_BROKER_PASSWORD"]) == 32

    written = yaml.safe_load((deploy / "compose.yaml").read_text())["services"].values()
    assert all(
        re.search(r":\d+\.\d+\.\d+$", service["image"]) for service in written if "build" not in service
    )
    ports = [port for service in written for port in service.get("ports", ())]
    assert [port for port in ports if not port.startswith("127.0.0.1:")] == ["8883:8883"]
    mounts = [volume.split(":")[0] for service in written for volume in service["volumes"]]
    assert all((deploy / source).exists() for source in mounts if source.startswith("."))


def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    unit = tmp_path / "hangard.service"
    unit.write_text((DEPLOY / "systemd/hangard.service").read_text().replace("/opt/hangard", sys.prefix))
    result = run(program("systemd-analyze"), "verify", unit)
    assert result.returncode == 0, result.stderr
    assert unit.name not in result.stdout + result.stderr  # an unknown key is only a warning


def test_the_daemon_reports_to_systemd_and_passes_the_images_health_check(mosquitto):
    port = free_port()
    (check,) = re.findall(r"HEALTHCHECK.*\n +CMD (.*)", (DEPLOY / "Dockerfile").read_text())
    check = [sys.executable, *json.loads(check.replace("8420", str(port)))[1:]]
    (reload,) = re.findall(r"ExecReload=(.*)", (DEPLOY / "systemd/hangard.service").read_text())
    with world_readable_folder() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := str(folder / "notify"))
        systemd.settimeout(30)
        with Daemon(folder, mosquitto, "--listen", f"{HOST}:{port}", NOTIFY_SOCKET=address) as daemon:
            daemon.launch()
            assert systemd.recv(99) == b"READY=1"
            assert run(*check).returncode == 0
            run(*shlex.split(reload.replace("$MAINPID", str(daemon.process.pid))))
            daemon.until(lambda: "reloaded" in daemon.log)
            assert [systemd.recv(99), systemd.recv(99)] == [b"WATCHDOG=1"] * 2
            assert daemon.stop(signal.SIGTERM) == 0
            while (notification := systemd.recv(99)) == b"WATCHDOG=1":
                pass
            assert notification == b"STOPPING=1"
    assert run(*check, env=environment()).returncode == 1
