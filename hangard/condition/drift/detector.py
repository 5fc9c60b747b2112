"""Notices a lasting departure from an item's own healthy behaviour, one reading at a time.

It is a multivariate EWMA chart of the residuals from each regime's levels. docs/methods/drift.md has the formulas.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from math import isnan, nan, sqrt
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct

from hangard.condition.drift.baseline import Baseline
from hangard.condition.drift.noise import SMOOTHING
from hangard.condition.drift.regimes import MOST_REGIMES, STRAY, Array, find_regimes
from hangard.model.sensor_history import SensorHistory
from hangard.model.text.formatting import some

_ALARM, _CALM = 4.75, 2.33  # as σ of a normal: one healthy reading in a million, and one in a hundred
_CALM_READINGS = 20  # in a row, to end a departure
_CLIP = 2.5  # no reading counts for more than this many limits, so it takes five to reach one
_KEPT = 240  # readings that refine the noise
_KEPT_PER_REGIME = 30
_PROBATION = 10  # readings before one is trusted: a departure that began with it has shown by then
_LEAST_QUOTA = 5  # readings for a regime's levels
_FOUNDERS = 3  # strays that agree make a regime


class Cause(Struct, frozen=True, array_like=True):
    parameter: str
    direction: Literal["up", "down"]


class Detector(Struct, dict=True, omit_defaults=True):
    """Its fields are its whole state, and are bounded."""

    learn: int
    conditions: tuple[str, ...] = ()
    names: list[str] = []  # of the watched parameters
    rows: list[list[float]] = []  # the readings that the baseline is fitted to: conditions, then the rest
    labels: list[int] = []  # the regime of each
    healthy: int = 0  # how many of them were the first readings
    fitted: int = 0  # how many the baseline has seen
    quotas: list[int] = []  # by regime
    strays: list[list[float]] = []  # the latest readings of no regime
    lost: int = 0  # strays in a row
    shift: list[float] = []  # the moving average of the residuals
    reliance: list[float] = []
    index: float | None = None  # the size of the shift, where 1 is the limit; None if a reading told nothing
    departed_in: int | None = None  # the regime, while a departure stands
    calm: int = 0
    causes: tuple[Cause, ...] = ()

    @property
    def departed(self) -> bool:
        return self.departed_in is not None

    @cached_property
    def baseline(self) -> Baseline:
        rows, labels = self._matrix(self.rows[: self.fitted]), np.array(self.labels[: self.fitted])
        return Baseline(rows, labels, self.quotas, len(self.conditions), self.healthy)

    def add(self, values: Mapping[str, float]) -> Array | None:
        """Take the next reading. If it could be judged, return its residuals in standard deviations."""
        self.index = None
        if not (row := self._row(values)):
            return None
        if not self.quotas:
            self._learn(row)
            return None
        reading = np.array(row)
        regime, apart = self.baseline.nearest(reading)
        if apart and not self._is_fault():
            self._stray(row)
            return None
        self.lost = 0
        residual = self.baseline.residual(reading, regime)
        unknown = np.count_nonzero(np.isnan(residual))
        if unknown < len(residual):
            self._judge(residual, self.baseline.reliance(reading, regime), regime)
        self._keep(row, regime, teaches=bool(unknown > np.count_nonzero(np.isnan(reading))))
        return None if self.index is None else residual / self.baseline.scatter

    def _row(self, values: Mapping[str, float]) -> list[float]:
        """A reading without its conditions, or with nothing else, tells nothing."""
        if len(values) <= len(self.conditions) or any(name not in values for name in self.conditions):
            return []
        if met := values.keys() - self.names - set(self.conditions):
            self.names += sorted(met)
            self.shift += [0.0] * len(met)
            self._refit(self.fitted)
        return [values.get(name, nan) for name in (*self.conditions, *self.names)]

    def _matrix(self, rows: Sequence[list[float]]) -> Array:
        width = len(self.conditions) + len(self.names)
        return np.array([row + [nan] * (width - len(row)) for row in rows])

    def _learn(self, row: list[float]) -> None:
        """Until some parameter has enough values. Parameters that come in turns need more rows."""
        self.strays.append(row)
        if len(self.strays) >= self.learn:
            counts = (~np.isnan(self._matrix(self.strays)[:, len(self.conditions) :])).sum(axis=0)
            if counts.max() >= self.learn:
                self._sort_strays()

    def _is_fault(self) -> bool:
        """Whether a reading that is far from every regime is judged against the nearest all the same."""
        return len(self.quotas) >= MOST_REGIMES or (self.departed and not self.conditions)

    def _stray(self, row: list[float]) -> None:
        self.strays = [*self.strays[1 - self.learn :], row]
        self.lost += 1
        strays = self._matrix(self.strays)
        alike = [self.baseline.alike(strays[-1], other) for other in strays]
        if sum(alike) >= _FOUNDERS:
            self._found([0 if same else STRAY for same in alike])
        elif self.lost >= self.learn:  # they are noisier than any regime so far
            self._sort_strays()

    def _sort_strays(self) -> None:
        strays = self._matrix(self.strays)[:, : len(self.conditions) or None]
        self._found(find_regimes(strays, declared=bool(self.conditions)).tolist())

    def _found(self, labels: list[int]) -> None:
        """Make regimes of the strays that bear a label."""
        known, strays, self.strays = len(self.quotas), self.strays, []
        count = min(max(labels) + 1, MOST_REGIMES - known)
        values: Counter[tuple[int, int]] = Counter()
        for row, label in zip(strays, labels, strict=True):
            if STRAY < label < count:
                self.rows.append(row)
                self.labels.append(known + label)
                values.update((label, n) for n in range(len(self.conditions), len(row)) if not isnan(row[n]))
            else:
                self.strays.append(row)
        least = max(self.learn // (known + count) if known else 0, _LEAST_QUOTA)
        self.quotas += [max(least, *(n for (r, _), n in values.items() if r == new)) for new in range(count)]
        self.reliance += [0.0] * (2 * len(self.conditions) + len(self.quotas) - len(self.reliance))
        self.healthy, self.lost = self.healthy or len(self.rows), 0
        self._refit(len(self.rows))

    def _keep(self, row: list[float], regime: int, *, teaches: bool) -> None:
        """A reading `teaches` if it has a value whose healthy level is not yet known."""
        most = self.healthy + _KEPT
        teaches = teaches and len(self.rows) < 2 * most + MOST_REGIMES * _KEPT_PER_REGIME
        wanted = len(self.rows) < most or self._sizes[regime] < _KEPT_PER_REGIME
        if teaches or (wanted and not self.departed):
            self.rows.append(row)
            self.labels.append(regime)
            trusted = len(self.rows) - _PROBATION * max(self.healthy // self.learn, 1)
            if teaches or trusted - self.fitted >= min(self.fitted // 5, _KEPT_PER_REGIME):
                self._refit(len(self.rows) if teaches else trusted)

    @cached_property
    def _sizes(self) -> Counter[int]:
        return Counter(self.labels[: self.fitted])

    def _refit(self, count: int) -> None:
        self.fitted = count
        vars(self).clear()

    def _judge(self, residual: Array, reliance: Array, regime: int) -> None:
        baseline, shift = self.baseline, np.array(self.shift)
        reliance = SMOOTHING * reliance + (1 - SMOOTHING) * np.array(self.reliance)
        doubt, limit = baseline.doubt(reliance), baseline.limit(_ALARM)
        residual = shift + baseline.completed(residual - shift)
        size = sqrt(abs(residual @ baseline.precision @ residual) / (doubt * limit))
        shift += SMOOTHING * (residual / max(size / _CLIP, 1) - shift)
        distance = abs(float(shift @ baseline.precision @ shift)) / doubt
        self.shift, self.reliance, self.index = shift.tolist(), reliance.tolist(), sqrt(distance / limit)
        if self.index > 1 and not self.departed:
            self.departed_in, self.calm = regime, 0
            del self.rows[self.fitted :], self.labels[self.fitted :]
            self.explain()
        elif self.departed:
            self._recover(regime, calm=distance < baseline.limit(_CALM))

    def _recover(self, regime: int, *, calm: bool) -> None:
        """Only the regime that showed a departure can show it gone: a stopped machine does not."""
        self.calm = self.calm + (regime == self.departed_in) if calm else 0
        if self.calm >= _CALM_READINGS:
            self.departed_in, self.causes = None, ()

    def explain(self) -> bool:
        """Name the causes anew if the shift is past the limit, and say whether it is.

        The one that explains most comes first, and naming stops when the rest look healthy.
        """
        if not self.index or self.index <= 1:
            return False
        shift = np.array(self.shift)
        precision = self.baseline.precision / self.baseline.doubt(np.array(self.reliance))
        rest, named = precision.copy(), list[int]()
        while len(named) < len(shift):
            weights = np.diag(rest).copy()
            weights[named] = np.inf
            gains = (rest @ shift) ** 2 / weights
            if named and gains.max() < self.baseline.limit(_CALM + 0.5, 1):
                break
            named.append(best := int(gains.argmax()))
            rest -= np.outer(rest[best], rest[best] / rest[best, best])
        moves = np.linalg.solve(precision[np.ix_(named, named)], precision[named] @ shift)
        self.causes = tuple(
            Cause(self.names[n], "up" if move > 0 else "down") for n, move in zip(named, moves, strict=True)
        )
        return True


def spoken(causes: Sequence[Cause]) -> str:
    return some([f"{cause.parameter} {cause.direction}" for cause in causes])


class Departure(Struct):
    start: float  # the age at which it was flagged
    causes: tuple[Cause, ...]  # as last seen
    end: float | None = None


class Course(NamedTuple):
    """What the detector made of each of an item's readings: NaN where it could not judge."""

    ages: Array
    indices: Array
    residuals: dict[str, Array]  # in standard deviations
    departures: list[Departure]
    regimes: int

    @property
    def state(self) -> Literal["learning", "steady", "drifting"]:
        if self.departures and self.departures[-1].end is None:
            return "drifting"
        return "learning" if np.isnan(self.indices).all() else "steady"


def follow(item: SensorHistory, learn: int, conditions: tuple[str, ...] = ()) -> Course:
    detector = Detector(learn, conditions)
    indices, residuals = np.full(len(item.ages), nan), np.full(item.values.shape, nan)
    departures: list[Departure] = []
    for n, (age, row) in enumerate(zip(item.ages.tolist(), item.values.tolist(), strict=True)):
        stood = detector.departed
        residual = detector.add({k: v for k, v in zip(item.names, row, strict=True) if not isnan(v)})
        if residual is not None:
            indices[n], residuals[n, : len(residual)] = detector.index, residual
        if detector.departed and not stood:
            departures.append(Departure(age, detector.causes))
        elif stood and not detector.departed:
            departures[-1].end = age
    if detector.departed:
        detector.explain()
        departures[-1].causes = detector.causes
    by_name = dict(zip(detector.names, residuals.T, strict=False))
    return Course(item.ages, indices, by_name, departures, len(detector.quotas))
