"""Simulated pumps that run to failure, with known remaining life."""

from functools import cache

import numpy as np

from hangard.condition.remaining.training import train
from hangard.model.sensor_history import SensorHistory

NAMES = ("speed", "load", "temperature", "pressure", "flow", "current", "ambient", "voltage")
WEARING = {"temperature", "pressure", "flow", "current"}
REGIMES = np.array([[0.2, 0.9], [0.6, 0.3], [1.0, 0.7]])
# For each way of failing: each wearing sensor's deviation at failure, in units of noise.
MODES = np.array([[8, -6, 0, 2], [2, 0, -8, 6]])


def pump(random, *, duty="regimes", rows=60, unit=1.0, missing=0.0):
    """One pump's history. It lives about 100 units of age, is read at uneven ages, and fails in one of two ways."""
    life = 100 * random.lognormal(0, 0.2)
    ages = np.append(np.sort(random.uniform(0, life, round(rows * life / 100))), life)
    count = len(ages)
    speed, load = {
        "steady": np.full((count, 2), 0.5),
        "regimes": REGIMES[random.integers(3, size=count)] + random.normal(0, 0.002, (count, 2)),
        "continuous": random.uniform(0.2, 1, (count, 2)),
    }[duty].T
    healthy = [300 + 80 * load * speed, 200 * speed**2, 150 * speed - 40 * load, 20 + 90 * load**2]
    wear = np.outer(np.exp(4 * (ages / life - 1)), MODES[random.integers(2)])
    worn = np.column_stack(healthy) + wear + random.normal(0, 0.5, 4) + random.normal(0, 0.5, (count, 4))
    values = np.column_stack([speed, load, worn, random.normal(15, 3, count), np.full(count, 400.0)])
    values[random.random(values.shape) < missing] = np.nan
    return SensorHistory(ages * unit, NAMES, values)


def pumps(count, seed=0, **options):
    random = np.random.default_rng(seed)
    return [pump(random, **options) for _ in range(count)]


def slice_of(history, start=0.0, end=1.0):
    """The rows of a history from the fraction `start` to the fraction `end`, and at least one."""
    first = int(start * len(history.ages))
    rows = slice(first, max(first + 1, int(end * len(history.ages))))
    return SensorHistory(history.ages[rows], history.names, history.values[rows].copy())


def table(histories, prefix="pump"):
    """These histories as the text of a CSV file."""
    lines = [",".join(["item", "age", *histories[0].names])]
    for number, history in enumerate(histories, 1):
        rows = np.column_stack([history.ages, history.values])
        lines += [
            ",".join([f"{prefix}-{number}", *(f"{x:.5g}" for x in row)]).replace("nan", "") for row in rows
        ]
    return "\n".join(lines) + "\n"


@cache
def trained(duty="regimes", **options):
    """The result of training on 30 pumps. It is cached, since training takes a second or two."""
    return train(pumps(30, duty=duty, rows=40, **options), cap=60 * options.get("unit", 1))
