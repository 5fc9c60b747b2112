"""Clusters an item's first readings into operating regimes, such as idle and full load.

Each parameter's sorted values are cut into levels at their wide gaps. Readings that are on the same level in
every parameter share a regime.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Labels = NDArray[np.intp]

UNASSIGNED = -1  # the label of a reading that belongs to no regime
MAX_REGIMES = 24

_MIN_GAP = 5  # the least gap between two levels, in standard deviations of the widest level
_MAX_SINGLETON_LEVELS = 3  # with more one-value levels than this, the cuts are only splitting noise


def find_regimes(rows: Array, *, declared: bool) -> Labels:
    """Each row's regime, numbered from 0 by falling size. A row that is alone on its levels is UNASSIGNED.

    If every row is alone, all form one regime. `declared` says that the columns are declared operating
    conditions. Those may be set points, which have no noise.
    """
    levels = np.column_stack([_level_numbers(column, declared) for column in rows.T])
    groups: list[list[int]] = []
    for row in np.argsort(np.isnan(levels).sum(axis=1), kind="stable").tolist():
        for group in groups:
            if not (abs(levels[group[0]] - levels[row]) > 0).any():
                group.append(row)
                break
        else:
            groups.append([row])
    groups.sort(key=len, reverse=True)
    labels = np.full(len(rows), UNASSIGNED)
    for label, group in enumerate(group for group in groups[:MAX_REGIMES] if len(group) > 1):
        labels[group] = label
    return labels if labels.max() > UNASSIGNED else np.zeros_like(labels)


def _level_numbers(column: Array, declared: bool) -> Array:
    """The number of the level that each value is on, or NaN for a missing value."""
    values = np.sort(column[~np.isnan(column)])
    distinct = np.unique(values)
    set_points = declared and len(distinct) <= min(len(values) // 4, MAX_REGIMES)
    cuts = distinct if set_points or len(distinct) < 2 else _cut_points(values, np.diff(distinct).min())
    return np.where(np.isnan(column), np.nan, np.searchsorted(cuts, column))


def _cut_points(values: Array, step: float) -> Array:
    """The highest value of each level but the last, for the finest split whose levels are well separated.

    `values` are sorted, and `step` is the sensor's resolution.
    """
    gaps = np.diff(values)
    widest = np.argsort(-gaps, kind="stable")
    cuts = values[:0]
    for count in range(1, min(len(values) // 3, MAX_REGIMES) + 1):
        if (gap := gaps[widest[count - 1]]) <= _MIN_GAP * step / 2:
            break
        trial = np.sort(values[widest[:count]])
        level = np.searchsorted(trial, values)
        sizes = np.bincount(level)
        deviations = values - (np.bincount(level, values) / sizes)[level]
        variance = (np.bincount(level, deviations**2) / np.maximum(sizes - 1, 1)).max()
        if gap > _MIN_GAP * np.sqrt(variance) and (sizes == 1).sum() <= _MAX_SINGLETON_LEVELS:
            cuts = trial
    return cuts
