"""Two daemons that share a fleet on a real Mosquitto, compared with one daemon that has the whole fleet."""

import json
import signal
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

from tests.daemons import Daemon, hangard
from tests.servers import Mosquitto

FLEET = """
faults.critical = ["72"]
parts.disk.life.hours = 700
reliability = { ucl."36" = 1, min_serviceable = 3 }
rogue.count = 2
"""
AGENTS = """
agents.north = { assets = ["EC-MAA"], fleet_stage = true }
agents.south.assets = ["EC-MAB", "EC-MAC"]
"""
ASSETS = ("EC-MAA", "EC-MAB", "EC-MAC", "X-1", "fleet")
NOW = datetime.now(UTC)


def ago(days, **fields):
    return {"time": (NOW - timedelta(days=days)).isoformat(), **fields}


def history(asset):
    """An asset's history: ten hours a day, a fault of system 36 every ten days, and a pump that lasts two days."""
    fitted = {"EC-MAA": 30, "EC-MAB": 20}[asset]
    yield f"{asset}/usage", [ago(day, hours=2000 - 10 * day) for day in range(200, -1, -10)]
    yield f"{asset}/fault", [ago(day, code=f"36-{day}") for day in range(150, 0, -10)]
    pump = {"item": "pump", "serial": "P1"}
    installation = [ago(fitted, action="installed", **pump), ago(fitted - 2, action="removed", **pump)]
    yield f"{asset}/maintenance", installation


DISK = {"item": "disk", "serial": "D1"}
IN_THE_NORTH = [
    *history("EC-MAA"),
    (
        "EC-MAA/maintenance",
        [ago(100, action="installed", hours=0, **DISK), ago(50, action="removed", **DISK)],
    ),
    ("EC-MAA/fault", [ago(190, code="21-1", item="fan")]),
    ("EC-MAA/maintenance", [ago(189, action="replaced", code="21-1", item="fan")]),
]
IN_THE_SOUTH = [
    *history("EC-MAB"),
    ("EC-MAB/maintenance", [ago(40, action="installed", **DISK)]),  # 400 hours here, after 500 there
    ("EC-MAB/fault", [ago(day, code="21-1") for day in (0.3, 0.2, 0.1)]),
    ("EC-MAC/measurement", [ago(0, parameter="oil", value=1)]),
]
# Only the coordinator gets these: one asset is misspelt, and no agent lists the other.
MISADDRESSED = [("ec-mac/fault", [ago(0, code="72-1")]), ("X-1/fault", [ago(0, code="72-2")])]


def open_decisions(daemon):
    decisions = (decision for asset in ASSETS for decision in daemon.state(asset).get("decisions", ()))
    return {d["id"]: (d["asset"], d["rule"], d["severity"], d["summary"], d.get("advice")) for d in decisions}


def status(daemon, name):
    return (daemon.received(f"hangard/status/{name}") or [{}])[-1]


def await_status(daemon, name, **expected):
    expected = {"state": "online", "backlog": 0, "outbox": 0} | expected
    daemon.until(lambda: expected.items() <= status(daemon, name).items(), 60)


def send(batch, *daemons):
    for daemon in daemons:
        for address, payloads in batch:
            daemon.publish(address, payloads)


def count(*batches):
    return sum(len(payloads) for batch in batches for _, payloads in batch)


def replayed(daemon, name):
    """The ids of the decisions that are open after a replay of the daemon's export."""
    (export := daemon.folder / "export.jsonl").write_text(hangard("export", "--data", daemon.data).stdout)
    result = hangard("replay", export, "-c", daemon.fleet_file, "--name", name, "--json")
    assert "; 0 skipped" in result.stderr
    latest = {decision["id"]: decision for decision in map(json.loads, result.stdout.splitlines())}
    return {key for key, decision in latest.items() if decision["state"] != "closed"}


def test_two_agents_give_the_decisions_of_one_though_each_is_killed(tmp_path):
    with ExitStack() as stack:
        own, shared = (stack.enter_context(Mosquitto(tmp_path / name)) for name in ("own", "shared"))
        one = stack.enter_context(Daemon(tmp_path / "one", own, fleet=FLEET))
        north, south = (
            stack.enter_context(Daemon(tmp_path / name, shared, "--name", name, fleet=FLEET + AGENTS))
            for name in ("north", "south")
        )
        for daemon in (one, north, south):
            daemon.launch().listen()
        for daemon, name in ((one, "main"), (north, "north"), (south, "south")):
            await_status(daemon, name)

        send(IN_THE_NORTH, one, north)
        await_status(north, "north", accepted=count(IN_THE_NORTH))
        north.process.kill()
        north.process.wait()
        send(IN_THE_SOUTH + MISADDRESSED, one, south)
        await_status(south, "south", accepted=count(IN_THE_SOUTH))
        south.stop(signal.SIGKILL)
        north.launch()
        north.until(lambda: north.state("X-1").get("status") == "grounded", 60)
        south.launch()

        expected = {
            ("EC-MAB", "life-limit"), ("EC-MAB", "repetitive-fault"), ("EC-MAC", "critical-fault"),
            ("X-1", "critical-fault"), ("fleet", "rate-alert"), ("fleet", "rogue-unit"),
            ("fleet", "too-few-serviceable"),
        }  # fmt: skip
        try:
            one.until(lambda: {each[:2] for each in open_decisions(one).values()} >= expected, 40)
            south.until(lambda: open_decisions(north) == open_decisions(one), 40)
        finally:
            assert open_decisions(north) == open_decisions(one)
            assert {each[:2] for each in open_decisions(one).values()} >= expected
        assert any("replaced fan, held 1 of 1" in (each[4] or "") for each in open_decisions(north).values())
        await_status(south, "south", accepted=count(IN_THE_SOUTH) + 1)
        await_status(north, "north", accepted=count(IN_THE_NORTH) + 1)
        assert "No agent lists" in north.log
        assert not north.received("hangard/rejected")

        assert replayed(south, "south") | replayed(north, "north") == open_decisions(north).keys()
