"""Measures the cost of an asset, and of a logbook entry in the fleet stage: python -m benchmarks.scaling [ASSETS...]

Each size runs in processes of its own. Times are CPU times, with the journals on disk.
"""

import random
import sys
import tomllib
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import msgspec
import psutil

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.sources.intake import MessageDecoder
from hangard.connectors.mqtt.client import Message
from hangard.connectors.store.journal import Journal
from hangard.model.assignment import PEER_TOPIC
from hangard.model.fleet import Fleet
from hangard.model.keys import stamp_key
from hangard.model.readings import Fault, Maintenance, Measurement, Usage

FLEET = """
faults.critical = ["72"]
parts.pump = {{ items = ["pump-*"], life.hours = 9000, indicators.heat.warning.high = 110 }}
reliability = {{ availability = 0.5, min_serviceable = 1 }}
agents.stage.fleet_stage = true
agents.assets.assets = {names}
"""
START = datetime(2026, 1, 20, tzinfo=UTC)
DAYS, ROUNDS = 20, 10  # so that a month ends, and its rates are evaluated
BATCH = 100


def history(names):
    """For each asset, two pumps with serial numbers, and ten rounds of a meter reading and two measurements.

    In a round, one asset in five has a fault, one in twenty a pump changed, and one in a hundred an outage.
    """
    rng = random.Random(1)
    for round_number in range(ROUNDS):
        for position, asset in enumerate(names):
            day = DAYS * (round_number + position / len(names)) / ROUNDS
            at = {"asset": asset, "time": START + timedelta(days=day)}
            yield Usage(**at, hours=8 * day)
            for item in ("pump-1", "pump-2"):
                if not round_number or rng.random() < 0.025:
                    yield Maintenance(**at, item=item, action="replaced", serial=f"{rng.random()}", hours=0)
                yield Measurement(**at, item=item, parameter="heat", value=rng.gauss(90, 3))
            if rng.random() < 0.2:
                yield Fault(**at, code=f"{rng.randint(21, 36)}-1{rng.randint(1, 3)}")
            if rng.random() < 0.01:
                yield Maintenance(**at, action="out-of-service")
                yield Maintenance(asset=asset, time=at["time"] + timedelta(seconds=1), action="returned")


def fleet_of(size):
    names = [f"A{n}" for n in range(size)]
    return names, msgspec.convert(tomllib.loads(FLEET.format(names=names)), Fleet)


def open_journal(folder, name):
    journal = Journal.open(Path(folder, name), create=True)
    journal.set_meta("agent", name)
    return journal


def run(folder, size):
    """For one logbook entry, the stage's CPU seconds and the bytes sent to it. Then the entries per asset."""
    names, fleet = fleet_of(size)
    with open_journal(folder, "assets") as asset_journal, open_journal(folder, "stage") as stage_journal:
        assets, stage = (
            Pipeline(asset_journal, fleet, influx=False),
            Pipeline(stage_journal, fleet, influx=False),
        )
        decoder, readings = MessageDecoder(stage_journal, fleet), list(history(names))
        busy, sent_bytes = 0.0, 0
        for start in range(0, len(readings), BATCH):
            for reading in (batch := readings[start : start + BATCH]):
                stamp_key(reading, timed=True)
                reading.received = reading.time
            assets.ingest(batch, now := batch[-1].time)
            messages = asset_journal.pending("mqtt")
            asset_journal.mark_delivered("mqtt", 2**62)
            envelopes = [
                Message(each.address, each.body) for each in messages if each.address == PEER_TOPIC + "stage"
            ]
            sent_bytes += sum(len(envelope.payload) for envelope in envelopes)
            began = process_time()
            with stage_journal.transaction():
                stage.ingest(decoder.read(envelopes, now), now)
                stage.ingest(stage.ticks(now), now)
                stage_journal.mark_delivered("mqtt", 2**62)
            busy += process_time() - began
        assets.close()
        stage.close()
    entries = sum(not isinstance(reading, Measurement) for reading in readings)
    return busy / entries, sent_bytes / entries, entries / size


def restart(folder, name, size):
    """The CPU seconds and bytes that an agent needs to start and read every logbook. Then the bytes used before."""
    _, fleet = fleet_of(size)
    with Journal.scratch() as empty:
        Pipeline(empty, Fleet(), influx=False)  # what is imported and built only once
    with open_journal(folder, name) as journal:
        began, before = process_time(), psutil.Process().memory_info().rss
        pipeline = Pipeline(journal, fleet, influx=False)
        agent = pipeline.agent
        peers = agent.assets | (agent.link.remote_assets if name == "stage" else {})
        assert sum(bool(peer.logbook.maintenance) for peer in peers.values()) == size
        return process_time() - began, psutil.Process().memory_info().rss - before, before


def in_new_process(work, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


if __name__ == "__main__":
    for size in map(int, sys.argv[1:] or (100, 1000)):
        with TemporaryDirectory() as folder:
            for name in ("assets", "stage"):
                Path(folder, name).mkdir()
            cost, sent_bytes, entries = in_new_process(run, folder, size)
            print(
                f"{size:,} assets of {entries:.0f} entries: {cost * 1e6:.0f} µs and {sent_bytes:.0f} bytes an entry"
            )
            for name in ("assets", "stage"):
                seconds, grown, bare = in_new_process(restart, folder, name, size)
                print(
                    f"  the agent of the {name} starts in {seconds / size * 1e3:.2f} ms and "
                    f"{grown / size / 1e3:.1f} kB an asset, over {bare / 1e6:.0f} MB",
                    flush=True,
                )
