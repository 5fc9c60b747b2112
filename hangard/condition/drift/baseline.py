"""The model of a healthy item: its levels in each regime, its noise, and the control limit of its EWMA."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from hangard.condition.drift.noise import (
    EWMA_VARIANCE,
    Mask,
    ewma_covariance,
    fit_noise,
    inverse,
    leave_one_out_distances,
)
from hangard.condition.drift.regimes import Array, Labels

_OUTLIER_FACTOR = 5  # times the upper quartile of the absolute deviations: about 6σ
_MIN_VALUES = 8  # a parameter with fewer values is not watched
_RIDGE = 0.01  # keeps a condition that never varies out of the regression
_PRIOR_READINGS = 5  # the pooled noise counts as this many readings in a regime's own estimate
_REGIME_DISTANCE = 6  # standard deviations between two regimes
# Likewise, while only one regime is known: such an item is less likely to have another.
_SECOND_REGIME_DISTANCE = 12
_CONDITION_DISTANCE = 4  # likewise, for a declared operating condition


class Baseline:
    """An item's healthy levels and noise, fitted to its readings.

    `rows` are in order of time, and their first `conditions` columns describe how the item is run. `labels` has
    each row's regime. A regime's levels are the mean of its first readings, as many as its entry in `quotas`.
    The noise is estimated from all the rows. A linear trend after the first `healthy` rows is removed first, so
    that drift is not learned as noise.
    """

    def __init__(
        self, rows: Array, labels: Labels, quotas: Sequence[int], conditions: int, healthy: int
    ) -> None:
        membership = np.eye(len(quotas))[labels]
        medians = np.array([_quantile(rows[labels == regime], 0.5) for regime in range(len(quotas))])
        resolutions = _resolution(rows, labels)
        deviations = rows - medians[labels]
        self._conditions = conditions
        self._condition_means = rows[:, :conditions].mean(axis=0)
        self._condition_sds = np.maximum(rows[:, :conditions].std(axis=0), resolutions[:conditions])

        # Regress on the conditions, the regime and the trend. What is left is the noise.
        terms = self._terms(rows)
        design = np.column_stack([terms, membership, np.maximum(np.arange(len(rows)) - healthy, 0)])
        ridge = np.diag([_RIDGE] * terms.shape[1] + [0] * len(quotas) + [_RIDGE])
        inverse_gram = np.linalg.inv(design.T @ design + ridge)
        resolution = resolutions[conditions:]
        values = _without_outliers(deviations[:, conditions:], labels, resolution)
        observed = ~np.isnan(values)
        noise = fit_noise(values, design, inverse_gram @ design.T, resolution**2 / 12)
        # Fit the slopes without the trend, which would absorb the effect of a slowly changing load.
        inverse_gram = np.linalg.inv((design.T @ design + ridge)[:-1, :-1])
        self._slopes = (inverse_gram @ design.T[:-1] @ noise.filled)[: terms.shape[1]]

        # The healthy levels, and the covariance of all the estimates, in units of the noise variance.
        adjusted = noise.filled - terms @ self._slopes
        healthy_levels = [
            _healthy_level(adjusted[labels == r], observed[labels == r], quota)
            for r, quota in enumerate(quotas)
        ]
        self._levels = medians[:, conditions:] + [level for level, _ in healthy_levels]
        self._levels[:, observed.sum(axis=0) < _MIN_VALUES] = np.nan
        self._mean_terms = [terms[labels == r][:quota].mean(axis=0) for r, quota in enumerate(quotas)]
        self._estimate_covariance = np.diag([0] * terms.shape[1] + [error for _, error in healthy_levels])
        self._estimate_covariance[: terms.shape[1], : terms.shape[1]] = inverse_gram[
            : terms.shape[1], : terms.shape[1]
        ]

        # Each regime's noise as a multiple of the pooled noise, at least 1. Then V⁻¹, the precision of the
        # EWMA.
        distances = leave_one_out_distances(noise)
        overall = max(distances.mean(), 1)
        by_regime = (distances @ membership + _PRIOR_READINGS * overall) / (
            membership.sum(axis=0) + _PRIOR_READINGS
        )
        self._noise_ratios = np.sqrt(np.maximum(by_regime / overall, 1))
        self.noise_sd = np.sqrt(np.diag(noise.covariance))
        # Rounding error does not average out unless the noise spans the sensor's resolution.
        rounding = np.where(self.noise_sd < resolution / 2, resolution**2 / 12, 0)
        self._learned = int(min(max(observed[:healthy].sum(axis=0).max(), 2), healthy))
        self.precision = inverse(
            overall * ewma_covariance(noise, observed, self._learned) + np.diag(rounding)
        )
        self._noise_precision = inverse(noise.covariance)
        self.dimensions = max(int(((_quantile(abs(values), 1) > 0) & self.watched).sum()), 1)
        self._effective_sample_size = noise.effective_sample_size

        # The columns that tell regimes apart: the declared conditions, or else those whose medians differ.
        if conditions:
            self._regime_columns = np.arange(conditions)
            self._regime_sds = np.maximum(
                deviations[:, :conditions].std(axis=0), resolutions[:conditions] / 2
            )
        else:
            apart = _quantile(medians, 1) - _quantile(medians, 0) > _REGIME_DISTANCE * self.noise_sd
            self._regime_columns = np.flatnonzero(apart if apart.any() else self.watched)
            self._regime_sds = self.noise_sd[self._regime_columns]
        self._centres = medians[:, self._regime_columns]

    @property
    def watched(self) -> Mask:
        """For each parameter, whether its healthy level is known in any regime."""
        return np.asarray(~np.isnan(self._levels).all(axis=0))

    def nearest_regime(self, row: Array) -> tuple[int, bool]:
        """The regime nearest to a reading, and whether the reading is too far from that regime to belong to it."""
        distances = abs(row[self._regime_columns] - self._centres) / self._regime_sds
        regime = 0
        if len(distances) > 1:  # sum logarithms, so that one faulty parameter cannot choose the regime
            regime = int(
                np.log1p(np.where(np.isnan(distances), _REGIME_DISTANCE, distances)).sum(axis=1).argmin()
            )
        return regime, self._is_other_regime(distances[regime] / self._noise_ratios[regime])

    def same_regime(self, row: Array, other: Array) -> bool:
        return not self._is_other_regime(abs(row - other)[self._regime_columns] / self._regime_sds)

    def residual(self, row: Array, regime: int) -> Array:
        """r = x − μ − f(c) for each parameter, over the regime's noise ratio. NaN where x or μ is not known."""
        residual = row[self._conditions :] - self._levels[regime]
        if self._conditions:
            residual -= self._terms(row) @ self._slopes
        return np.asarray(residual / self._noise_ratios[regime])

    def impute(self, change: Array) -> Array:
        """A change of the residuals, with each missing element at its conditional mean given the others."""
        missing = np.isnan(change)
        if not missing.any():
            return change
        known, rows = np.where(missing, 0, change), self._noise_precision[missing]
        known[missing] = -np.linalg.solve(rows[:, missing], rows @ known)
        return known

    def estimate_weights(self, row: Array, regime: int) -> Array:
        """The weight of each estimate in a reading's residual: first the slopes, then each regime's level."""
        weights = np.zeros(len(self._estimate_covariance))
        weights[2 * self._conditions + regime] = 1
        if self._conditions:
            weights[: 2 * self._conditions] = self._terms(row) - self._mean_terms[regime]
        return weights

    def variance_inflation(self, weights: Array) -> float:
        """The factor on V, at least 1, for an EWMA whose estimates are less exact than one fully learned level."""
        return max(
            float(EWMA_VARIANCE + weights @ self._estimate_covariance @ weights)
            / (EWMA_VARIANCE + 1 / self._learned),
            1,
        )

    def control_limit(self, sigmas: float, dimensions: int | None = None) -> float:
        """The T² that is exceeded as rarely as `sigmas` standard deviations of a normal variable.

        It is Wilson and Hilferty's approximation to the χ² quantile. `sigmas` is first widened as for Student's
        t, because the covariance is only an estimate.
        """
        dimensions = dimensions or self.dimensions
        sigmas += (sigmas**3 + sigmas) / (4 * self._effective_sample_size * sqrt(dimensions))
        variance = 2 / (9 * dimensions)
        return dimensions * (1 - variance + sigmas * sqrt(variance)) ** 3

    def _terms(self, rows: Array) -> Array:
        """The terms of the quadratic f(c): the standardised conditions, then their squares."""
        conditions = (rows[..., : self._conditions] - self._condition_means) / self._condition_sds
        return np.concatenate([conditions, conditions**2], axis=-1)

    def _is_other_regime(self, distances: Array) -> bool:
        """Whether these distances, in standard deviations, mean another regime and not a fault.

        A change of regime moves most parameters at once, and far. A fault moves a few, or moves them gradually.
        """
        if self._conditions:
            return bool(distances.max() > _CONDITION_DISTANCE)
        threshold, min_far = (_REGIME_DISTANCE, 2) if len(self._centres) > 1 else (_SECOND_REGIME_DISTANCE, 3)
        far = np.count_nonzero(distances > threshold)
        return bool(far >= min_far and far > np.count_nonzero(distances <= threshold))


def _quantile(rows: Array, probability: float) -> Array:
    """Each column's quantile, rounded down to one of its values. NaN for a column without values."""
    ranks = probability * np.maximum((~np.isnan(rows)).sum(axis=0) - 1, 0)
    return np.take_along_axis(np.sort(rows, axis=0), ranks.astype(int)[None], axis=0).ravel()


def _resolution(rows: Array, labels: Labels) -> Array:
    """Each parameter's smallest change within a regime, or its last decimal place if it has hardly changed."""
    order = np.argsort(labels, kind="stable")
    changes = abs(np.diff(rows[order], axis=0))[np.diff(labels[order]) == 0]
    moved = changes > 0
    steps = np.where(moved, changes, np.inf).min(axis=0, initial=np.inf)
    for column in np.flatnonzero(moved.sum(axis=0) < 4):
        values = np.unique(rows[~np.isnan(rows[:, column]), column])
        steps[column] = min(map(_last_place, values.tolist()), default=1)
    return np.asarray(np.maximum(steps, np.fmax(1e-9 * _quantile(abs(rows), 0.5), 1e-30)))


def _last_place(value: float) -> float:
    """The value of the last decimal place, within six significant digits: 0.01 for 21.61."""
    digits, _, exponent = f"{value:.6g}".partition("e")
    return 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2])) if abs(value) < 1e6 else 1


def _without_outliers(deviations: Array, labels: Labels, resolutions: Array) -> Array:
    """The deviations from each regime's median, with NaN in place of the outliers."""
    sizes = abs(deviations)
    by_regime = np.array([_quantile(sizes[labels == regime], 0.75) for regime in range(labels.max() + 1)])
    quartiles = np.fmax(by_regime, np.fmax(_quantile(sizes, 0.75), resolutions / 2))
    return np.where(sizes > _OUTLIER_FACTOR * quartiles[labels], np.nan, deviations)


def _healthy_level(values: Array, observed: Mask, quota: int) -> tuple[Array, float]:
    """Each parameter's mean over a regime's first `quota` readings, and the variance of such a mean.

    The variance is in units of the noise variance. A parameter that most of those readings lack takes the mean
    of its own first values, and is NaN until it has enough of them.
    """
    counts = observed.cumsum(axis=0)
    if counts[-1].max() < quota:
        return np.full(values.shape[1], np.nan), 1
    end = int((counts.max(axis=1) >= quota).argmax())
    enough = (quota + 1) // 2
    own = (values * (observed & (counts <= enough))).sum(axis=0) / enough
    level = np.where(counts[end] >= enough, values[: end + 1].mean(axis=0), own)
    known = counts[-1] >= enough
    return np.where(known, level, np.nan), float((1 / np.maximum(counts[end], enough))[known].mean())
