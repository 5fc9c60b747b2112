"""What an item's readings show before any model is fitted: noise, outliers, a heading, a jump back to new."""

import math
from typing import NamedTuple

import numpy as np

from hangard.condition.wear.forecast import FEWEST_AGES, Array, student
from hangard.model.settings.wear import Life

OUTLIER = 4  # standard deviations of the noise
BEYOND_DOUBT = 0.9995  # strict, since the question is asked again at every reading
TRIFLE = 0.05  # of the way from new to the limit
LEAP = 0.25  # of that way: a smaller step back is a recovery


class Course(NamedTuple):
    """Readings at distinct, rising ages, signed so that wear rises. Each is the mean of `counts` readings."""

    ages: Array
    wear: Array
    counts: Array

    @classmethod
    def of(cls, life: Life, sign: int) -> "Course":
        counts = np.array(life.counts, dtype=float) if life.counts else np.ones(len(life.ages))
        course = cls(np.array(life.ages, dtype=float), sign * np.array(life.values, dtype=float), counts)
        return course if len(set(life.ages)) == len(life.ages) else course._pooled(course.ages)

    def part(self, which: slice | np.ndarray) -> "Course":
        return Course(self.ages[which], self.wear[which], self.counts[which])

    def shares(self, new: float, way: float) -> "Course":
        """Wear as a share of the way from new to the limit. Wild values are held within reason."""
        return Course(
            self.ages, np.minimum(np.maximum(self.wear - new, -1000 * way), 3 * way) / way, self.counts
        )

    def thinned(self, most: int) -> "Course":
        """Means of runs of readings. The last two stay apart, since they are the first to show a change."""
        if (size := len(self.ages)) <= most:
            return self
        return self._pooled(np.append(np.arange(size - 2) * (most - 2) // (size - 2), [most, most + 1]))

    def noise(self) -> float:
        """A reading's standard deviation, from the median distance to the line between its two neighbours."""
        if len(self.ages) < 3:
            return 0.0
        distances = np.sort(self._distances())
        return 1.4826 * float(distances[len(distances) // 2])

    def screened(self) -> "Course":
        """Without the lone readings that lie far outside the range of their neighbours. The last one stays."""
        if len(self.ages) < FEWEST_AGES:
            return self
        before, wear, after = self.wear[:-2], self.wear[1:-1], self.wear[2:]
        outside = np.maximum(wear - np.maximum(before, after), np.minimum(before, after) - wear)
        outside = np.concatenate([[self.wear[0] - max(wear[0], after[0])], outside, [0]])
        if outside.max() <= 0:
            return self
        outside *= np.sqrt(self.counts)
        # An outlier makes its neighbour look like one too, but the neighbour is nearer its own line.
        distances = np.concatenate([[0], self._distances(), [0]])
        lone = outside > 0
        lone[1:-1] &= (distances[1:-1] >= distances[:-2]) & (distances[1:-1] >= distances[2:])
        others = self.part(np.arange(len(lone)) != (outside * lone).argmax())
        doubt = max(OUTLIER, student(0.995, min(len(lone) - 3, 100)))
        kept = ~lone | (outside <= doubt * others.noise())
        return self.part(kept) if kept.sum() > 2 else self  # a line through two leaves no noise to measure

    def rise(self) -> tuple[float, float]:
        """How far the least-squares line rises from the first age to the last, and the standard error."""
        weights = self.counts / self.counts.sum()
        x = (self.ages - weights @ self.ages) / (self.ages[-1] - self.ages[0])
        y = self.wear - weights @ self.wear
        spread = float(weights @ x**2)
        rise = float(weights @ (x * y)) / spread
        return rise, math.sqrt(weights @ (y - rise * x) ** 2 / (len(x) - 2) / spread)

    def heading(self, way: float) -> int:
        """+1 if wear rises beyond doubt, over the whole life or at its end; −1 if it falls; else 0."""
        rise, error = self.rise()
        doubt = student(BEYOND_DOUBT, min(len(self.ages) - 2, 100)) * error
        if rise > max(doubt, 1e-9 * way):
            return 1
        if len(self.ages) >= 2 * FEWEST_AGES:
            surge = min(self.wear[-2:]) - self.wear[:-2].max()
            if surge > TRIFLE * way and surge > OUTLIER * self.noise():
                return 1
        return -1 if -rise > doubt + TRIFLE * way else 0

    def _distances(self) -> Array:
        """Of each inner reading from the line between its neighbours, scaled to the noise of one reading."""
        ages, wear, counts = self
        late = (ages[1:-1] - ages[:-2]) / (ages[2:] - ages[:-2])
        early = 1 - late
        variance = 1 / counts[1:-1] + early**2 / counts[:-2] + late**2 / counts[2:]
        return np.asarray(np.abs(wear[1:-1] - early * wear[:-2] - late * wear[2:]) / np.sqrt(variance))

    def _pooled(self, bins: Array) -> "Course":
        starts = np.flatnonzero(np.diff(bins, prepend=-np.inf))
        counts = np.add.reduceat(self.counts, starts)
        ages, wear = (np.add.reduceat(row * self.counts, starts) / counts for row in self[:2])
        return Course(ages, wear, counts)


def leap(way: float, noise: float) -> float:
    """The least step back that may be a replacement."""
    return max(LEAP * way, 1.5 * OUTLIER * noise)


def jumps(wear: Array, new: float, limit: float, noise: float | None = None) -> list[int]:
    """The places at which rising wear, in order of time, jumps back to new.

    A jump undoes two thirds of the wear that two readings have shown, and the next reading bears it out.
    It stands far out of the `noise`, which by default is that of the readings around it.
    """
    if len(wear) < FEWEST_AGES:
        return []
    worn, fresh, after = np.minimum(wear[:-3], wear[1:-2]), wear[2:-1], wear[3:]
    drop = worn - fresh
    suspects = (drop >= LEAP * abs(limit - new)) & (drop >= 2 / 3 * (worn - new)) & (worn - after >= drop / 3)
    suspects &= new - worn <= drop / 4  # a value that has been falling all along has not jumped
    places = (np.flatnonzero(suspects) + 2).tolist()
    noises = (_noise_around(wear, place) if noise is None else noise for place in places)
    return [place for place, near in zip(places, noises, strict=True) if drop[place - 2] > leap(0, near)]


def _noise_around(wear: Array, place: int) -> float:
    """From second differences near a place but not across it. Few of them may be small by luck."""
    sides = wear[:place][-50:], wear[place:][:50]
    bends = np.concatenate([np.diff(side, 2) for side in sides])
    if not len(bends):
        return float(np.abs(np.concatenate([np.diff(side) for side in sides])).max()) / 2
    return 1.4826 * float(np.median(np.abs(bends))) / math.sqrt(6) * (1 + 2 / len(bends))
