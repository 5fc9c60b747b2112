"""What a healthy item reads in each regime, and how far a moving average of its readings may stray."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from hangard.condition.drift.noise import AVERAGED, Mask, fit_noise, inverse, surprises, wander
from hangard.condition.drift.regimes import Array, Labels

_OUTLIER = 5  # times the upper quartile of the deviations: about 6σ
_LEAST_VALUES = 8  # of a parameter, before its noise is known
_RIDGE = 0.01  # keeps a condition that never varies out of the regression
_PRIOR_READINGS = 5  # what the pooled noise weighs against a regime's own
_APART = 6  # σ between two regimes
_APART_FROM_ONLY = 12  # an item that has shown a single regime is less likely to have another
_OUT_OF_RANGE = 4  # σ, for a declared condition


class Baseline:
    """Fitted to rows in order of time, whose first `conditions` columns describe how the item is run.

    A regime's levels come from its first readings, as many as its quota. The noise comes from all the rows,
    less a trend after the first `healthy` of them, so that drift is not learned as noise.
    """

    def __init__(
        self, rows: Array, labels: Labels, quotas: Sequence[int], conditions: int, healthy: int
    ) -> None:
        members = np.eye(len(quotas))[labels]
        medians = np.array([_quantile(rows[labels == regime], 0.5) for regime in range(len(quotas))])
        steps = _resolution(rows, labels)
        deviations = rows - medians[labels]
        self._conditions = conditions
        self._origin = rows[:, :conditions].mean(axis=0)
        self._unit = np.maximum(rows[:, :conditions].std(axis=0), steps[:conditions])

        terms = self._terms(rows)
        design = np.column_stack([terms, members, np.maximum(np.arange(len(rows)) - healthy, 0)])
        ridge = np.diag([_RIDGE] * terms.shape[1] + [0] * len(quotas) + [_RIDGE])
        errors = np.linalg.inv(design.T @ design + ridge)
        step = steps[conditions:]
        values = _without_outliers(deviations[:, conditions:], labels, step)
        seen = ~np.isnan(values)
        noise = fit_noise(values, design, errors @ design.T, step**2 / 12)
        # Without the trend, which would take the credit for a load that changes slowly.
        errors = np.linalg.inv((design.T @ design + ridge)[:-1, :-1])
        self._slopes = (errors @ design.T[:-1] @ noise.filled)[: terms.shape[1]]

        adjusted = noise.filled - terms @ self._slopes
        firsts = [_level(adjusted[labels == r], seen[labels == r], quota) for r, quota in enumerate(quotas)]
        self._levels = medians[:, conditions:] + [level for level, _ in firsts]
        self._levels[:, seen.sum(axis=0) < _LEAST_VALUES] = np.nan
        self._usual_terms = [terms[labels == r][:quota].mean(axis=0) for r, quota in enumerate(quotas)]
        self._errors = np.diag([0] * terms.shape[1] + [error for _, error in firsts])
        self._errors[: terms.shape[1], : terms.shape[1]] = errors[: terms.shape[1], : terms.shape[1]]

        surprise = surprises(noise)
        overall = max(surprise.mean(), 1)
        own = (surprise @ members + _PRIOR_READINGS * overall) / (members.sum(axis=0) + _PRIOR_READINGS)
        self._loudness = np.sqrt(np.maximum(own / overall, 1))
        self.scatter = np.sqrt(np.diag(noise.covariance))
        # Rounding does not average out unless noise spans the step.
        rounding = np.where(self.scatter < step / 2, step**2 / 12, 0)
        self._learned = int(min(max(seen[:healthy].sum(axis=0).max(), 2), healthy))
        self.precision = inverse(overall * wander(noise, seen, self._learned) + np.diag(rounding))
        self._noise_precision = inverse(noise.covariance)
        self.dimensions = max(int(((_quantile(abs(values), 1) > 0) & self.watched).sum()), 1)
        self._freedom = noise.independent

        if conditions:
            self._markers = np.arange(conditions)
            self._widths = np.maximum(deviations[:, :conditions].std(axis=0), steps[:conditions] / 2)
        else:
            apart = _quantile(medians, 1) - _quantile(medians, 0) > _APART * self.scatter
            self._markers = np.flatnonzero(apart if apart.any() else self.watched)
            self._widths = self.scatter[self._markers]
        self._centres = medians[:, self._markers]

    @property
    def watched(self) -> Mask:
        return np.asarray(~np.isnan(self._levels).all(axis=0))

    def nearest(self, row: Array) -> tuple[int, bool]:
        """The regime that is most like a reading, and whether it is too unlike it to be its own."""
        distances = abs(row[self._markers] - self._centres) / self._widths
        regime = 0
        if len(distances) > 1:  # by logarithms, so that one faulty parameter cannot choose the regime
            regime = int(np.log1p(np.where(np.isnan(distances), _APART, distances)).sum(axis=1).argmin())
        return regime, self._apart(distances[regime] / self._loudness[regime])

    def alike(self, row: Array, other: Array) -> bool:
        return not self._apart(abs(row - other)[self._markers] / self._widths)

    def residual(self, row: Array, regime: int) -> Array:
        """Each watched parameter less its healthy level: NaN where either is not known."""
        residual = row[self._conditions :] - self._levels[regime]
        if self._conditions:
            residual -= self._terms(row) @ self._slopes
        return np.asarray(residual / self._loudness[regime])

    def completed(self, change: Array) -> Array:
        """A change of the residuals, with what is missing predicted from the rest."""
        missing = np.isnan(change)
        if not missing.any():
            return change
        known, rows = np.where(missing, 0, change), self._noise_precision[missing]
        known[missing] = -np.linalg.solve(rows[:, missing], rows @ known)
        return known

    def reliance(self, row: Array, regime: int) -> Array:
        """How much a reading's residual rests on each estimate: the slopes, then each regime's level."""
        reliance = np.zeros(len(self._errors))
        reliance[2 * self._conditions + regime] = 1
        if self._conditions:
            reliance[: 2 * self._conditions] = self._terms(row) - self._usual_terms[regime]
        return reliance

    def doubt(self, reliance: Array) -> float:
        """The factor on the variance of an average that rests on estimates worse than one full baseline."""
        return max(float(AVERAGED + reliance @ self._errors @ reliance) / (AVERAGED + 1 / self._learned), 1)

    def limit(self, sigmas: float, dimensions: int | None = None) -> float:
        """The T² that is as rare as `sigmas` of a normal: Wilson and Hilferty's χ², with Student's tail."""
        dimensions = dimensions or self.dimensions
        sigmas += (sigmas**3 + sigmas) / (4 * self._freedom * sqrt(dimensions))
        spread = 2 / (9 * dimensions)
        return dimensions * (1 - spread + sigmas * sqrt(spread)) ** 3

    def _terms(self, rows: Array) -> Array:
        conditions = (rows[..., : self._conditions] - self._origin) / self._unit
        return np.concatenate([conditions, conditions**2], axis=-1)

    def _apart(self, distances: Array) -> bool:
        """A change of regime moves most parameters at once, and far. A fault moves a few, or gradually."""
        if self._conditions:
            return bool(distances.max() > _OUT_OF_RANGE)
        reach, least = (_APART, 2) if len(self._centres) > 1 else (_APART_FROM_ONLY, 3)
        far = np.count_nonzero(distances > reach)
        return bool(far >= least and far > np.count_nonzero(distances <= reach))


def _quantile(rows: Array, share: float) -> Array:
    """Of each column's values, rounding down to one of them. NaN if it has none."""
    places = share * np.maximum((~np.isnan(rows)).sum(axis=0) - 1, 0)
    return np.take_along_axis(np.sort(rows, axis=0), places.astype(int)[None], axis=0).ravel()


def _resolution(rows: Array, labels: Labels) -> Array:
    """Each parameter's least change within a regime. If it has hardly changed, its last decimal place."""
    order = np.argsort(labels, kind="stable")
    changes = abs(np.diff(rows[order], axis=0))[np.diff(labels[order]) == 0]
    moved = changes > 0
    steps = np.where(moved, changes, np.inf).min(axis=0, initial=np.inf)
    for column in np.flatnonzero(moved.sum(axis=0) < 4):
        values = np.unique(rows[~np.isnan(rows[:, column]), column])
        steps[column] = min(map(_last_place, values.tolist()), default=1)
    return np.asarray(np.maximum(steps, np.fmax(1e-9 * _quantile(abs(rows), 0.5), 1e-30)))


def _last_place(value: float) -> float:
    digits, _, exponent = f"{value:.6g}".partition("e")
    return 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2])) if abs(value) < 1e6 else 1


def _without_outliers(deviations: Array, labels: Labels, steps: Array) -> Array:
    sizes = abs(deviations)
    own = np.array([_quantile(sizes[labels == regime], 0.75) for regime in range(labels.max() + 1)])
    usual = np.fmax(own, np.fmax(_quantile(sizes, 0.75), steps / 2))
    return np.where(sizes > _OUTLIER * usual[labels], np.nan, deviations)


def _level(values: Array, seen: Mask, quota: int) -> tuple[Array, float]:
    """A regime's mean over its first readings, and the variance of that in units of the noise.

    A parameter that most of those readings lack has the mean of its own first values, or NaN until then.
    """
    counts = seen.cumsum(axis=0)
    if counts[-1].max() < quota:
        return np.full(values.shape[1], np.nan), 1
    end = int((counts.max(axis=1) >= quota).argmax())
    enough = (quota + 1) // 2
    own = (values * (seen & (counts <= enough))).sum(axis=0) / enough
    level = np.where(counts[end] >= enough, values[: end + 1].mean(axis=0), own)
    known = counts[-1] >= enough
    return np.where(known, level, np.nan), float((1 / np.maximum(counts[end], enough))[known].mean())
