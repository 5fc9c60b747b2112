"""Examination by a relevant condition predictor (RCP), after J. Knezevic, Mantenimiento, 1996.

At age t the value is normal, with mean a + bt and standard deviation s. For a falling value and a required
reliability Rr (a rising value is the mirror image):

    critical level          RCPcr = limit + s·Φ⁻¹(Rr)
    first examination       TE1   = (RCPcr − a) / b
    after reading m at t    TE    = t + (m − RCPcr) / |b|

Scatter grows with use, so s is taken late in life. a, s and m are in the parameter's unit, t is in the part's
unit of age, and b is in the parameter's unit per unit of age.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from statistics import NormalDist, median
from typing import NamedTuple

import numpy as np

from hangard.condition.wear.forecast import MIN_AGES, UPPER_QUANTILE, Array, Forecast, direction, t_quantile
from hangard.condition.wear.series import WearSeries
from hangard.model.settings.wear import Life, Line, Wear

MIN_ITEMS = 3  # a smaller history is not used
MIN_RECENT_AGES = 6  # the recent trend uses the later half of the ages, and at least this many
CONFIDENCE = 0.975  # one-sided, for the test that a slope is significant

_INTERVAL_SIGMAS = NormalDist().inv_cdf(UPPER_QUANTILE)  # the half-width of a 90% interval


class _Trend(NamedTuple):
    """A least-squares line of value against age."""

    start: float  # a
    rate: float  # b
    scatter: float  # s: the standard deviation of the residuals, with n − 2 degrees of freedom
    rate_margin: float  # the distance from the rate to its confidence bound, at CONFIDENCE
    span: float  # from its first age to its last


class Rcp:
    """The straight-line model of wear. It uses the part's line if one is declared or fitted, else the item's own."""

    def __init__(self, wear: Wear) -> None:
        self._wear = wear
        self._population = wear.line or _population_line(wear.lives)
        self._z = NormalDist().inv_cdf(wear.reliability)

    def forecast(self, life: Life) -> Forecast | None:
        trends = _own_trends(life)
        if self._population:
            return self._with_history(self._population, life, trends)
        return self._without_history(life, trends) if trends else None

    def band(self, life: Life, ages: Array) -> Array:
        forecast = self.forecast(life)
        assert forecast
        middle = life.values[-1] + forecast.rate * (ages - life.ages[-1])
        return np.add.outer(
            [-_INTERVAL_SIGMAS * forecast.scatter, 0, _INTERVAL_SIGMAS * forecast.scatter], middle
        )

    def _with_history(self, population: Line, life: Life, trends: Sequence[_Trend]) -> Forecast:
        """The forecast at the population's rate, unless the item's own trend is significantly steeper.

        An item's trend counts only if it has moved the value by more than two standard deviations.
        """
        sign = direction(self._wear, population.start)
        population_speed = sign * population.rate
        moving = [trend for trend in trends if abs(trend.rate) * trend.span > 2 * population.scatter]
        speed = max(
            [
                population_speed,
                *(sign * t.rate for t in moving if sign * t.rate - t.rate_margin > max(population_speed, 0)),
            ]
        )
        age, value = (life.ages[-1], life.values[-1]) if life.ages else (0.0, population.start)
        if age == 0:  # a good reading when new never puts off the first examination
            value = sign * max(sign * value, sign * population.start)
        critical = self._critical_level(sign, population.scatter)
        left, value_margin = sign * (self._wear.limit - value), _INTERVAL_SIGMAS * population.scatter
        return Forecast(
            model="rcp",
            learned=True,
            new=population.start,
            critical_level=critical,
            rate=sign * speed,
            scatter=population.scatter,
            next_examination=_age_after(age, sign * (critical - value), speed),
            limit_age=_age_after(age, left, speed),
            limit_age_low=_age_after(age, left - value_margin, speed),
            limit_age_high=_age_after(age, left + value_margin, speed),
        )

    def _without_history(self, life: Life, trends: Sequence[_Trend]) -> Forecast:
        """The forecast from the item's steepest trend that counts. The rate's upper bound sets the examination.

        A trend counts if it is significant. It also counts if it would reach the critical level within another
        span of the item's readings, which is too soon to wait for significance.
        """
        sign = direction(self._wear, life.values[0])
        age, value, recent = life.ages[-1], life.values[-1], trends[-1]
        scatter = recent.scatter * math.sqrt(median(life.counts or [1]))  # of one reading, not of a mean
        critical = self._critical_level(sign, scatter)
        headroom = sign * (critical - value)
        urgent_speed = max(headroom, 0) / (age - life.ages[0])
        wearing = [trend for trend in trends if sign * trend.rate > min(trend.rate_margin, urgent_speed)]
        trend = max(wearing, key=lambda trend: sign * trend.rate, default=recent)
        speed, rate_margin = (sign * trend.rate, trend.rate_margin) if wearing else (0.0, 0.0)
        left, value_margin = sign * (self._wear.limit - value), _INTERVAL_SIGMAS * scatter
        series = WearSeries.of(life, sign)
        return Forecast(
            model="rcp",
            learned=False,
            new=life.values[0],
            critical_level=critical,
            rate=trend.rate,
            scatter=scatter,
            next_examination=_age_after(age, headroom, speed + rate_margin),
            limit_age=_age_after(age, left, speed),
            limit_age_low=_age_after(age, left - value_margin, speed + rate_margin),
            limit_age_high=_age_after(age, left + value_margin, speed - rate_margin),
            trend_sign=series.trend_sign(abs(self._wear.limit - life.values[0])),
        )

    def _critical_level(self, sign: int, scatter: float) -> float:
        return self._wear.limit - sign * self._z * scatter


def _age_after(age: float, distance: float, speed: float) -> float | None:
    """The age at which wear has covered `distance`, never in the past. None if it never does."""
    reached = age + max(distance, 0) / speed if speed > 0 else math.inf
    return reached if math.isfinite(reached) else None


def _population_line(history: Sequence[Life]) -> Line | None:
    """One line through all the items' readings. None if they are too few."""
    lives = [life for life in history if life.ages]
    ages = [age for life in lives for age in life.ages]
    if len(lives) < MIN_ITEMS or len(set(ages)) < 2:
        return None
    line = _fit(ages, [value for life in lives for value in life.values])
    return Line(start=line.start, rate=line.rate, scatter=max(line.scatter, _late_scatter(lives, line)))


def _late_scatter(lives: Sequence[Life], line: _Trend) -> float:
    """The sample standard deviation across items, at the latest age that over half of them reach."""
    late = sorted(life.ages[-1] for life in lives)[(len(lives) - 1) // 2]
    # With the slope removed, an item that was first read after that age can be included too.
    offsets = [
        np.interp(late, life.ages, np.array(life.values) - line.rate * np.array(life.ages))
        for life in lives
        if life.ages[-1] >= late
    ]
    return float(np.std(offsets, ddof=1))


def _own_trends(life: Life) -> list[_Trend]:
    """The lines through the whole life and, last, through its recent part. Empty with too few ages."""
    ages = list(dict.fromkeys(life.ages))
    if len(ages) < MIN_AGES:
        return []
    recent = ages[-max(MIN_RECENT_AGES, len(ages) // 2) :]
    starts = sorted({0, bisect_left(life.ages, recent[0])})
    return [_fit(life.ages[start:], life.values[start:]) for start in starts]


def _fit(ages: Sequence[float], values: Sequence[float]) -> _Trend:
    """The least-squares line: b = Sxy / Sxx and s² = Σ residual² / (n − 2). The rate's margin is t·s / √Sxx."""
    count, span = len(ages), max(ages) - min(ages)
    x = (np.array(ages) - ages[0]) / span
    y = np.array(values) - values[0]  # so that a constant series has a slope of exactly zero
    x_mean, y_mean = float(x.sum()) / count, float(y.sum()) / count
    x, y = x - x_mean, y - y_mean
    sxx = float(x @ x)
    slope = float(x @ y) / sxx
    residuals = y - slope * x
    scatter = math.sqrt(residuals @ residuals / (count - 2))
    start = values[0] + y_mean - slope * (x_mean + ages[0] / span)
    # Student's t hardly falls beyond 100 degrees of freedom.
    rate_margin = t_quantile(CONFIDENCE, min(count - 2, 100)) * scatter / math.sqrt(sxx)
    return _Trend(start, slope / span, scatter, rate_margin / span, span)
