"""What an item's history of departures looks like from a given row, using nothing that came later."""

from math import frexp, ldexp

import numpy as np

from hangard.model.life_model import WINDOWS, Array
from hangard.model.sensor_history import SensorHistory

MOST_ROWS = 512
_BASELINE = 1 / 8  # of a typical life
_SLOPE_PRIOR = 0.5  # as many rows, a window away, that show no slope


def grain(span: float) -> float:
    """The width of the bins that thin a long history: a power of two, so that coarser bins nest."""
    return ldexp(1, frexp(span / (MOST_ROWS - 2))[1])


def thinned(history: SensorHistory) -> SensorHistory:
    """A long history, less all but the last row of each bin. A mean of rows would mix their regimes."""
    if len(history.ages) <= MOST_ROWS:
        return history
    bins = history.ages // grain(history.ages[-1] - history.ages[0])
    last = np.append(bins[1:] != bins[:-1], True)
    return SensorHistory(history.ages[last], history.names, history.values[last])


def trends(lives: Array, departures: Array, rows: np.ndarray) -> Array:
    """Row × aspect × sensor, for ages in typical lives. A sensor without values looks healthy."""
    known, values = np.isfinite(departures).astype(float), np.nan_to_num(departures)
    past = np.arange(len(lives)) <= rows[:, None]
    early = past * np.exp(-(((lives - lives[0]) / _BASELINE) ** 2))
    baseline = early @ values / (early @ known + 0.1)
    aspects = [baseline]
    for window in WINDOWS:
        back = np.maximum(lives[rows, None] - lives, 0) / window
        level, slope = _line(back, past * np.exp(-back), values, known)
        aspects += [level, level - baseline, slope]
    return np.stack(aspects, axis=1)


def _line(back: Array, weights: Array, values: Array, known: Array) -> tuple[Array, Array]:
    """The end and the rise per window of a line fitted by weighted least squares."""
    moments = weights * back
    count, first, second = weights @ known + 1e-3, moments @ known, (moments * back) @ known + _SLOPE_PRIOR
    total, lagged = weights @ values, moments @ values
    slope = (first * total - count * lagged) / (count * second - first**2)
    return (total + slope * first) / count, slope
