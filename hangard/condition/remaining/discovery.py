"""Finds the operating regimes, and the sensors that measure operating conditions, in run-to-failure histories."""

from collections.abc import Sequence
from itertools import combinations
from warnings import catch_warnings, simplefilter

import numpy as np
from msgspec.structs import replace
from sklearn.cluster import KMeans

from hangard.condition.remaining.regimes import nearest_regime, polynomial_terms, standardised_residuals
from hangard.model.life_model import Array, Regimes
from hangard.model.sensor_history import SensorHistory

_HEALTHY_SHARE = 0.5  # this first share of a history is taken to show operation, and little wear
_MAX_REGIMES, _MAX_CONDITIONS = 16, 4
_SAMPLE_SIZE = 2000  # rows to cluster
_MIN_ROWS = 8  # in a regime, or for each term of a polynomial
# Two regimes differ in a sensor if their medians are this many times their summed standard deviations apart.
# The two halves of a uniform distribution are 1.8 apart.
_SEPARATION = 3
_MIN_EXPLAINED = 0.5  # a condition must explain this share of some other sensor's variance
_MAX_AGE_CORRELATION = 0.3  # a sensor that correlates more with age shows wear, and is no condition
_MIN_SCALE = 0.01  # as a share of a sensor's overall standard deviation, or of its value if it is constant


def discover_regimes(histories: Sequence[SensorHistory]) -> Regimes:
    """The regimes of these histories, with each sensor's healthy value and standard deviation in each."""
    values = np.vstack([history.values for history in histories])
    item = np.repeat(np.arange(len(histories)), [len(history.ages) for history in histories])
    life_share = np.concatenate([(h.ages - h.ages[0]) / (h.ages[-1] - h.ages[0]) for h in histories])
    healthy = life_share <= _HEALTHY_SHARE
    with catch_warnings():
        simplefilter("ignore")  # warnings of empty slices, and of fewer distinct rows than clusters
        centres, scales = _cluster(values[healthy], values)
        regime = nearest_regime(values, centres, scales)
        scaled = (values - centres[regime]) / scales
        wears = np.abs([_correlation(column, life_share) for column in scaled.T]) > _MAX_AGE_CORRELATION
        early = _EarlyLife(scaled[healthy], regime[healthy], item[healthy], life_share[healthy], len(centres))
        conditions = early.conditions(np.flatnonzero(~wears).tolist())
        regimes = Regimes(centres, scales, conditions, early.responses(conditions), np.ones_like(centres))
        residuals = standardised_residuals(regimes, values)
        spreads = np.array([_winsorised_sd(residuals[regime == number]) for number in range(len(centres))])
    return replace(regimes, spreads=np.where(spreads > 1e-6, spreads, 1))


def _winsorised_sd(values: Array) -> Array:
    """Each column's standard deviation, after clipping the highest and the lowest 0.5% of its values."""
    if not len(values):
        return np.zeros(values.shape[1])
    clipped = values.clip(*np.nanquantile(values, [0.005, 0.995], axis=0, method="nearest"))
    return np.asarray(np.nan_to_num(np.nanstd(clipped - np.nanmedian(clipped, axis=0), axis=0)))


def _correlation(one: Array, other: Array) -> float:
    """Pearson's correlation over the rows in which `one` is known, or 0 if it is undefined."""
    known = np.isfinite(one)
    return float(np.nan_to_num(np.corrcoef(one[known], other[known])[0, 1]))


def _cluster(healthy: Array, values: Array) -> tuple[Array, Array]:
    """The centres of as many regimes as are distinct, and each sensor's standard deviation within a regime."""
    median, overall_sd = np.nanmedian(values, axis=0), _winsorised_sd(values)
    unit = np.where(overall_sd > 0, overall_sd, np.where(median, np.abs(median), 1))
    sample = (np.random.default_rng(0).permutation(healthy)[:_SAMPLE_SIZE] - median) / unit
    groups = _best_clusters(sample, _MAX_REGIMES)
    # Cluster each group again: two regimes that lie close together separate only on their own scale.
    finer = [each for group in groups for each in _best_clusters(group, 3)] if len(groups) > 1 else groups
    groups = finer if _are_distinct(finer) else groups
    centres = np.nan_to_num([np.nanmedian(group, axis=0) for group in groups])
    within_sd = np.median([_winsorised_sd(group) for group in groups], axis=0)
    return median + centres * unit, np.maximum(within_sd, _MIN_SCALE) * unit


def _best_clusters(sample: Array, max_count: int) -> list[Array]:
    """The rows in as many distinct clusters as k-means finds, up to `max_count`. At worst they stay as one."""
    counts = range(min(max_count, len(sample) // _MIN_ROWS), 1, -1)
    return next(filter(_are_distinct, (_k_means(sample, count) for count in counts)), [sample])


def _k_means(sample: Array, count: int) -> list[Array]:
    """The rows in `count` clusters. Each missing cell is imputed from the centre of its row's cluster."""
    sd = _winsorised_sd(sample)
    scaled = ((sample - np.nanmedian(sample, axis=0)) / np.where(sd, sd, 1)).clip(-5, 5)
    filled = np.nan_to_num(scaled)
    for _ in range(3 if np.isnan(sample).any() else 1):
        centres = KMeans(count, n_init=2, random_state=0).fit(filled).cluster_centers_
        regime = nearest_regime(scaled, centres, np.ones(sample.shape[1]))
        filled = np.where(np.isnan(sample), centres[regime], filled)
    return [sample[regime == number] for number in range(count)]


def _are_distinct(groups: list[Array]) -> bool:
    """Whether every two groups differ clearly in two sensors. A gap in one sensor may be only coarse rounding."""
    if min(map(len, groups)) < _MIN_ROWS:
        return False
    summaries = [(np.nanmedian(group, axis=0), _winsorised_sd(group)) for group in groups]
    return all(
        (abs(a - b) > _SEPARATION * (s + t)).sum() >= 2 for (a, s), (b, t) in combinations(summaries, 2)
    )


class _EarlyLife:
    """Regressions of the sensors on operating conditions, over the rows of early life.

    Each item's own linear trend in age is removed first, so that wear is not mistaken for a change of load.
    """

    def __init__(self, scaled: Array, regime: np.ndarray, item: np.ndarray, life_share: Array, regimes: int):
        self._scaled, self._regime, self._item, self._life_share = scaled, regime, item, life_share
        self._regimes = regimes

    def conditions(self, candidates: list[int]) -> tuple[int, ...]:
        """The candidates that are operating conditions, by forward selection.

        Each step adds the sensor whose polynomial best explains the variance of the other sensors.
        """
        rows = np.arange(min(len(self._scaled), 2 * _SAMPLE_SIZE))
        chosen: list[int] = []
        while len(chosen) < _MAX_CONDITIONS:
            before = self._unexplained(chosen, rows)
            gains = {}
            for candidate in set(candidates) - set(chosen):
                shares = np.delete(
                    self._unexplained([*chosen, candidate], rows) / before, [*chosen, candidate]
                )
                if (shares < 1 - _MIN_EXPLAINED).any():
                    gains[candidate] = -np.nansum(np.log(shares))
            if not gains:
                break
            chosen.append(max(gains, key=gains.__getitem__))
        return tuple(chosen)

    def responses(self, conditions: tuple[int, ...]) -> Array:
        """Regime × polynomial term × sensor: the coefficients of each sensor's healthy value."""
        design = polynomial_terms(self._scaled[:, list(conditions)])
        responses = np.zeros((self._regimes, design.shape[1], self._scaled.shape[1]))
        for regime, sensor in np.ndindex(self._regimes, self._scaled.shape[1]):
            known = (self._regime == regime) & np.isfinite(design.sum(axis=1) + self._scaled[:, sensor])
            if sensor not in conditions and known.any():
                x, y = design[known, 1:], self._scaled[known, sensor]
                slopes = self._fit(x, y, np.flatnonzero(known))[0]
                responses[regime, :, sensor] = np.median(y - x @ slopes), *slopes
        return responses

    def _unexplained(self, conditions: list[int], rows: np.ndarray) -> Array:
        """Each sensor's residual variance after a regression on these conditions."""
        design = polynomial_terms(self._scaled[rows][:, conditions])[:, 1:]
        variances = np.full(self._scaled.shape[1], np.nan)
        usable = np.isfinite(design.sum(axis=1))[:, None] & np.isfinite(self._scaled[rows])
        # Sensors that are known in the same rows share one regression.
        by_known_rows: dict[bytes, list[int]] = {}
        for sensor, known in enumerate(usable.T):
            by_known_rows.setdefault(known.tobytes(), []).append(sensor)
        for sensors in by_known_rows.values():
            if (known := usable[:, sensors[0]]).any():
                residuals = self._fit(design[known], self._scaled[rows[known]][:, sensors], rows[known])[1]
                variances[sensors] = residuals.var(axis=0) + _MIN_SCALE**2
        return variances

    def _fit(self, x: Array, y: Array, rows: np.ndarray) -> tuple[Array, Array]:
        """The slopes and the residuals of a ridge regression on detrended data. Too few rows give zero slopes."""
        both = self._detrended(np.column_stack([x, y]), rows)
        x, y = both[:, : x.shape[1]], both[:, x.shape[1] :].reshape(y.shape)
        if len(rows) < _MIN_ROWS * x.shape[1]:
            return np.zeros((x.shape[1], *y.shape[1:])), y
        slopes = np.linalg.solve(x.T @ x + _MIN_SCALE * np.eye(x.shape[1]), x.T @ y)
        return slopes, y - x @ slopes

    def _detrended(self, columns: Array, rows: np.ndarray) -> Array:
        """The columns minus each item's own least-squares line in age."""
        _, starts, item, counts = np.unique(self._item[rows], True, True, True)

        def item_mean(values: Array) -> Array:
            return np.asarray((np.add.reduceat(values, starts) / counts[:, None])[item])

        age = self._life_share[rows, None] - item_mean(self._life_share[rows, None])
        slopes = item_mean(age * columns) / (item_mean(age**2) + 1e-12)
        return np.asarray(columns - item_mean(columns) - age * slopes)
