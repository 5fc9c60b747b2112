"""Trend features of an item's residuals. The features at a row use that row and earlier ones only."""

from math import frexp, ldexp

import numpy as np

from hangard.model.life_model import WINDOWS, Array
from hangard.model.sensor_history import SensorHistory

MAX_ROWS = 512  # a longer history is thinned
_BASELINE_WIDTH = 1 / 8  # of the Gaussian weights on the earliest rows, in typical lives
_SLOPE_PRIOR = 0.5  # shrinks a slope towards zero, as would this many level rows one window back


def bin_width(span: float) -> float:
    """The width in age of the bins that thin a history of this span. It is a power of two, so coarser bins nest."""
    return ldexp(1, frexp(span / (MAX_ROWS - 2))[1])


def thinned(history: SensorHistory) -> SensorHistory:
    """A history of at most MAX_ROWS rows: the last row of each bin of age. A mean of rows would mix regimes."""
    if len(history.ages) <= MAX_ROWS:
        return history
    bins = history.ages // bin_width(history.ages[-1] - history.ages[0])
    last = np.append(bins[1:] != bins[:-1], True)
    return SensorHistory(history.ages[last], history.names, history.values[last])


def trend_features(ages: Array, residuals: Array, rows: np.ndarray) -> Array:
    """Row × feature × sensor, at the given `rows`. `ages` are in typical lives.

    The features are the baseline, which is the mean of the earliest residuals, and then for each window the
    level, its drift from the baseline, and the slope. A sensor without values gets zeros, and so looks healthy.
    """
    known, values = np.isfinite(residuals).astype(float), np.nan_to_num(residuals)
    past = np.arange(len(ages)) <= rows[:, None]
    early = past * np.exp(-(((ages - ages[0]) / _BASELINE_WIDTH) ** 2))
    baseline = early @ values / (early @ known + 0.1)
    features = [baseline]
    for window in WINDOWS:
        lags = np.maximum(ages[rows, None] - ages, 0) / window
        level, slope = _weighted_line(lags, past * np.exp(-lags), values, known)
        features += [level, level - baseline, slope]
    return np.stack(features, axis=1)


def _weighted_line(lags: Array, weights: Array, values: Array, known: Array) -> tuple[Array, Array]:
    """The value at lag 0 and the rise per window of a line fitted by weighted least squares. Lags are in windows."""
    moments = weights * lags
    count = weights @ known + 1e-3
    first_moment = moments @ known
    second_moment = (moments * lags) @ known + _SLOPE_PRIOR
    total, lagged = weights @ values, moments @ values
    slope = (first_moment * total - count * lagged) / (count * second_moment - first_moment**2)
    return (total + slope * first_moment) / count, slope
