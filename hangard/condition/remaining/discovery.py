"""Finds the regimes and the operating conditions in histories that end in failure."""

from collections.abc import Sequence
from itertools import combinations
from warnings import catch_warnings, simplefilter

import numpy as np
from msgspec.structs import replace
from sklearn.cluster import KMeans

from hangard.condition.remaining.regimes import departures, nearest, terms
from hangard.model.life_model import Array, Regimes
from hangard.model.sensor_history import SensorHistory

_HEALTHY = 0.5  # the share of a history that shows how the item is operated more than how it wears
_MOST_REGIMES, _MOST_CONDITIONS = 16, 4
_SAMPLE = 2000  # rows to cluster
_LEAST_ROWS = 8  # of a regime, or for each term of a polynomial
_APART = 3  # times the sum of two regimes' scatters. The halves of an even spread lie 1.8 apart.
_EXPLAINED = 0.5  # of another sensor's variance, for a sensor to count as a condition
_TRENDING = 0.3  # a sensor that correlates more than this with life shows wear, and is no condition
_FINEST = 0.01  # of a sensor's whole scatter, or of its value if it has none


def discover(histories: Sequence[SensorHistory]) -> Regimes:
    values = np.vstack([history.values for history in histories])
    item = np.repeat(np.arange(len(histories)), [len(history.ages) for history in histories])
    spent = np.concatenate([(h.ages - h.ages[0]) / (h.ages[-1] - h.ages[0]) for h in histories])
    healthy = spent <= _HEALTHY
    with catch_warnings():
        simplefilter("ignore")  # of empty slices, and of fewer distinct rows than clusters
        centres, scales = _cluster(values[healthy], values)
        regime = nearest(values, centres, scales)
        scaled = (values - centres[regime]) / scales
        wears = np.abs([_correlation(column, spent) for column in scaled.T]) > _TRENDING
        early = _Early(scaled[healthy], regime[healthy], item[healthy], spent[healthy], len(centres))
        conditions = early.conditions(np.flatnonzero(~wears).tolist())
        regimes = Regimes(centres, scales, conditions, early.responses(conditions), np.ones_like(centres))
        left = departures(regimes, values)
        spreads = np.array([_scatter(left[regime == number]) for number in range(len(centres))])
    return replace(regimes, spreads=np.where(spreads > 1e-6, spreads, 1))


def _scatter(values: Array) -> Array:
    """Each column's standard deviation, with its wildest hundredth drawn in."""
    if not len(values):
        return np.zeros(values.shape[1])
    tame = values.clip(*np.nanquantile(values, [0.005, 0.995], axis=0, method="nearest"))
    return np.asarray(np.nan_to_num(np.nanstd(tame - np.nanmedian(tame, axis=0), axis=0)))


def _correlation(one: Array, other: Array) -> float:
    known = np.isfinite(one)
    return float(np.nan_to_num(np.corrcoef(one[known], other[known])[0, 1]))


def _cluster(healthy: Array, values: Array) -> tuple[Array, Array]:
    """The centres of the most regimes that stand clearly apart, and each sensor's scatter within them."""
    middle, whole = np.nanmedian(values, axis=0), _scatter(values)
    unit = np.where(whole > 0, whole, np.where(middle, np.abs(middle), 1))
    sample = (np.random.default_rng(0).permutation(healthy)[:_SAMPLE] - middle) / unit
    groups = _divide(sample, _MOST_REGIMES)
    # Two regimes that lie close together show only on their own scale.
    finer = [each for group in groups for each in _divide(group, 3)] if len(groups) > 1 else groups
    groups = finer if _distinct(finer) else groups
    centres = np.nan_to_num([np.nanmedian(group, axis=0) for group in groups])
    within = np.median([_scatter(group) for group in groups], axis=0)
    return middle + centres * unit, np.maximum(within, _FINEST) * unit


def _divide(sample: Array, most: int) -> list[Array]:
    counts = range(min(most, len(sample) // _LEAST_ROWS), 1, -1)
    return next(filter(_distinct, (_split(sample, count) for count in counts)), [sample])


def _split(sample: Array, count: int) -> list[Array]:
    """k-means, with each empty cell filled from its row's centre."""
    scatter = _scatter(sample)
    scaled = ((sample - np.nanmedian(sample, axis=0)) / np.where(scatter, scatter, 1)).clip(-5, 5)
    filled = np.nan_to_num(scaled)
    for _ in range(3 if np.isnan(sample).any() else 1):
        centres = KMeans(count, n_init=2, random_state=0).fit(filled).cluster_centers_
        regime = nearest(scaled, centres, np.ones(sample.shape[1]))
        filled = np.where(np.isnan(sample), centres[regime], filled)
    return [sample[regime == number] for number in range(count)]


def _distinct(groups: list[Array]) -> bool:
    """Whether every two groups differ clearly in two sensors. One alone may just be coarsely rounded."""
    if min(map(len, groups)) < _LEAST_ROWS:
        return False
    shapes = [(np.nanmedian(group, axis=0), _scatter(group)) for group in groups]
    return all((abs(a - b) > _APART * (s + t)).sum() >= 2 for (a, s), (b, t) in combinations(shapes, 2))


class _Early:
    """The rows of early life. Each item's own line in age is fitted along, so wear is not taken for load."""

    def __init__(self, scaled: Array, regime: np.ndarray, item: np.ndarray, spent: Array, regimes: int):
        self._scaled, self._regime, self._item, self._spent = scaled, regime, item, spent
        self._regimes = regimes

    def conditions(self, candidates: list[int]) -> tuple[int, ...]:
        """Pick, one at a time, the sensor whose polynomial best explains the swings of the others."""
        rows = np.arange(min(len(self._scaled), 2 * _SAMPLE))
        chosen: list[int] = []
        while len(chosen) < _MOST_CONDITIONS:
            before = self._unexplained(chosen, rows)
            gains = {}
            for candidate in set(candidates) - set(chosen):
                shares = np.delete(
                    self._unexplained([*chosen, candidate], rows) / before, [*chosen, candidate]
                )
                if (shares < 1 - _EXPLAINED).any():
                    gains[candidate] = -np.nansum(np.log(shares))
            if not gains:
                break
            chosen.append(max(gains, key=gains.__getitem__))
        return tuple(chosen)

    def responses(self, conditions: tuple[int, ...]) -> Array:
        design = terms(self._scaled[:, list(conditions)])
        responses = np.zeros((self._regimes, design.shape[1], self._scaled.shape[1]))
        for regime, sensor in np.ndindex(self._regimes, self._scaled.shape[1]):
            known = (self._regime == regime) & np.isfinite(design.sum(axis=1) + self._scaled[:, sensor])
            if sensor not in conditions and known.any():
                x, y = design[known, 1:], self._scaled[known, sensor]
                slopes = self._fit(x, y, np.flatnonzero(known))[0]
                responses[regime, :, sensor] = np.median(y - x @ slopes), *slopes
        return responses

    def _unexplained(self, conditions: list[int], rows: np.ndarray) -> Array:
        """Each sensor's residual variance."""
        design = terms(self._scaled[rows][:, conditions])[:, 1:]
        variances = np.full(self._scaled.shape[1], np.nan)
        usable = np.isfinite(design.sum(axis=1))[:, None] & np.isfinite(self._scaled[rows])
        alike: dict[bytes, list[int]] = {}
        for sensor, known in enumerate(usable.T):
            alike.setdefault(known.tobytes(), []).append(sensor)
        for sensors in alike.values():
            if (known := usable[:, sensors[0]]).any():
                left = self._fit(design[known], self._scaled[rows[known]][:, sensors], rows[known])[1]
                variances[sensors] = left.var(axis=0) + _FINEST**2
        return variances

    def _fit(self, x: Array, y: Array, rows: np.ndarray) -> tuple[Array, Array]:
        """The slopes and the residuals of least squares."""
        both = self._detrended(np.column_stack([x, y]), rows)
        x, y = both[:, : x.shape[1]], both[:, x.shape[1] :].reshape(y.shape)
        if len(rows) < _LEAST_ROWS * x.shape[1]:
            return np.zeros((x.shape[1], *y.shape[1:])), y
        slopes = np.linalg.solve(x.T @ x + _FINEST * np.eye(x.shape[1]), x.T @ y)
        return slopes, y - x @ slopes

    def _detrended(self, columns: Array, rows: np.ndarray) -> Array:
        _, starts, item, counts = np.unique(self._item[rows], True, True, True)

        def mean(of: Array) -> Array:
            return np.asarray((np.add.reduceat(of, starts) / counts[:, None])[item])

        age = self._spent[rows, None] - mean(self._spent[rows, None])
        slopes = mean(age * columns) / (mean(age**2) + 1e-12)
        return np.asarray(columns - mean(columns) - age * slopes)
