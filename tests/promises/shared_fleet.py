"""`python -m tests.promises.shared_fleet` adds a sample in today's format: the journals of two agents.

The sample has every kind of monitor, thinned readings, imports, a notification route, mapped topics and mail between
the agents. All its data is simulated. The code of commit fce64b2 wrote `shared-fleet-1`.

Run this when the journal's format rises. It never replaces an earlier sample.
"""

import gzip
import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec.structs import replace

from hangard.agent.daemon.retention.job import RetentionJob
from hangard.agent.downtime import ConnectionWatcher
from hangard.agent.imports.importer import StagedImport
from hangard.agent.imports.loader import ImportJob
from hangard.connectors.store import database
from hangard.connectors.store.journal import Journal
from hangard.model.settings.remaining import Remaining
from tests.inboxes import Webhook
from tests.lives import trained
from tests.promises import shared_fleet_history as history
from tests.promises.stored_agents import AGENTS, END, TODAYS_SAMPLE, RunningAgent
from tests.timeline import at, fleet_of


def fleet():
    assets = {event.asset for event in history.events()} | {"TASK", "TOPICS", "IMPORTED", "SOUTH-IMPORT"}
    south = {asset for asset in assets if asset.startswith("SOUTH")}
    settings = fleet_of(f"""
        agents.north = {{ assets = {sorted(assets - south)}, fleet_stage = true }}
        agents.south = {{ assets = {sorted(south)} }}
        {Path(__file__).with_suffix(".toml").read_text()}
        [parts.pump]
    """)
    model = replace(
        trained().model, networks=trained().model.networks[:2]
    )  # the rest would double the sample
    pump = replace(settings.parts["pump"], remaining=Remaining.of("pump.json", model))
    return replace(settings, parts={**settings.parts, "pump": pump})


def start(journal, name, settings):
    for note, value in ("agent", name), ("fleet", settings), ("influx", False):
        journal.set_meta(note, value)
    agent = RunningAgent(journal)
    agent.ingest(0, *ConnectionWatcher(journal).changes(at(0), online=True))
    return agent


def send(agent, event):
    fields = {name: value(agent) if callable(value) else value for name, value in event.fields.items()}
    agent.send(event.asset, event.kind, event.day, **fields)


def exchange_mail(north, south, day):
    while north.deliver_mail(day, south) + south.deliver_mail(day, north):
        pass


def start_import(agent, readings):
    with Journal.scratch() as scratch:
        staged = StagedImport(scratch)
        staged.add(readings)
        staged.enqueue(agent.journal, ImportJob(history_only=False, influx=False), lambda _: None)


def begin_day(north, day):
    north.tick(day)
    north.pipeline.close()
    RetentionJob(north.journal).catch_up(north.journal.fleet(), at(day))
    if day == 91:
        start_import(north, history.finished_import())
        north.finish_import(day)
        north.receive(day, "status/TOPICS", b'{"bite": 1}')
        north.receive(day, "hangar/TOPICS/cabin/heat", b"21.5", retained=True)
        with Webhook() as webhook:
            os.environ["SHIFT_URL"] = webhook.url
            north.notify(day)


def run_history(north, south):
    next_day = 0
    for event in history.events():
        while next_day <= event.day:
            begin_day(north, next_day)
            next_day += 1
        for agent in (north, south):
            agent.tick(event.day)
        send(south if event.asset.startswith("SOUTH") else north, event)
        exchange_mail(north, south, event.day)


def leave_work_unfinished(north, south):
    """Each agent stops with mail in its outbox, and south stops in the middle of an import."""
    send(south, history.work(END, "SOUTH-WAITING", "installed", item="disk-1", serial="D2"))
    south.deliver_mail(END, north)
    send(north, history.close(END, "fleet", "too-few-serviceable"))
    send(south, history.work(END, "SOUTH-ROGUE", "removed", item="valve"))
    start_import(south, history.unfinished_import())
    south.load_one_batch(END)


def write_journals(scratch):
    for name in AGENTS:
        (scratch / name).mkdir()
    with (
        Journal.open(scratch / "north", create=True) as one,
        Journal.open(scratch / "south", create=True) as other,
    ):
        settings = fleet()
        north, south = start(one, "north", settings), start(other, "south", settings)
        run_history(north, south)
        leave_work_unfinished(north, south)
        for agent in (north, south):
            agent.pipeline.close()


def pack(journal_file, folder):
    with closing(sqlite3.connect(journal_file)) as connection:
        connection.execute("VACUUM")
    folder.mkdir(parents=True)
    (folder / f"{journal_file.name}.gz").write_bytes(gzip.compress(journal_file.read_bytes(), mtime=0))


if __name__ == "__main__":
    if TODAYS_SAMPLE.exists():
        sys.exit(f"{TODAYS_SAMPLE} is there already")
    with TemporaryDirectory() as temporary:
        write_journals(Path(temporary))
        for name in AGENTS:
            pack(Path(temporary, name, database.FILE), TODAYS_SAMPLE / name)
