"""Remaining life on the C-MAPSS engines: trained on each `train` table, scored at the end of each `test` history."""

from time import process_time

import numpy as np

from benchmarks.targets import Figure
from hangard.condition.remaining.prediction import prognosis
from hangard.condition.remaining.training import train
from hangard.connectors.files.tables import open_table, parsed, read_sensors
from hangard.connectors.files.tabular.layouts import SENSORS

CAP = 125


def figures(data):
    for name in ("FD001", "FD002"):
        yield from _figures(data / "engines", name)


def _figures(folder, name):
    start = process_time()
    training = train(list(read_sensors(folder / f"{name}-train.csv.gz").values()), CAP)
    seconds = process_time() - start
    tests = read_sensors(folder / f"{name}-test.csv.gz")
    with open_table(folder / f"{name}-truth.csv", SENSORS) as table:
        left = dict(parsed(table, lambda record: (record.name("item"), record.number("remaining"))))
    truth = np.array(list(left.values()))
    prognoses = [prognosis(training.model, tests[item]) for item in left]
    _, remaining, low, high = np.hstack([each.curve for each in prognoses])
    capped = np.minimum(truth, CAP)
    yield Figure(f"{name}: RMSE against capped truth, cycles", _rms(remaining - capped), most=11)
    yield Figure(f"{name}: RMSE against uncapped truth, cycles", _rms(remaining - truth))
    covered = 100 * np.mean((low <= capped) & (capped <= high))
    yield Figure(f"{name}: coverage of the 90% interval, %", covered, least=86)
    yield Figure(f"{name}: mean width of the interval, cycles", np.mean(high - low), most=28)
    yield Figure(f"{name}: reading and training, CPU seconds", seconds, most=25)
    yield Figure(f"{name}: cross-validated RMSE, cycles", training.rmse)
    yield Figure(f"{name}: cross-validated coverage, %", 100 * training.coverage)
    yield Figure(f"{name}: regimes found", len(training.model.regimes.centres))
    yield Figure(f"{name}: test engines flagged as unfamiliar", sum(any(each.flags) for each in prognoses))


def _rms(errors):
    return np.sqrt(np.mean(errors**2))
