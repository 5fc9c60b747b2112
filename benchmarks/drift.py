"""Drift: warning on the engines' training sets, and false alarms and delays on simulated items."""

import time

import numpy as np

from benchmarks.targets import Figure
from hangard.condition.drift.detector import Detector, detect_drift
from hangard.connectors.files.tables import read_sensors
from hangard.model.settings.drift import LEARN
from tests.simulated_drift import HEALTHY, as_history, white

ITEMS, READINGS = 40, 5000


def figures(data):
    for name in ("FD001", "FD002"):
        yield from _engines(name, read_sensors(data / "engines" / f"{name}-train.csv.gz"))
    for kind, simulate in HEALTHY.items():
        items = (simulate(np.random.default_rng([1, seed]), READINGS) for seed in range(ITEMS))
        alarms = sum(len(detect_drift(as_history(values), LEARN).departures) for values in items)
        yield Figure(f"False alarms, {ITEMS} items of {READINGS:,} readings: {kind}", alarms)
    for moved, sigmas in ((1, 3), (4, 1.5)):
        delays = [_delay(seed, moved, sigmas) for seed in range(ITEMS)]
        yield Figure(
            f"Median readings to flag a step of {sigmas}σ in {moved} of 8 parameters", np.median(delays)
        )
    yield Figure("Microseconds a reading of 24 parameters, once learned", _cost())


def _engines(name, engines):
    left = np.array([_warning(engine) for engine in engines.values()])
    yield Figure(f"{name}: flagged 30 or more cycles before failure, %", 100 * (left >= 30).mean(), least=100)
    yield Figure(f"{name}: median warning, cycles", np.median(left), least=95)
    yield Figure(f"{name}: flagged while more than 175 cycles remain, %", 100 * (left > 175).mean(), most=4)
    yield Figure(f"{name}: shortest warning, cycles", left.min())


def _warning(engine):
    """The cycles from the first departure to the failure."""
    departures = detect_drift(engine, LEARN).departures
    return engine.ages[-1] - departures[0].start if departures else 0


def _delay(seed, moved, sigmas):
    """The readings that it takes to flag a step of `sigmas` in `moved` parameters."""
    values = white(np.random.default_rng([2, seed]), 600)
    values[400:, :moved] += sigmas
    departures = detect_drift(as_history(values), LEARN).departures
    return departures[0].start - 399 if departures else np.inf


def _cost():
    """The CPU time of one reading, in microseconds."""
    item = as_history(white(np.random.default_rng(3), 10_000, 24))
    readings = [dict(zip(item.names, row, strict=True)) for row in item.values.tolist()]
    detector = Detector(LEARN)
    for reading in readings[:5000]:
        detector.add(reading)
    start = time.process_time()
    for reading in readings[5000:]:
        detector.add(reading)
    return round((time.process_time() - start) / 5000 * 1e6)
