"""Finds the operating regimes among a few readings, by the gaps in each parameter's values."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Labels = NDArray[np.intp]

STRAY = -1  # the label of a reading that is like no other
MOST_REGIMES = 24

_GAP = 5  # between two levels of a parameter, in standard deviations of the widest level
_LONE_LEVELS = 3  # with more levels of one value, it is the noise that is being cut up


def find_regimes(rows: Array, *, declared: bool) -> Labels:
    """Each row's regime, numbered from 0. Rows share one if no parameter has them on different levels.

    Columns that are `declared` to be operating conditions may be set points, which have no noise.
    """
    levels = np.column_stack([_levels(column, declared) for column in rows.T])
    groups: list[list[int]] = []
    for row in np.argsort(np.isnan(levels).sum(axis=1), kind="stable").tolist():
        for group in groups:
            if not (abs(levels[group[0]] - levels[row]) > 0).any():
                group.append(row)
                break
        else:
            groups.append([row])
    groups.sort(key=len, reverse=True)
    labels = np.full(len(rows), STRAY)
    for label, group in enumerate(group for group in groups[:MOST_REGIMES] if len(group) > 1):
        labels[group] = label
    return labels if labels.max() > STRAY else np.zeros_like(labels)


def _levels(column: Array, declared: bool) -> Array:
    values = np.sort(column[~np.isnan(column)])
    distinct = np.unique(values)
    set_points = declared and len(distinct) <= min(len(values) // 4, MOST_REGIMES)
    cuts = distinct if set_points or len(distinct) < 2 else _cuts(values, np.diff(distinct).min())
    return np.where(np.isnan(column), np.nan, np.searchsorted(cuts, column))


def _cuts(values: Array, step: float) -> Array:
    """The highest value of each level but the last, for the most levels that stand well apart."""
    gaps = np.diff(values)
    widest = np.argsort(-gaps, kind="stable")
    cuts = values[:0]
    for count in range(1, min(len(values) // 3, MOST_REGIMES) + 1):
        if (gap := gaps[widest[count - 1]]) <= _GAP * step / 2:
            break
        trial = np.sort(values[widest[:count]])
        level = np.searchsorted(trial, values)
        sizes = np.bincount(level)
        deviations = values - (np.bincount(level, values) / sizes)[level]
        variance = (np.bincount(level, deviations**2) / np.maximum(sizes - 1, 1)).max()
        if gap > _GAP * np.sqrt(variance) and (sizes == 1).sum() <= _LONE_LEVELS:
            cuts = trial
    return cuts
