"""Start-up, memory and the journal's size through a simulated year: python -m benchmarks.ageing [DAYS]"""

import random
import sqlite3
import sys
import tomllib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import msgspec
import numpy as np

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.retention.job import RetentionJob
from hangard.connectors.store.database import FILE
from hangard.connectors.store.journal import Journal
from hangard.model.fleet import Fleet
from hangard.model.keys import as_own_reading
from hangard.model.readings import Fault, Measurement, Reading, Usage, Vibration

ASSET, START = "EC-MAA", datetime(2026, 1, 1, tzinfo=UTC)
FLEET = """
faults.critical = ["72-*"]
parts.brake = { age = "days", wear.pin.limit = 2 }
parts.engine.indicators.oil.warning.high = 110
parts.pump.drift.parameters = ["flow"]
"""
DAYS_SHOWN = (1, 30, 60, 90, 120, 180, 270)


def readings_of_hour(hour: int, rng: random.Random) -> Iterator[Reading]:
    """Usage each minute, wear and oil every two, a drift sensor hourly, 4 waveforms and a fault a day."""
    for minute in range(hour * 60, hour * 60 + 60):
        time, day = START + timedelta(minutes=minute), minute / 1440
        yield Usage(asset=ASSET, time=time, hours=day * 9, cycles=day * 4 // 1)
        if minute % 2:
            pin = rng.gauss(20 - day / 150, 0.05)
            yield Measurement(asset=ASSET, time=time, item="brake", parameter="pin", value=pin)
        else:
            yield Measurement(asset=ASSET, time=time, item="engine", parameter="oil", value=rng.gauss(90, 3))
    yield Measurement(asset=ASSET, time=time, item="pump", parameter="flow", value=rng.gauss(50, 1))
    if hour % 6 == 0:
        samples = np.random.default_rng(hour).normal(0, 1, 25_600).astype("<f4").tobytes()
        yield Vibration(asset=ASSET, time=time, item="fan", rate=25_600, samples=samples)
    if hour % 24 == 0:
        yield Fault(asset=ASSET, time=time, code=f"{21 + hour // 24 % 40}-11")


class RollBackError(Exception):
    """Raised to roll back a transaction, so that a measurement leaves the journal as it was."""


def start_up(folder: Path, now: datetime) -> tuple[float, float]:
    """The CPU seconds until the agent is ready, and until it has grounded the asset."""
    start = process_time()
    with Journal.open(folder) as journal, suppress(RollBackError), journal.transaction():
        pipeline = Pipeline.resume(journal)
        ready = process_time()
        pipeline.ingest([as_own_reading(Fault(asset=ASSET, time=now, code="72-00"), now)], now)
        decided = process_time()
        assert any(decision.critical for decision in journal.decisions())
        raise RollBackError
    return ready - start, decided - start


def megabytes(folder: Path) -> float:
    """The journal's size with its free pages, once its write-ahead log has been merged into it."""
    with closing(sqlite3.connect(folder / FILE)) as connection:
        return connection.execute("PRAGMA page_count").fetchone()[0] * 4096 / 1e6


def resident_megabytes() -> float:
    status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmRSS"].split()[0]) / 1000


def main(days: int) -> None:
    fleet, rng, retention_seconds = msgspec.convert(tomllib.loads(FLEET), Fleet), random.Random(1), 0.0
    print(
        "| Day | Readings | Journal, MB | Memory, MB | Ready, ms | First decision, ms |\n" + "|---" * 6 + "|"
    )
    with (
        TemporaryDirectory() as name,
        # Start-ups run in another process, so that they add nothing to this one's memory.
        ProcessPoolExecutor(1, get_context("spawn")) as other_process,
        Journal.open(folder := Path(name), create=True) as journal,
    ):
        pipeline, retention_job = Pipeline(journal, fleet, influx=False), RetentionJob(journal)
        for day in range(1, days + 1):
            with journal.transaction():
                for hour in range(day * 24 - 24, day * 24):
                    now = START + timedelta(hours=hour + 1)
                    pipeline.ingest(
                        [
                            *(as_own_reading(r, r.time) for r in readings_of_hour(hour, rng)),
                            *pipeline.ticks(now),
                        ],
                        now,
                    )
                journal.mark_delivered("mqtt", 2**62)
                pipeline.close()
                start = process_time()
                retention_job.catch_up(fleet, now)
                retention_seconds += process_time() - start
            if day in (*DAYS_SHOWN, days):
                ready, decided = np.min(
                    [other_process.submit(start_up, folder, now).result() for _ in range(5)], 0
                )
                print(
                    f"| {day} | {journal.last_seq:,} | {megabytes(folder):.0f} | "
                    f"{resident_megabytes():.1f} | {ready * 1000:.0f} | {decided * 1000:.0f} |",
                    flush=True,
                )
    print(f"Retention took {retention_seconds:.0f} s of the processor's {process_time():.0f} s.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 365)
