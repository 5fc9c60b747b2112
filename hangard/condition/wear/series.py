"""A series of wear readings, and the statistics that need no model: noise, outliers, trend and jumps back to new."""

import math
from typing import NamedTuple

import numpy as np

from hangard.condition.wear.forecast import MIN_AGES, Array, t_quantile
from hangard.model.settings.wear import Life

OUTLIER_SIGMAS = 4  # standard deviations of the noise
TREND_CONFIDENCE = 0.9995  # one-sided, and strict because the test is repeated at every reading
NEGLIGIBLE_WEAR = 0.05  # as a share of the wear range
JUMP_SHARE = 0.25  # of the wear range: a smaller step back is a partial recovery, not a replacement


class WearSeries(NamedTuple):
    """One item's readings at distinct, rising ages, signed so that wear rises.

    Each value in `wear` is the mean of as many readings as its entry in `counts`.
    """

    ages: Array
    wear: Array
    counts: Array

    @classmethod
    def of(cls, life: Life, sign: int) -> "WearSeries":
        """The series of a life, with readings of one age averaged. `sign` is −1 if wear lowers the value, else +1."""
        counts = np.array(life.counts, dtype=float) if life.counts else np.ones(len(life.ages))
        series = cls(np.array(life.ages, dtype=float), sign * np.array(life.values, dtype=float), counts)
        return series if len(set(life.ages)) == len(life.ages) else series._pooled(series.ages)

    def select(self, which: slice | np.ndarray) -> "WearSeries":
        return WearSeries(self.ages[which], self.wear[which], self.counts[which])

    def normalised(self, new: float, wear_range: float) -> "WearSeries":
        """The series with wear as a share of the wear range: 0 when new, 1 at the limit. Extremes are clipped."""
        return WearSeries(
            self.ages,
            np.minimum(np.maximum(self.wear - new, -1000 * wear_range), 3 * wear_range) / wear_range,
            self.counts,
        )

    def thinned(self, max_size: int) -> "WearSeries":
        """At most `max_size` means of successive readings. The last two are kept as they are: a change shows there."""
        if (size := len(self.ages)) <= max_size:
            return self
        return self._pooled(
            np.append(np.arange(size - 2) * (max_size - 2) // (size - 2), [max_size, max_size + 1])
        )

    def noise(self) -> float:
        """A robust estimate of one reading's standard deviation, from the median of the neighbour residuals."""
        if len(self.ages) < 3:
            return 0.0
        distances = np.sort(self._neighbour_residuals())
        return 1.4826 * float(distances[len(distances) // 2])  # σ per median absolute deviation

    def without_outliers(self) -> "WearSeries":
        """The series without its isolated outliers, which lie far outside the range of their two neighbours.

        The last reading always stays.
        """
        if len(self.ages) < MIN_AGES:
            return self
        before, wear, after = self.wear[:-2], self.wear[1:-1], self.wear[2:]
        outside = np.maximum(wear - np.maximum(before, after), np.minimum(before, after) - wear)
        outside = np.concatenate([[self.wear[0] - max(wear[0], after[0])], outside, [0]])
        if outside.max() <= 0:
            return self
        outside *= np.sqrt(self.counts)
        # An outlier makes its neighbour look like one too, but the neighbour is nearer its own line.
        distances = np.concatenate([[0], self._neighbour_residuals(), [0]])
        isolated = outside > 0
        isolated[1:-1] &= (distances[1:-1] >= distances[:-2]) & (distances[1:-1] >= distances[2:])
        others = self.select(np.arange(len(isolated)) != (outside * isolated).argmax())
        threshold = max(OUTLIER_SIGMAS, t_quantile(0.995, min(len(isolated) - 3, 100)))
        kept = ~isolated | (outside <= threshold * others.noise())
        return self.select(kept) if kept.sum() > 2 else self  # a line through two leaves no noise to measure

    def rise(self) -> tuple[float, float]:
        """How far the least-squares line rises from the first age to the last, and the standard error of that rise."""
        weights = self.counts / self.counts.sum()
        x = (self.ages - weights @ self.ages) / (self.ages[-1] - self.ages[0])
        y = self.wear - weights @ self.wear
        x_variance = float(weights @ x**2)
        rise = float(weights @ (x * y)) / x_variance
        return rise, math.sqrt(weights @ (y - rise * x) ** 2 / (len(x) - 2) / x_variance)

    def trend_sign(self, wear_range: float) -> int:
        """+1 if wear rises significantly, over the whole life or in the last two readings; −1 if it falls; else 0."""
        rise, error = self.rise()
        margin = t_quantile(TREND_CONFIDENCE, min(len(self.ages) - 2, 100)) * error
        if rise > max(margin, 1e-9 * wear_range):
            return 1
        if len(self.ages) >= 2 * MIN_AGES:
            final_rise = min(self.wear[-2:]) - self.wear[:-2].max()
            if final_rise > NEGLIGIBLE_WEAR * wear_range and final_rise > OUTLIER_SIGMAS * self.noise():
                return 1
        return -1 if -rise > margin + NEGLIGIBLE_WEAR * wear_range else 0

    def _neighbour_residuals(self) -> Array:
        """Each inner reading's distance from the line between its neighbours, scaled to the noise of one reading."""
        ages, wear, counts = self
        late = (ages[1:-1] - ages[:-2]) / (ages[2:] - ages[:-2])
        early = 1 - late
        variance = 1 / counts[1:-1] + early**2 / counts[:-2] + late**2 / counts[2:]
        return np.asarray(np.abs(wear[1:-1] - early * wear[:-2] - late * wear[2:]) / np.sqrt(variance))

    def _pooled(self, bins: Array) -> "WearSeries":
        """The weighted mean of each run of readings that have the same value in `bins`."""
        starts = np.flatnonzero(np.diff(bins, prepend=-np.inf))
        counts = np.add.reduceat(self.counts, starts)
        ages, wear = (np.add.reduceat(row * self.counts, starts) / counts for row in self[:2])
        return WearSeries(ages, wear, counts)


def min_jump(wear_range: float, noise: float) -> float:
    """The smallest step back in wear that may be a replacement, given the standard deviation of the noise."""
    return max(JUMP_SHARE * wear_range, 1.5 * OUTLIER_SIGMAS * noise)


def jumps(wear: Array, new: float, limit: float, noise: float | None = None) -> list[int]:
    """The indices at which rising wear, in order of time, jumps back to new.

    A jump undoes at least two thirds of the wear that the two readings before it show, and the next reading
    confirms it. It must also be far larger than the `noise`, which by default is estimated from the readings
    around it.
    """
    if len(wear) < MIN_AGES:
        return []
    worn, fresh, after = np.minimum(wear[:-3], wear[1:-2]), wear[2:-1], wear[3:]
    drop = worn - fresh
    candidates = (
        (drop >= JUMP_SHARE * abs(limit - new)) & (drop >= 2 / 3 * (worn - new)) & (worn - after >= drop / 3)
    )
    candidates &= new - worn <= drop / 4  # a value that has been falling all along has not jumped
    indices = (np.flatnonzero(candidates) + 2).tolist()
    noises = (_noise_around(wear, index) if noise is None else noise for index in indices)
    return [
        index
        for index, local_noise in zip(indices, noises, strict=True)
        if drop[index - 2] > min_jump(0, local_noise)
    ]


def _noise_around(wear: Array, index: int) -> float:
    """The standard deviation of the noise, from second differences on each side of an index but not across it.

    The estimate is raised when the differences are few, since they may be small by chance.
    """
    sides = wear[:index][-50:], wear[index:][:50]
    differences = np.concatenate([np.diff(side, 2) for side in sides])
    if not len(differences):
        return float(np.abs(np.concatenate([np.diff(side) for side in sides])).max()) / 2
    return 1.4826 * float(np.median(np.abs(differences))) / math.sqrt(6) * (1 + 2 / len(differences))
