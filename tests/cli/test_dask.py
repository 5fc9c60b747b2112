"""`--dask` on a real local cluster."""

import asyncio
import sys
import threading

import msgspec
import psutil
import pytest

from hangard.connectors.dask_pool import cluster, local_cluster
from hangard.model.errors import InputError
from tests.agent.test_split import export
from tests.daemons import hangard

FLEET = """
faults.critical = ["72"]
parts.disk = { items = ["disk-*"], life.hours = 300 }
reliability = { ucl."36" = 1, min_serviceable = 2 }
rogue.count = 2
"""


@pytest.fixture
def arguments(tmp_path):
    """The arguments that both commands take: a history, a fleet file and --json."""
    (tmp_path / "history.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(export(0)))
    (tmp_path / "fleet.toml").write_text(FLEET)
    return tmp_path / "history.jsonl", "-c", tmp_path / "fleet.toml", "--json"


def test_replay_on_local_processes_prints_what_one_process_does(arguments):
    one, split = hangard("replay", *arguments), hangard("replay", *arguments, "--dask", 2)
    assert '"asset":"fleet"' in one.stdout
    assert "Past fixes" in one.stdout
    assert split.stdout == one.stdout
    assert split.stderr.splitlines()[-1] == one.stderr.splitlines()[-1]
    assert "distributed" not in split.stderr


def test_backtest_on_a_running_cluster_prints_what_one_process_does(arguments, tmp_path):
    (tmp_path / "new.toml").write_text(FLEET.replace("300", "200"))
    command = "backtest", *arguments, "--against", tmp_path / "new.toml"
    before = set(psutil.Process().children(recursive=True))
    with local_cluster(1) as running:
        ours = [psutil.Process(), *set(psutil.Process().children(recursive=True)) - before]
        ports = [port for process in ours for port in process.net_connections() if port.status == "LISTEN"]
        assert {port.laddr.ip for port in ports} == {"127.0.0.1"}
        assert hangard(*command, "--dask", running.scheduler_address).stdout == hangard(*command).stdout != ""


def test_a_local_cluster_closes_without_a_traceback_though_its_scheduler_is_slow_to_answer(capfd):
    """A Dask worker logs a traceback if it closes while a heartbeat is waiting for the scheduler's answer."""
    heartbeat_arrived = threading.Event()

    async def answer_too_late(**_):
        heartbeat_arrived.set()
        await asyncio.sleep(60)

    with local_cluster(1) as running:
        assert "heartbeat_worker" in running.scheduler.handlers
        running.scheduler.handlers["heartbeat_worker"] = answer_too_late
        heartbeat_arrived.wait(3)  # seconds; by default a worker sends a heartbeat at least every second
    assert "Traceback" not in capfd.readouterr().err


@pytest.mark.parametrize("where", ["0", "-1", "many", "", "tcp://nowhere", "9999"])
def test_a_value_that_is_neither_a_number_nor_an_address_is_refused(where):
    with pytest.raises(InputError, match="expected a number of processes"), cluster(where):
        pass


def test_without_dask_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"hangard\[dask\]"), cluster("2"):
        pass
