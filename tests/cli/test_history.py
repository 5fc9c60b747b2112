"""A fleet's past year, sent to a live daemon asset after asset, and the commands that then look at it."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.daemons import Daemon, hangard, json_output
from tests.servers import InfluxDB

FLEET = """
parts.disk.life.hours = 1000
assets.A.tasks.wash.days = 60
reliability = { ucl."36" = 10, availability = 0.9 }
"""


def send_year(daemon, asset, start):
    """Eight hours a day, and all work done in time. ATA 36 reports every other day for the last four months."""

    def on(day, **fields):
        return {"time": str(start + timedelta(day)), **fields}

    daemon.publish(f"{asset}/usage", [on(day, hours=8 * day) for day in range(366)])
    daemon.publish(f"{asset}/fault", [on(day, code=f"36-{day}") for day in range(245, 365, 2)])
    for day in range(0, 365, 30):
        daemon.publish(
            f"{asset}/maintenance",
            on(day, action="replaced", item="disk", serial=f"{asset}{day}", hours=0, scheduled=True),
            on(day, action="done", task="wash"),
            on(day + 1, action="deferred", code="21", reference="21-1", category="B"),
            on(day + 2, action="repaired", code="21"),
        )


def test_a_year_of_history_raises_only_what_is_still_open_at_its_end(tmp_path):
    with (
        InfluxDB(tmp_path / "influx") as influx,
        Daemon(tmp_path, None, "--influx", f"{influx.url}/fleet", fleet=FLEET) as daemon,
    ):
        daemon.start()
        for asset in "AB":
            send_year(daemon, asset, datetime.now(UTC) - timedelta(367))
        daemon.until(lambda: daemon.decisions and len(daemon.run_command("due")) == 3)
        daemon.wait_until_idle()
        (alert,) = daemon.decisions
        assert (alert["asset"], alert["rule"], alert["severity"]) == ("fleet", "rate-alert", "warning")
        assert influx.query("fleet", "select * from rates")[-1]["r1m"] == pytest.approx(1000 / 16, rel=0.1)

        daemon.run_command("mel", "A", "25-1", "--reference", "25-1", "--category", "C", "--by", "Ana")
        assert [item["kind"] for item in daemon.run_command("due", "--asset", "A")] == [
            "mel",
            "task",
            "life-limit",
        ]
        hangard("report", "--data", daemon.data, "-o", tmp_path / "report.html")
        assert "ATA 36" in (tmp_path / "report.html").read_text()
        daemon.run_command("review", alert["id"], "close", "--by", "Ana")
        daemon.until(lambda: daemon.decisions[-1]["state"] == "closed")

        (tmp_path / "export.jsonl").write_text(hangard("export", "--data", daemon.data).stdout)
        assert json_output("replay", tmp_path / "export.jsonl", "-c", daemon.fleet_file) == daemon.decisions
