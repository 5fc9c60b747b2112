"""How the parameters of a healthy item scatter: together, and from one reading to the next."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hangard.condition.drift.regimes import Array

Mask = NDArray[np.bool_]

SMOOTHING = 0.1  # λ, the weight of the latest reading in the moving average
AVERAGED = SMOOTHING / (2 - SMOOTHING)  # the variance of that average, for white noise of variance 1

_ROUNDS = 6  # of expectation and maximisation, where cells are missing
_LOAD_SHARE = 0.85  # what explains this much of the variance of two parameters is taken for load
_LOAD_SWING = 2  # σ
_MOST_MEMORY = 0.97
_LEAST_WORTH = 4


class Noise(NamedTuple):
    filled: Array  # the readings, with each missing cell at its expected value
    residuals: Array
    covariance: Array
    shrinkage: float  # of the correlations, from 0 to 1
    freedom: float
    independent: float  # how many independent readings those degrees of freedom are worth


def fit_noise(values: Array, design: Array, solver: Array, floor: Array) -> Noise:
    """The noise about a regression on `design`, whose coefficients are `solver @ values`.

    `values` are centred on zero, with NaN for missing cells. No variance falls below its `floor`.
    """
    missing = np.isnan(values)
    seen = 1.0 - missing
    freedom = max(len(values) - float((design * solver.T).sum()), 1)
    filled = np.where(missing, 0, values)
    columns = (filled - design @ (solver @ filled)).T
    memories = np.maximum(
        [_memory(column[~gaps]) for column, gaps in zip(columns, missing.T, strict=True)], 0
    )
    shared = np.outer(memories, memories)
    worth = (1 - shared) / (1 + shared)  # of a reading, against an independent one (Bartlett)
    pairs = seen.T @ seen * worth * freedom / len(values)
    doubt = np.diag(missing.sum(axis=0) * (filled**2).sum(axis=0) / np.maximum(seen.sum(axis=0), 1))
    for _ in range(_ROUNDS):
        fitted = design @ (solver @ filled)
        residuals = filled - fitted
        covariance, shrinkage = _shrunk((residuals.T @ residuals + doubt) / freedom, floor, pairs)
        if not missing.any():
            break
        residuals, doubt = _expected(residuals, missing, inverse(covariance))
        filled, doubt = fitted + residuals, doubt * freedom / len(values)
    return Noise(
        filled,
        residuals,
        covariance,
        shrinkage,
        freedom,
        max(freedom * float(np.diag(worth).mean()), _LEAST_WORTH),
    )


def inverse(covariance: Array) -> Array:
    """By way of the correlations, since units may differ by many powers of ten."""
    scales = _scales(covariance)
    return np.linalg.inv(covariance / scales) / scales


def surprises(noise: Noise) -> Array:
    """Each reading's squared distance from a fit without it, over the mean distance within the fit."""
    distances = (noise.residuals @ inverse(noise.covariance) * noise.residuals).sum(axis=1)
    leverages = np.minimum((1 - noise.shrinkage) * distances / noise.freedom, 0.95)
    return np.asarray(distances / (1 - leverages) / (distances.mean() or 1))


def wander(noise: Noise, seen: Mask, learned: int) -> Array:
    """The covariance of a healthy item's moving average less the mean of its `learned` readings.

    Noise with a memory averages out slowly, and a load not at all. Memory is sought along each parameter,
    and along each principal axis that several share.
    """
    scales = _scales(noise.covariance)
    sizes, axes = np.linalg.eigh(noise.covariance / scales)
    scores = noise.residuals / np.sqrt(np.diag(scales)) @ axes / np.sqrt(sizes)
    count = len(scores)
    loads = (sizes * axes**2 > _LOAD_SHARE).sum(axis=0) > 1
    unloaded = scores * ~loads @ axes.T
    varying = seen & (abs(unloaded).max(axis=0) > 0.5)
    own = np.array([_memory(column[rows]) for column, rows in zip(unloaded.T, varying.T, strict=True)])
    usual = float(np.median(own[varying.any(axis=0)])) if varying.any() else 0
    common = max(usual + 1.5 * np.sqrt((1 - usual**2) / max(varying.sum(), 1)), 0)

    def variance(memory: float, readings: int) -> float:
        if memory > usual + 2 / np.sqrt(max(readings, 1)):
            return _variance(memory + 1.5 * np.sqrt((1 - memory**2) / readings), learned, count)
        return _variance(common, learned, count)

    whitened = np.diag([variance(*pair) for pair in zip(own, seen.sum(axis=0), strict=True)])
    for size, axis, score, is_load in zip(sizes, axes.T, scores.T, loads, strict=True):
        if size > 1.3:
            needed = max(variance(_memory(score), count), 2.0 * is_load)  # of two draws' difference
            whitened += max(needed - axis @ whitened @ axis, 0) * np.outer(axis, axis)
            if is_load:  # its axis is known only so well, and a lasting load leaks into the others
                whitened += _LOAD_SWING**2 * needed / noise.freedom * np.eye(len(axis))
    root = axes * np.sqrt(sizes) @ axes.T
    return np.asarray(root @ whitened @ root * scales)


def _scales(covariance: Array) -> Array:
    deviations = np.sqrt(np.diag(covariance))
    return np.outer(deviations, deviations)


def _shrunk(covariance: Array, floor: Array, pairs: Array) -> tuple[Array, float]:
    """Correlations are drawn towards zero by the share of them that chance explains (Schäfer and Strimmer)."""
    variances = np.maximum(np.diag(covariance), floor)
    squares = (covariance / _scales(np.diag(variances))) ** 2
    paired = np.triu(pairs > 0, 1) & (squares > 1e-12)
    chance = ((1 - squares[paired]) ** 2 / np.maximum(pairs[paired], 1)).sum()
    shrinkage = float(np.clip(chance / (squares[paired].sum() or 1), 1e-6, 1))
    shrunk = (1 - shrinkage) * covariance
    np.fill_diagonal(shrunk, variances)
    return shrunk, shrinkage


def _expected(residuals: Array, missing: Mask, precision: Array) -> tuple[Array, Array]:
    """Residuals with the missing ones predicted from their row, and the summed covariance of the errors."""
    rows = np.flatnonzero(missing.any(axis=1))[:, None]
    columns = np.argsort(~missing[rows[:, 0]], axis=1, kind="stable")[:, : missing.sum(axis=1).max()]
    wanted = missing[rows, columns]
    both = wanted[:, :, None] & wanted[:, None, :]
    blocks = columns[:, :, None], columns[:, None, :]
    errors = np.linalg.inv(np.where(both, precision[blocks], np.eye(columns.shape[1]))) * both
    expected = np.where(missing, 0, residuals)
    expected[rows, columns] -= np.einsum("rij,rj->ri", errors, (expected @ precision)[rows, columns])
    doubt = np.zeros_like(precision)
    np.add.at(doubt, blocks, errors)
    return expected, doubt


def _memory(series: Array) -> float:
    """φ, the correlation of each value with the one before, less its bias in short series."""
    if len(series) < 3 or not (power := series @ series):
        return 0
    memory = 1 - (np.diff(series) ** 2).mean() / (2 * power / len(series))
    return float(np.clip(memory + (1 + 3 * memory) / len(series), -0.5, _MOST_MEMORY))


def _variance(memory: float, learned: int, count: int) -> float:
    """Of the moving average less the learned mean, for AR(1) noise whose `count` values have variance 1."""
    memory, count = min(memory, _MOST_MEMORY), max(count, 2)

    def of_mean(n: int) -> float:
        return ((1 + memory) / (1 - memory) - 2 * memory * (1 - memory**n) / (n * (1 - memory) ** 2)) / n

    carried = memory * (1 - SMOOTHING)
    # The rest of the variance went into the fitted mean and trend.
    visible = ((1 - of_mean(count)) / (1 - 1 / count)) ** 2
    return (AVERAGED * (1 + carried) / (1 - carried) + of_mean(learned)) / visible
