"""Healthy items of many kinds, as matrices of readings. The noise of each has a scale of 1."""

import numpy as np

from hangard.model.sensor_history import SensorHistory


def as_history(values):
    """A matrix of readings as a sensor history, with one row for each unit of age."""
    names = tuple(f"p{n}" for n in range(values.shape[1]))
    return SensorHistory(np.arange(len(values), dtype=float), names, values)


def white(rng, count, width=8):
    return rng.normal(size=(count, width))


def heavy_tailed(rng, count, width=8):
    return rng.standard_t(3, size=(count, width))


def autocorrelated(rng, count, width=8, memory=0.8):
    values = white(rng, count, width)
    for n in range(1, count):
        values[n] = memory * values[n - 1] + np.sqrt(1 - memory**2) * values[n]
    return values


def correlated(rng, count, width=8):
    return np.sqrt(0.6) * white(rng, count, 1) + np.sqrt(0.4) * white(rng, count, width)


def in_regimes(rng, count, width=8, regimes=6):
    return rng.normal(0, 100, (regimes, width))[rng.integers(regimes, size=count)] + white(rng, count, width)


def under_load(rng, count, width=8):
    return autocorrelated(rng, count, 1, 0.9) * rng.uniform(5, 15, width) + white(rng, count, width)


def quantised(rng, count, width=8):
    """Noise rounded to steps, from as fine as the noise to so coarse that the sensor is constant."""
    steps = np.geomspace(1, 20, width).round()
    return ((white(rng, count, width) + rng.uniform(0, 100, width)) / steps).round() * steps


def with_gaps(rng, count, width=8):
    return np.where(rng.random((count, width)) < 0.15, np.nan, under_load(rng, count, width))


def with_spikes(rng, count, width=8):
    return white(rng, count, width) + 1000 * (rng.random((count, width)) < 0.002)


HEALTHY = {
    "white noise": white,
    "one parameter": lambda rng, count: white(rng, count, 1),
    "24 parameters": lambda rng, count: white(rng, count, 24),
    "heavy tails": heavy_tailed,
    "spikes": with_spikes,
    "autocorrelated": autocorrelated,
    "one autocorrelated parameter": lambda rng, count: autocorrelated(rng, count, 1),
    "correlated": correlated,
    "six regimes": in_regimes,
    "varying load": under_load,
    "varying load with gaps": with_gaps,
    "quantised": quantised,
}
