"""Bearing diagnosis on public and simulated records, and its cost."""

import csv
from collections import Counter
from datetime import datetime
from statistics import median
from time import process_time

from benchmarks.targets import Figure
from hangard.agent.offline.one_shot.vibration import diagnose
from hangard.agent.offline.replay import Replay
from hangard.condition.vibration.analysis import analyse
from hangard.connectors.files.readings import read_readings
from hangard.connectors.files.waveforms import read_waveform
from hangard.model.decoding.decode import Decoder
from hangard.model.fleet import Fleet
from hangard.model.settings.vibration import Bearing, VibrationSettings
from hangard.rules.knowledge_base.vibration import BEARING_FAULTS
from tests.machines import BEARING, SimulatedMachine, random_machine


def figures(data):
    ims = list(diagnosed(data / "vibration" / "ims"))
    yield from real_figures([*diagnosed(data / "vibration" / "cwru"), *ims])
    first = min((int(row["file"][:3]) for row, diagnosis in ims if diagnosis.bearing_fault), default=999)
    yield Figure("IMS: first snapshot with the fault named", first, most=541)
    yield from replay_figures(data / "vibration" / "ims" / "index.csv", [row for row, _ in ims])
    yield from simulated_figures()
    for rate in (12_000, 48_000, 100_000):
        yield Figure(f"ms of one core per second of signal at {rate:,} Hz", cost(rate), most=10)


def diagnose_samples(samples, rate, rpm, bearing):
    settings = VibrationSettings(bearing=Bearing(**bearing))
    return diagnose(analyse(samples, rate, rpm, None, settings), settings)


def diagnosed(folder):
    """Each row of the folder's index, with the diagnosis of its waveform."""
    with (folder / "index.csv").open() as rows:
        for row in csv.DictReader(rows):
            count, *sizes = map(float, row["bearing"].split(","))
            bearing = dict(zip(("count", "element", "pitch", "angle"), (int(count), *sizes), strict=True))
            rate, samples = read_waveform(folder / row["file"])
            yield row, diagnose_samples(samples, rate, float(row["rpm"]), bearing)


def real_figures(records):
    """The figures of the public records, each diagnosed by itself."""
    for clear, label in (("True", "clear"), ("False", "unclear")):
        right = [
            diagnosis.bearing_fault == row["truth"]
            for row, diagnosis in records
            if row["clear"] == clear and row["truth"] in BEARING_FAULTS
        ]
        least = len(right) if label == "clear" else None
        yield Figure(f"{label} faults named rightly, of {len(right)}", sum(right), least=least)
    wrong = sum(diagnosis.bearing_fault not in (None, row["truth"]) for row, diagnosis in records)
    yield Figure(f"wrong names, in {len(records)} records", wrong, most=0)
    healthy = [diagnosis.state for row, diagnosis in records if row["truth"] == "healthy"]
    yield Figure(
        f"alarms on healthy records, of {len(healthy)}", len(healthy) - healthy.count("normal"), most=0
    )
    stopped = [diagnosis.state for row, diagnosis in records if row["truth"] == "stopped"]
    yield Figure("stopped machines reported as such", stopped.count("stopped"), least=len(stopped))


def replay_figures(index, rows):
    """The figures of a run to failure, replayed through the agent."""
    faulty = [datetime.fromisoformat(row["time"]) for row in rows if row["truth"] == "outer-race"]
    with Replay(Fleet()) as replay:
        decided_at = [
            decision.time for decision in replay.run(read_readings(index, Decoder(Fleet()), asset="rig"))
        ]
    warning = (faulty[-1] - min(decided_at, default=faulty[-1])).total_seconds() / 3600
    yield Figure("IMS replayed with no fleet file: hours of warning", round(warning, 1), least=24)
    yield Figure(
        "IMS replayed with no fleet file: decisions while healthy",
        sum(t < faulty[0] for t in decided_at),
        most=0,
    )


def simulated_figures(first_seed=10_000):
    sound = [diagnose_samples(*random_machine(first_seed + n)) for n in range(1000)]
    yield Figure("simulated sound machines with an alarm, of 1000", sum(r.state != "normal" for r in sound))
    outcomes = Counter(
        name and name == fault
        for fault in BEARING_FAULTS
        for name in (
            diagnose_samples(*random_machine(first_seed + n, fault)).bearing_fault for n in range(200)
        )
    )
    yield Figure("simulated faults named rightly, of 800", outcomes[True])
    yield Figure("simulated faults named wrongly, of 800", outcomes[False])


def cost(rate, seconds=2):
    """The median CPU time, in ms, to diagnose one second of signal."""
    rig = SimulatedMachine(rate=rate, seconds=seconds)
    samples = (rig.noise() + rig.damage("outer-race", 1) + rig.gear(23, 1)).astype("<f4")
    settings = VibrationSettings(bearing=Bearing(**BEARING), teeth=(23,), machine="medium-rigid")
    times = []
    for _ in range(31):
        start = process_time()
        diagnose(analyse(samples, rate, 60 * rig.shaft, "g", settings), settings)
        times.append(process_time() - start)
    return round(1000 * median(times) / seconds, 1)
