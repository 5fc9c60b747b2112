"""The noise of a healthy item: its covariance between parameters, and its autocorrelation between readings.

Arrays of readings have one row for each reading and one column for each parameter.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hangard.condition.drift.regimes import Array

Mask = NDArray[np.bool_]

# λ, the weight of the latest reading in the exponentially weighted moving average (EWMA)
SMOOTHING = 0.1
EWMA_VARIANCE = SMOOTHING / (2 - SMOOTHING)  # the variance of the EWMA, for white noise of variance 1

_EM_ITERATIONS = 6  # of expectation-maximisation, which imputes missing cells
# A principal axis that explains this share of the variance of two or more parameters is treated as a load.
_LOAD_SHARE = 0.85
_LOAD_SWING = 2  # how far a lasting load may be from its mean, in standard deviations
_MAX_AUTOCORRELATION = 0.97
_MIN_EFFECTIVE_SAMPLE_SIZE = 4


class Noise(NamedTuple):
    """The residuals of a regression, and their estimated covariance."""

    filled: Array  # the readings, with each missing cell at its expected value
    residuals: Array
    covariance: Array
    shrinkage: float  # how far the correlations were shrunk towards zero, from 0 to 1
    degrees_of_freedom: float
    effective_sample_size: float  # the degrees of freedom, reduced for autocorrelation


def fit_noise(values: Array, design: Array, solver: Array, floor: Array) -> Noise:
    """Estimate the noise about a regression on `design`, whose coefficients are `solver @ values`.

    `values` are centred on zero, with NaN for missing cells. No variance falls below its `floor`.
    """
    missing = np.isnan(values)
    observed = 1.0 - missing
    dof = max(len(values) - float((design * solver.T).sum()), 1)
    filled = np.where(missing, 0, values)
    columns = (filled - design @ (solver @ filled)).T
    phis = np.maximum(
        [_autocorrelation(column[~gaps]) for column, gaps in zip(columns, missing.T, strict=True)], 0
    )
    phi_products = np.outer(phis, phis)
    # What one autocorrelated reading is worth, as a share of an independent one (Bartlett).
    efficiency = (1 - phi_products) / (1 + phi_products)
    effective_pairs = observed.T @ observed * efficiency * dof / len(values)
    imputation_covariance = np.diag(
        missing.sum(axis=0) * (filled**2).sum(axis=0) / np.maximum(observed.sum(axis=0), 1)
    )
    for _ in range(_EM_ITERATIONS):
        fitted = design @ (solver @ filled)
        residuals = filled - fitted
        covariance, shrinkage = _shrink_correlations(
            (residuals.T @ residuals + imputation_covariance) / dof, floor, effective_pairs
        )
        if not missing.any():
            break
        residuals, imputation_covariance = _impute_residuals(residuals, missing, inverse(covariance))
        filled, imputation_covariance = fitted + residuals, imputation_covariance * dof / len(values)
    return Noise(
        filled,
        residuals,
        covariance,
        shrinkage,
        dof,
        max(dof * float(np.diag(efficiency).mean()), _MIN_EFFECTIVE_SAMPLE_SIZE),
    )


def inverse(covariance: Array) -> Array:
    """The inverse of a covariance matrix. It is scaled to correlations first, since units may differ hugely."""
    scales = _sd_products(covariance)
    return np.linalg.inv(covariance / scales) / scales


def leave_one_out_distances(noise: Noise) -> Array:
    """Each reading's squared Mahalanobis distance from a fit without it, over the mean distance within the fit."""
    distances = (noise.residuals @ inverse(noise.covariance) * noise.residuals).sum(axis=1)
    leverages = np.minimum((1 - noise.shrinkage) * distances / noise.degrees_of_freedom, 0.95)
    return np.asarray(distances / (1 - leverages) / (distances.mean() or 1))


def ewma_covariance(noise: Noise, observed: Mask, learned: int) -> Array:
    """V: the covariance of a healthy item's EWMA minus the mean of its first `learned` readings.

    Autocorrelated noise averages out slowly, and a load not at all. So the autocorrelation φ is estimated for
    each parameter, and for each principal axis that several parameters share. Each φ is taken at an upper
    confidence bound. A parameter whose φ is not significantly above the median φ uses the median.
    """
    scales = _sd_products(noise.covariance)
    eigenvalues, axes = np.linalg.eigh(noise.covariance / scales)
    scores = noise.residuals / np.sqrt(np.diag(scales)) @ axes / np.sqrt(eigenvalues)
    count = len(scores)
    loads = (eigenvalues * axes**2 > _LOAD_SHARE).sum(axis=0) > 1
    unloaded = scores * ~loads @ axes.T
    varying = observed & (abs(unloaded).max(axis=0) > 0.5)
    phis = np.array(
        [_autocorrelation(column[rows]) for column, rows in zip(unloaded.T, varying.T, strict=True)]
    )
    median_phi = float(np.median(phis[varying.any(axis=0)])) if varying.any() else 0
    pooled_phi = max(median_phi + 1.5 * np.sqrt((1 - median_phi**2) / max(varying.sum(), 1)), 0)

    def variance(phi: float, readings: int) -> float:
        if phi > median_phi + 2 / np.sqrt(max(readings, 1)):
            return _ar1_ewma_variance(phi + 1.5 * np.sqrt((1 - phi**2) / readings), learned, count)
        return _ar1_ewma_variance(pooled_phi, learned, count)

    whitened = np.diag([variance(*pair) for pair in zip(phis, observed.sum(axis=0), strict=True)])
    for eigenvalue, axis, score, is_load in zip(eigenvalues, axes.T, scores.T, loads, strict=True):
        if eigenvalue > 1.3:
            # A load varies like the difference of two independent draws, which has variance 2.
            needed = max(variance(_autocorrelation(score), count), 2.0 * is_load)
            whitened += max(needed - axis @ whitened @ axis, 0) * np.outer(axis, axis)
            if is_load:  # the axis is only an estimate, so a lasting load leaks into the other axes
                whitened += _LOAD_SWING**2 * needed / noise.degrees_of_freedom * np.eye(len(axis))
    root = axes * np.sqrt(eigenvalues) @ axes.T
    return np.asarray(root @ whitened @ root * scales)


def _sd_products(covariance: Array) -> Array:
    """The matrix of σᵢ·σⱼ, which turns correlations into covariances."""
    sds = np.sqrt(np.diag(covariance))
    return np.outer(sds, sds)


def _shrink_correlations(covariance: Array, floor: Array, pairs: Array) -> tuple[Array, float]:
    """The covariance with its correlations shrunk towards zero, and the shrinkage, from 0 to 1.

    The shrinkage is the share of the squared correlations that sampling error explains (Schäfer and Strimmer).
    `pairs` is the effective number of readings behind each correlation.
    """
    variances = np.maximum(np.diag(covariance), floor)
    squares = (covariance / _sd_products(np.diag(variances))) ** 2
    paired = np.triu(pairs > 0, 1) & (squares > 1e-12)
    sampling_variance = ((1 - squares[paired]) ** 2 / np.maximum(pairs[paired], 1)).sum()
    shrinkage = float(np.clip(sampling_variance / (squares[paired].sum() or 1), 1e-6, 1))
    shrunk = (1 - shrinkage) * covariance
    np.fill_diagonal(shrunk, variances)
    return shrunk, shrinkage


def _impute_residuals(residuals: Array, missing: Mask, precision: Array) -> tuple[Array, Array]:
    """The residuals with each missing one at its conditional mean, and the summed covariance of those errors."""
    rows = np.flatnonzero(missing.any(axis=1))[:, None]
    columns = np.argsort(~missing[rows[:, 0]], axis=1, kind="stable")[:, : missing.sum(axis=1).max()]
    wanted = missing[rows, columns]
    both = wanted[:, :, None] & wanted[:, None, :]
    blocks = columns[:, :, None], columns[:, None, :]
    errors = np.linalg.inv(np.where(both, precision[blocks], np.eye(columns.shape[1]))) * both
    expected = np.where(missing, 0, residuals)
    expected[rows, columns] -= np.einsum("rij,rj->ri", errors, (expected @ precision)[rows, columns])
    imputation_covariance = np.zeros_like(precision)
    np.add.at(imputation_covariance, blocks, errors)
    return expected, imputation_covariance


def _autocorrelation(series: Array) -> float:
    """φ, the lag-one autocorrelation of a series with mean zero, corrected for its bias in short series."""
    if len(series) < 3 or not (sum_of_squares := series @ series):
        return 0
    phi = 1 - (np.diff(series) ** 2).mean() / (2 * sum_of_squares / len(series))
    return float(np.clip(phi + (1 + 3 * phi) / len(series), -0.5, _MAX_AUTOCORRELATION))


def _ar1_ewma_variance(phi: float, learned: int, count: int) -> float:
    """The variance of the EWMA minus the mean of `learned` readings, for AR(1) noise.

    The noise has autocorrelation `phi`, and a sample variance of 1 over `count` readings.
    """
    phi, count = min(phi, _MAX_AUTOCORRELATION), max(count, 2)

    def variance_of_mean(n: int) -> float:
        return ((1 + phi) / (1 - phi) - 2 * phi * (1 - phi**n) / (n * (1 - phi) ** 2)) / n

    carried = phi * (1 - SMOOTHING)
    # The sample shows only this share of the true variance. The fitted mean and trend absorbed the rest.
    observed_share = ((1 - variance_of_mean(count)) / (1 - 1 / count)) ** 2
    return (EWMA_VARIANCE * (1 + carried) / (1 - carried) + variance_of_mean(learned)) / observed_share
