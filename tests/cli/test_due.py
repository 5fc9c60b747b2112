"""`due` and `mel`, on a data folder with no daemon."""

import csv
import io
from datetime import UTC, datetime, timedelta

import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.connectors.store.journal import Journal
from tests.daemons import hangard, json_output
from tests.timeline import fleet_of, reading

FLEET = 'faults.critical = ["72"]\nparts.hose = { items = ["*hose"], life.days = 100 }'
MEL_OPTIONS = ["--reference", "21-1", "--category", "c", "--by", "Ana"]


@pytest.fixture
def data(tmp_path):
    now = datetime.now(UTC)
    fitted = [
        reading(0, "maintenance", time=now, asset=asset, action="installed", item=item, days=used)
        for asset, item, used in [("A", "=hose", 0), ("B", "hose", 50)]
    ]
    old_fault = reading(0, "fault", time=now - timedelta(days=12), asset="A", code="25-10")
    with Journal.open(tmp_path, create=True) as journal:
        Pipeline(journal, fleet_of(FLEET), influx=False).ingest([old_fault, *fitted], now)
    return ["--data", tmp_path]


def test_a_deferral_is_entered_once_and_falls_due_first(data):
    (decision,) = json_output("mel", "A", "21-51", *MEL_OPTIONS, *data)
    end = datetime.fromisoformat(decision["time"]).date() + timedelta(days=11)
    assert (decision["rule"], decision["due"]["time"]) == ("mel-deferral", f"{end}T00:00:00Z")
    listed = [
        (item["asset"], item["kind"], item["decision"]) for item in json_output("due", "--within", 60, *data)
    ]
    assert listed == [("A", "mel", decision["id"]), ("B", "life-limit", None)]
    again = hangard("mel", "A", "2151", *MEL_OPTIONS, *data, code=2)
    assert "would not extend" in again.stderr


@pytest.mark.parametrize(
    ("asset", "code", "reason"),
    [
        ("A", "72-30", "cannot be deferred"),
        ("A", "25-10", "category C ran out"),
        ("AA", "21", "is not known"),
    ],
)
def test_a_deferral_that_is_not_allowed_is_refused_with_the_reason(data, asset, code, reason):
    assert reason in hangard("mel", asset, code, *MEL_OPTIONS, *data, code=2).stderr


def test_tasks_behind_one_panel_are_listed_as_a_package(tmp_path):
    fleet = fleet_of("""
    [assets.A.tasks]
    lube = { days = 40, labour_hours = 2, access = ["=belly"] }
    drain = { days = 50, labour_hours = 0.5, access = ["=belly"] }
    """)
    now = datetime.now(UTC)
    done = [reading(0, "maintenance", time=now, asset="A", action="done", task=t) for t in ("lube", "drain")]
    with Journal.open(tmp_path, create=True) as journal:
        Pipeline(journal, fleet, influx=False).ingest(done, now)
    data = ["--data", tmp_path]
    assert "A  2 tasks, 2.5 labour hours; open =belly" in hangard("due", *data).stdout
    apart = json_output("due", "--packages", "--window", 9, *data)
    assert [(p["labour_hours"], p["tasks"][0]["name"]) for p in apart] == [(2, "lube"), (0.5, "drain")]
    (row,) = csv.DictReader(io.StringIO(hangard("due", "--packages", "--csv", *data).stdout))
    assert (row["access"], row["tasks"]) == ("'=belly", "lube; drain")
    assert datetime.fromisoformat(row["time"]) == now + timedelta(days=40)


def test_no_cell_of_the_table_is_a_formula(data):
    (row,) = csv.DictReader(io.StringIO(hangard("due", "--csv", "--asset", "A", *data).stdout))
    assert row["item"] == "'=hose"
    assert row["summary"].startswith("'=hose")
