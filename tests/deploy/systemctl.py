"""A fake systemctl, for the manual's three services in the folder that ROOT names.

It starts hangard as its unit says, and waits for READY=1. It applies none of the hardening.
"""

import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

ROOT = Path(os.environ["ROOT"])


def settings(path):
    return dict(re.findall(r"^(\w+)=(.*)", path.read_text(), re.MULTILINE))


def spawn(service, command, variables):
    with (ROOT / f"run/{service}.log").open("ab") as log:
        process = subprocess.Popen(
            command,
            env={"PATH": os.environ["PATH"]} | variables,
            cwd=ROOT,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    (ROOT / f"run/{service}.pid").write_text(str(process.pid))


def start(service):
    if service == "influxdb":
        config = ROOT / "etc/influxdb/influxdb.conf"
        return spawn(service, ["influxd", "-config", config], settings(ROOT / "etc/default/influxdb"))
    if service == "mosquitto":
        command, variables = ["mosquitto", "-c", ROOT / "etc/mosquitto/mosquitto.conf"], {}
    else:
        unit = settings(ROOT / "etc/systemd/system/hangard.service")
        command, variables = unit["ExecStart"].split(), settings(Path(unit["EnvironmentFile"]))
    address = ROOT / "run/notify"
    address.unlink(missing_ok=True)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as supervisor:
        supervisor.bind(str(address))
        address.chmod(0o666)
        supervisor.settimeout(60)
        spawn(service, command, variables | {"NOTIFY_SOCKET": str(address)})
        while supervisor.recv(99) != b"READY=1":
            pass
    return None


def stop(service):
    with suppress(FileNotFoundError, ProcessLookupError):
        pid = int((ROOT / f"run/{service}.pid").read_text())
        (ROOT / f"run/{service}.pid").unlink()
        os.kill(pid, signal.SIGTERM)
        while " Z " not in Path(f"/proc/{pid}/stat").read_text():
            time.sleep(0.02)


if __name__ == "__main__":
    verb, service = sys.argv[1], sys.argv[-1]
    if verb in ("stop", "restart"):
        stop(service)
    if verb in ("start", "restart", "enable"):
        start(service)
    if verb == "reload":
        os.kill(int((ROOT / f"run/{service}.pid").read_text()), signal.SIGHUP)
        time.sleep(0.2)  # a person would not type the next line sooner
