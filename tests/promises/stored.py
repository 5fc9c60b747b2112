"""`python -m tests.promises.stored` adds a journal and a model in today's formats to those that must stay readable.

Run it when a format's version rises. It never replaces an earlier folder.
"""

import gzip
import random
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
from msgspec.structs import replace

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.queries.assets import AssetState
from hangard.connectors.files.model_file import write_model
from hangard.connectors.store import database
from hangard.connectors.store.journal import Journal
from hangard.model.decisions import worst_first
from hangard.model.life_model import VERSION
from hangard.model.settings.remaining import Remaining
from tests.agent.test_fleet_restarts import FLEET, random_reading
from tests.agent.test_saved_monitors import PUMP, life
from tests.daemons import json_output
from tests.lives import pumps, slice_of, table, trained
from tests.timeline import at, fleet_of, reading

LAST_DAY = 40
MORE = """
systems.hydraulics = { members = ["left", "right"], needed = 1 }
"""


def fleet():
    pump = replace(fleet_of(PUMP).parts["pump"], remaining=Remaining.of("pump.json", trained().model))
    return replace(FLEET, parts={**FLEET.parts, "pump": pump}, systems=fleet_of(MORE).systems)


def fill(journal):
    """Nearly every kind of monitor remembers something, and asset D is one report short of a repetitive fault."""
    chance, pipeline, sent = random.Random(1), Pipeline(journal, fleet(), influx=True), []
    waiting = sorted(
        (r for r in life(chance) if r.kind != "vibration" or r.time < at(1)), key=lambda r: r.received
    )
    for step in range(LAST_DAY * 4):
        day = step / 4
        sent.append(random_reading(chance, day, sent, worst_first(journal.decisions())))
        due = [arrival for arrival in waiting if at(day - 0.25) < arrival.received <= at(day)]
        pipeline.ingest([*due, sent[-1], *pipeline.ticks(at(day))], at(day))
    faults = [
        {"code": "36-11", "flight": "1"},
        {"code": "36-11"},
        {"code": "72-30"},
        {"code": "29", "item": "left"},
    ]
    pipeline.ingest(
        [reading(LAST_DAY, "fault", asset="D", arrives=LAST_DAY, **f) for f in faults], at(LAST_DAY)
    )
    pipeline.ingest(pipeline.ticks(at(LAST_DAY)), at(LAST_DAY))
    pipeline.close()
    return {name: AssetState.of(asset) for name, asset in pipeline.agent.assets.items()}


def make(folder, scratch):
    with Journal.open(scratch, create=True) as journal:
        expected = {"states": fill(journal), "outbox": journal.outbox_depth()}
    write_model(trained().model, scratch / "model.json")
    (folder / "running.csv").write_text(
        table([slice_of(pump, end=0.7) for pump in pumps(3, seed=9, rows=40)])
    )
    expected |= {
        "readings": json_output("export", "--data", scratch),
        "decisions": json_output("decisions", "--all", "--data", scratch),
        "predictions": json_output("remaining", "predict", scratch / "model.json", folder / "running.csv"),
    }
    (scratch / "expected.json").write_bytes(msgspec.json.encode(expected))
    for name in (database.FILE, "model.json", "expected.json"):
        (folder / f"{name}.gz").write_bytes(gzip.compress((scratch / name).read_bytes(), mtime=0))


def unpack(folder, target):
    shutil.copytree(folder, target, dirs_exist_ok=True)
    for packed in target.glob("*.gz"):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))


def todays_folder():
    return Path(__file__).with_name(f"journal-{database.FORMAT}-model-{VERSION}")


if __name__ == "__main__":
    if todays_folder().exists():
        sys.exit(f"{todays_folder()} is there already")
    todays_folder().mkdir()
    with TemporaryDirectory() as temporary:
        make(todays_folder(), Path(temporary))
