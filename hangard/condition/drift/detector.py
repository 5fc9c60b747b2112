"""The drift detector: a multivariate EWMA control chart of the residuals from an item's healthy levels.

EWMA is the exponentially weighted moving average. For each reading x, with operating conditions c:

    residual    r  = x − μ − f(c)
    EWMA        m  ← (1 − λ)·m + λ·r
    distance    T² = mᵀ V⁻¹ m
    score       √(T² / h)

The baseline supplies the regime's levels μ, the regression f, the covariance V and the control limit h. A
departure begins when the score exceeds 1.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from math import isnan, nan, sqrt
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct, field

from hangard.condition.drift.baseline import Baseline
from hangard.condition.drift.noise import SMOOTHING
from hangard.condition.drift.regimes import MAX_REGIMES, UNASSIGNED, Array, find_regimes
from hangard.model.sensor_history import SensorHistory
from hangard.model.text.formatting import first_few

# Limits, as standard deviations of a normal variable.
_ALARM_SIGMAS = 4.75  # one healthy reading in a million exceeds it
_RECOVERY_SIGMAS = 2.33  # one in a hundred

_RECOVERY_READINGS = 20  # readings in a row under the recovery limit end a departure
# The largest score of one residual, so that it takes five readings to reach the limit.
_MAX_RESIDUAL_SCORE = 2.5
_KEPT_READINGS = 240  # further readings that are kept to refine the estimate of the noise
_KEPT_PER_REGIME = 30
# A kept reading is fitted only this many readings later. A departure that began with it has shown by then.
_FIT_DELAY = 10
_MIN_QUOTA = 5  # the fewest readings that a regime's levels are learned from
_READINGS_FOR_NEW_REGIME = 3  # this many unassigned readings that agree start a regime


class Cause(Struct, frozen=True, array_like=True):
    """A parameter that has drifted, and its direction."""

    parameter: str
    direction: Literal["up", "down"]


class Detector(Struct, dict=True, omit_defaults=True):
    """The drift detector of one item. Give it readings in order of time.

    It first learns a baseline, and then is either steady or departed. Its fields are its whole state. They are
    bounded in size, and are stored in the journal.
    """

    learn: int  # how many readings the healthy levels are learned from
    conditions: tuple[str, ...] = ()  # the parameters that describe how the item is run
    names: list[str] = []  # of the watched parameters
    # The readings kept for the baseline: conditions, then watched parameters.
    rows: list[list[float]] = []
    labels: list[int] = []  # each row's regime
    healthy: int = 0  # how many rows were learned at first
    fitted: int = 0  # how many rows the baseline is fitted to
    quotas: list[int] = []  # for each regime, how many readings its levels are learned from
    # The latest readings that belong to no regime.
    unassigned: list[list[float]] = field(default_factory=list, name="strays")
    unassigned_run: int = field(default=0, name="lost")  # such readings in a row
    ewma: list[float] = field(default_factory=list, name="shift")  # m, for each watched parameter
    # The weight in m of each of the baseline's estimates.
    estimate_weights: list[float] = field(default_factory=list, name="reliance")
    # √(T² / h), where 1 is the limit. None if the last reading could not be evaluated.
    score: float | None = field(default=None, name="index")
    departed_in: int | None = None  # the regime in which the current departure began
    recovery_run: int = field(default=0, name="calm")  # readings in a row under the recovery limit
    causes: tuple[Cause, ...] = ()  # of the current departure

    @property
    def departed(self) -> bool:
        return self.departed_in is not None

    @cached_property
    def baseline(self) -> Baseline:
        rows, labels = self._matrix(self.rows[: self.fitted]), np.array(self.labels[: self.fitted])
        return Baseline(rows, labels, self.quotas, len(self.conditions), self.healthy)

    def add(self, values: Mapping[str, float]) -> Array | None:
        """Take the next reading. Return its residuals in standard deviations, or None if it cannot be evaluated."""
        self.score = None
        if not (row := self._row(values)):
            return None
        if not self.quotas:
            self._learn(row)
            return None
        reading = np.array(row)
        regime, apart = self.baseline.nearest_regime(reading)
        if apart and not self._treats_distant_as_fault():
            self._add_unassigned(row)
            return None
        self.unassigned_run = 0
        residual = self.baseline.residual(reading, regime)
        unknown = np.count_nonzero(np.isnan(residual))
        if unknown < len(residual):
            self._update_chart(residual, self.baseline.estimate_weights(reading, regime), regime)
        self._keep(row, regime, needed_for_level=bool(unknown > np.count_nonzero(np.isnan(reading))))
        return None if self.score is None else residual / self.baseline.noise_sd

    def _row(self, values: Mapping[str, float]) -> list[float]:
        """The reading as a row, adding any new parameter to `names`. Empty if it lacks a condition or has no more."""
        if len(values) <= len(self.conditions) or any(name not in values for name in self.conditions):
            return []
        if new_names := values.keys() - self.names - set(self.conditions):
            self.names += sorted(new_names)
            self.ewma += [0.0] * len(new_names)
            self._refit(self.fitted)
        return [values.get(name, nan) for name in (*self.conditions, *self.names)]

    def _matrix(self, rows: Sequence[list[float]]) -> Array:
        """The rows as an array. Older rows get NaN for the parameters that appeared later."""
        width = len(self.conditions) + len(self.names)
        return np.array([row + [nan] * (width - len(row)) for row in rows])

    def _learn(self, row: list[float]) -> None:
        """Collect rows until some parameter has `learn` values. Parameters that are read alternately take longer."""
        self.unassigned.append(row)
        if len(self.unassigned) >= self.learn:
            counts = (~np.isnan(self._matrix(self.unassigned)[:, len(self.conditions) :])).sum(axis=0)
            if counts.max() >= self.learn:
                self._cluster_unassigned()

    def _treats_distant_as_fault(self) -> bool:
        """Whether a reading far from every regime is evaluated against the nearest, instead of starting a regime."""
        return len(self.quotas) >= MAX_REGIMES or (self.departed and not self.conditions)

    def _add_unassigned(self, row: list[float]) -> None:
        """Keep a reading that fits no regime, and start new regimes once there are enough such readings."""
        self.unassigned = [*self.unassigned[1 - self.learn :], row]
        self.unassigned_run += 1
        unassigned = self._matrix(self.unassigned)
        alike = [self.baseline.same_regime(unassigned[-1], other) for other in unassigned]
        if sum(alike) >= _READINGS_FOR_NEW_REGIME:
            self._create_regimes([0 if same else UNASSIGNED for same in alike])
        elif self.unassigned_run >= self.learn:  # these readings are noisier than any regime so far
            self._cluster_unassigned()

    def _cluster_unassigned(self) -> None:
        unassigned = self._matrix(self.unassigned)[:, : len(self.conditions) or None]
        self._create_regimes(find_regimes(unassigned, declared=bool(self.conditions)).tolist())

    def _create_regimes(self, labels: list[int]) -> None:
        """Create a regime for each label, from the unassigned readings that have it, and refit the baseline."""
        known, unassigned, self.unassigned = len(self.quotas), self.unassigned, []
        count = min(max(labels) + 1, MAX_REGIMES - known)
        value_counts: Counter[tuple[int, int]] = Counter()
        for row, label in zip(unassigned, labels, strict=True):
            if UNASSIGNED < label < count:
                self.rows.append(row)
                self.labels.append(known + label)
                value_counts.update(
                    (label, n) for n in range(len(self.conditions), len(row)) if not isnan(row[n])
                )
            else:
                self.unassigned.append(row)
        min_quota = max(self.learn // (known + count) if known else 0, _MIN_QUOTA)
        self.quotas += [
            max(min_quota, *(n for (r, _), n in value_counts.items() if r == new)) for new in range(count)
        ]
        self.estimate_weights += [0.0] * (
            2 * len(self.conditions) + len(self.quotas) - len(self.estimate_weights)
        )
        self.healthy, self.unassigned_run = self.healthy or len(self.rows), 0
        self._refit(len(self.rows))

    def _keep(self, row: list[float], regime: int, *, needed_for_level: bool) -> None:
        """Keep a reading for the baseline while there is room and no departure, and refit when a refit is due.

        A reading is `needed_for_level` if it has a value whose healthy level is not yet known. Such a reading
        is kept even during a departure, and is fitted at once.
        """
        capacity = self.healthy + _KEPT_READINGS
        needed_for_level = needed_for_level and len(self.rows) < 2 * capacity + MAX_REGIMES * _KEPT_PER_REGIME
        wanted = len(self.rows) < capacity or self._regime_sizes[regime] < _KEPT_PER_REGIME
        if needed_for_level or (wanted and not self.departed):
            self.rows.append(row)
            self.labels.append(regime)
            trusted = len(self.rows) - _FIT_DELAY * max(self.healthy // self.learn, 1)
            if needed_for_level or trusted - self.fitted >= min(self.fitted // 5, _KEPT_PER_REGIME):
                self._refit(len(self.rows) if needed_for_level else trusted)

    @cached_property
    def _regime_sizes(self) -> Counter[int]:
        return Counter(self.labels[: self.fitted])

    def _refit(self, count: int) -> None:
        """Have the baseline fitted to the first `count` rows when it is next used."""
        self.fitted = count
        vars(self).clear()  # drops the cached properties

    def _update_chart(self, residual: Array, weights: Array, regime: int) -> None:
        """Add a residual to the EWMA and compute the score. A departure may begin or end."""
        baseline, ewma = self.baseline, np.array(self.ewma)
        weights = SMOOTHING * weights + (1 - SMOOTHING) * np.array(self.estimate_weights)
        inflation, limit = baseline.variance_inflation(weights), baseline.control_limit(_ALARM_SIGMAS)
        residual = ewma + baseline.impute(residual - ewma)
        residual_score = sqrt(abs(residual @ baseline.precision @ residual) / (inflation * limit))
        ewma += SMOOTHING * (residual / max(residual_score / _MAX_RESIDUAL_SCORE, 1) - ewma)
        t_squared = abs(float(ewma @ baseline.precision @ ewma)) / inflation
        self.ewma, self.estimate_weights = ewma.tolist(), weights.tolist()
        self.score = sqrt(t_squared / limit)
        if self.score > 1 and not self.departed:
            self.departed_in, self.recovery_run = regime, 0
            # The rows that are not yet fitted may hold the start of the departure.
            del self.rows[self.fitted :], self.labels[self.fitted :]
            self.update_causes()
        elif self.departed:
            self._track_recovery(regime, in_control=t_squared < baseline.control_limit(_RECOVERY_SIGMAS))

    def _track_recovery(self, regime: int, *, in_control: bool) -> None:
        """End the departure after enough readings in control.

        Only readings in the regime where the departure began count, so that stopping the machine does not end
        it.
        """
        self.recovery_run = self.recovery_run + (regime == self.departed_in) if in_control else 0
        if self.recovery_run >= _RECOVERY_READINGS:
            self.departed_in, self.causes = None, ()

    def update_causes(self) -> bool:
        """Update `causes` if the score is past the limit, and return whether it is.

        This is forward selection: the parameter that explains most of T² is named first, and naming stops when
        the remaining parameters look healthy.
        """
        if not self.score or self.score <= 1:
            return False
        ewma = np.array(self.ewma)
        precision = self.baseline.precision / self.baseline.variance_inflation(
            np.array(self.estimate_weights)
        )
        rest, named = precision.copy(), list[int]()
        while len(named) < len(ewma):
            weights = np.diag(rest).copy()
            weights[named] = np.inf
            gains = (rest @ ewma) ** 2 / weights
            if named and gains.max() < self.baseline.control_limit(_RECOVERY_SIGMAS + 0.5, 1):
                break
            named.append(best := int(gains.argmax()))
            rest -= np.outer(rest[best], rest[best] / rest[best, best])
        moves = np.linalg.solve(precision[np.ix_(named, named)], precision[named] @ ewma)
        self.causes = tuple(
            Cause(self.names[n], "up" if move > 0 else "down") for n, move in zip(named, moves, strict=True)
        )
        return True


def describe_causes(causes: Sequence[Cause]) -> str:
    """The causes as text, such as "temperature up, flow down"."""
    return first_few([f"{cause.parameter} {cause.direction}" for cause in causes])


class Departure(Struct):
    """A period during which an item had drifted from its baseline."""

    start: float  # the age at which it was flagged
    causes: tuple[Cause, ...]  # as last computed
    end: float | None = None  # the age at which it ended; None while it lasts


class ControlChart(NamedTuple):
    """The detector's results over one item's history. The arrays hold NaN for a reading that was not evaluated."""

    ages: Array
    scores: Array  # the score at each age, where 1 is the limit
    residuals: dict[str, Array]  # by parameter, in standard deviations
    departures: list[Departure]
    regimes: int  # how many were found

    @property
    def state(self) -> Literal["learning", "steady", "drifting"]:
        if self.departures and self.departures[-1].end is None:
            return "drifting"
        return "learning" if np.isnan(self.scores).all() else "steady"


def detect_drift(item: SensorHistory, learn: int, conditions: tuple[str, ...] = ()) -> ControlChart:
    """Run a new detector over an item's whole history."""
    detector = Detector(learn, conditions)
    scores, residuals = np.full(len(item.ages), nan), np.full(item.values.shape, nan)
    departures: list[Departure] = []
    for n, (age, row) in enumerate(zip(item.ages.tolist(), item.values.tolist(), strict=True)):
        was_departed = detector.departed
        residual = detector.add({k: v for k, v in zip(item.names, row, strict=True) if not isnan(v)})
        if residual is not None:
            scores[n], residuals[n, : len(residual)] = detector.score, residual
        if detector.departed and not was_departed:
            departures.append(Departure(age, detector.causes))
        elif was_departed and not detector.departed:
            departures[-1].end = age
    if detector.departed:
        detector.update_causes()
        departures[-1].causes = detector.causes
    by_name = dict(zip(detector.names, residuals.T, strict=False))
    return ControlChart(item.ages, scores, by_name, departures, len(detector.quotas))
