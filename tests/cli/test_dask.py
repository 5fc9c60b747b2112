"""`--dask` on a real local cluster."""

import sys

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
def given(tmp_path):
    (tmp_path / "history.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(export(0)))
    (tmp_path / "fleet.toml").write_text(FLEET)
    return tmp_path / "history.jsonl", "-c", tmp_path / "fleet.toml", "--json"


def test_replay_on_local_processes_prints_what_one_process_does(given):
    one, split = hangard("replay", *given), hangard("replay", *given, "--dask", 2)
    assert '"asset":"fleet"' in one.stdout
    assert "Past fixes" in one.stdout
    assert split.stdout == one.stdout
    assert split.stderr.splitlines()[-1] == one.stderr.splitlines()[-1]
    assert "distributed" not in split.stderr


def test_backtest_on_a_running_cluster_prints_what_one_process_does(given, tmp_path):
    (tmp_path / "new.toml").write_text(FLEET.replace("300", "200"))
    command = "backtest", *given, "--against", tmp_path / "new.toml"
    before = set(psutil.Process().children(recursive=True))
    with local_cluster(1) as running:
        ours = [psutil.Process(), *set(psutil.Process().children(recursive=True)) - before]
        ports = [port for process in ours for port in process.net_connections() if port.status == "LISTEN"]
        assert {port.laddr.ip for port in ports} == {"127.0.0.1"}
        assert hangard(*command, "--dask", running.scheduler_address).stdout == hangard(*command).stdout != ""


@pytest.mark.parametrize("where", ["0", "-1", "many", "", "tcp://nowhere", "9999"])
def test_what_is_neither_a_number_nor_an_address_is_refused(where):
    with pytest.raises(InputError, match="expected a number of processes"), cluster(where):
        pass


def test_without_dask_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"hangard\[dask\]"), cluster("2"):
        pass
