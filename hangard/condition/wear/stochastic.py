"""The stochastic model of wear, which gives the distribution of an item's age at its limit.

With a history, the part's wear law is fitted once, and each item's rate is updated from its readings. Without
one, the item's readings choose among fixed shapes, and the examination allows for the steepest shape that they
do not rule out. `wiener` defines the process and its symbols.
"""

import math
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from hangard.condition.wear.forecast import (
    MIN_AGES,
    UPPER_QUANTILE,
    Array,
    Forecast,
    WearModel,
    direction,
    t_quantile,
)
from hangard.condition.wear.history import MATURE, FittedHistory, fit_history
from hangard.condition.wear.rcp import Rcp
from hangard.condition.wear.series import NEGLIGIBLE_WEAR, OUTLIER_SIGMAS, WearSeries
from hangard.condition.wear.wiener import (
    LEVEL,
    RATE,
    RATE_VARIANCE,
    SMALL_CHANGE,
    Posterior,
    Shape,
    WearLaw,
    filter_readings,
)
from hangard.model.settings.wear import Life, Wear

RESERVE = 0.05  # the share of a life that is left at the critical level, with the required reliability
EXTRAPOLATION_SD = 0.4  # the relative standard deviation of the rate, over wear that no item has reached yet
MAX_EXTRAPOLATION = 0.75  # no examination lies beyond the observed ages by more than this share of their span
MAX_READINGS = 32  # a longer series is thinned

# Without a history, the candidate shapes are a line and eight ever steeper curves. These have m = 1.5, as cracks
# in metals do by Paris's law.
_GAINS = 2.0 ** np.arange(9)
_CURVATURES = np.maximum(_GAINS ** (1 / 1.5) - 1, 0.5)
_SHAPES = Shape(_GAINS[:, None], _CURVATURES[:, None])
_PENALTIES = 1.2 * np.log(_GAINS)  # on −2 log likelihood, so that a curve needs evidence
_PLAUSIBLE = 2.7  # a shape within this cost of the best is not ruled out: χ²₁ at 95% on one side
_MAX_EFFECTIVE_READINGS = 8  # for choosing a shape, readings count as at most this many independent ones


@lru_cache(maxsize=1000)
def model_of(wear: Wear) -> WearModel:
    """The model that the settings name. Its history is fitted once."""
    return Rcp(wear) if wear.line or wear.model == "rcp" else Stochastic(wear)


@lru_cache(maxsize=256)
def forecast_of(wear: Wear, life: Life) -> Forecast | None:
    """The forecast for a life. It is cached, since a deadline or a meter reading asks again for the same life."""
    return model_of(wear).forecast(life)


class _Fit(NamedTuple):
    """One item's posterior, with what is needed to bring it back to the parameter's unit."""

    sign: int  # +1 if wear raises the value, −1 if it lowers it
    new: float  # the value when new, signed so that wear rises
    wear_range: float
    likeliest: Posterior
    horizon: float  # the age beyond which nothing is extrapolated
    steepest: Posterior | None = None  # under the steepest plausible shape, for an item without a history
    trend_sign: int = 1  # as in Forecast
    flat: bool = False  # too little change to extrapolate

    def value(self, wear: Array) -> Array:
        """Wear, given as a share of the wear range, in the parameter's unit."""
        return self.sign * (self.new + self.wear_range * wear)


class Stochastic:
    """The Wiener-process model of one parameter's wear. Constructing it fits the part's history, if there is one."""

    def __init__(self, wear: Wear) -> None:
        self._wear = wear
        self._history = fit_history(wear.lives, direction(wear, 0), wear.limit) if wear.lives else None
        self._required_sigmas = self._sigmas_for(wear.reliability)
        self._interval_sigmas = self._sigmas_for(UPPER_QUANTILE)

    def forecast(self, life: Life) -> Forecast | None:
        if (fit := self._fit(life)) is None:
            return None
        posterior, law = fit.likeliest, fit.likeliest.law
        levels = np.array([law.start[0] if law.start else 0, self._critical(law), posterior.state[LEVEL]])
        new, critical, now = law.shape.wear(levels).tolist()
        examination, low, median, high = fit.horizon, None, None, None
        if not fit.flat:
            low = self._earliest(fit, self._interval_sigmas)
            safe = (
                low
                if self._required_sigmas == self._interval_sigmas
                else self._earliest(fit, self._required_sigmas)
            )
            examination = fit.horizon if safe is None else min(safe, fit.horizon)
            if fit.trend_sign > 0 or posterior.state[RATE] > math.sqrt(abs(posterior.state[RATE_VARIANCE])):
                median, high = posterior.limit_age(0), posterior.limit_age(-self._interval_sigmas)
        exposure_per_age = law.power * max(posterior.age / law.life, RESERVE) ** (law.power - 1) / law.life
        critical = max(critical, 0.5 if self._history else MATURE)
        slope = float(law.shape.straighten(now)[1])
        return Forecast(
            model="stochastic",
            learned=self._history is not None,
            new=fit.sign * (fit.new + fit.wear_range * new),
            critical_level=fit.sign * (fit.new + fit.wear_range * critical),
            rate=fit.sign * fit.wear_range * posterior.state[RATE] * exposure_per_age / slope,
            scatter=fit.wear_range * law.noise,
            next_examination=examination,
            limit_age=median,
            limit_age_low=low,
            limit_age_high=high,
            trend_sign=fit.trend_sign,
            change_point=posterior.change_point,
        )

    def band(self, life: Life, ages: Array) -> Array:
        fit = self._fit(life)
        assert fit
        rows = [
            fit.likeliest.wear_at(ages, sigmas)
            for sigmas in (-self._interval_sigmas, 0, self._interval_sigmas)
        ]
        if fit.steepest:
            rows[2] = np.maximum(rows[2], fit.steepest.wear_at(ages, self._interval_sigmas))
        return fit.value(np.array(rows))

    def _sigmas_for(self, probability: float) -> float:
        """The quantile in standard deviations. With a history it is Student's t, since the items may be few."""
        if self._history:
            return t_quantile(probability, min(self._history.items + 1, 100))
        return NormalDist().inv_cdf(probability)

    def _earliest(self, fit: _Fit, sigmas: float) -> float | None:
        """The earlier of the two posteriors' ages at the limit, at `sigmas` standard deviations early.

        An unconfirmed last reading raises the level here, but not the rate.
        """
        posteriors = filter(None, (fit.likeliest, fit.steepest))
        ages = (posterior.limit_age(sigmas, posterior.unconfirmed_excess) for posterior in posteriors)
        return min((age for age in ages if age is not None), default=None)

    def _critical(self, law: WearLaw) -> float:
        """The level z from which a fast item may read at its limit within RESERVE of a life."""
        reserve = 1 - (1 - RESERVE) ** law.power
        relative_sd = law.rate_sd / law.rate if self._history else EXTRAPOLATION_SD
        variance = (relative_sd * reserve) ** 2 + (law.noise * law.shape.limit_slope) ** 2
        if self._history:
            variance += law.diffusion**2 * reserve / law.rate
        return float(1 - reserve - self._required_sigmas * math.sqrt(variance))

    def _fit(self, life: Life) -> _Fit | None:
        if self._history:
            return self._with_history(self._history, life)
        return self._without_history(life) if len(set(life.ages)) >= MIN_AGES else None

    def _with_history(self, history: FittedHistory, life: Life) -> _Fit:
        """Filter the item's readings under the part's law. A short or young history makes the rate less certain."""
        law, sign = history.law, direction(self._wear, 0)
        wear_range = sign * self._wear.limit - history.new
        if life.ages:
            series = (
                WearSeries.of(life, sign)
                .without_outliers()
                .thinned(MAX_READINGS)
                .normalised(history.new, wear_range)
            )
            posterior = filter_readings(law._replace(noise=_measurement_noise(law, series)), series)
        else:
            start, variance = law.start or (0.0, 0.0)
            posterior = Posterior(law, 0.0, (start, law.rate, variance, 0.0, law.rate_sd**2))
        left, unseen = 1 - posterior.state[LEVEL], 1 - float(law.shape.straighten(history.wear_reached)[0])
        relative_sd = EXTRAPOLATION_SD * math.hypot(unseen / max(left, unseen, 1e-9), 1 / (history.items + 1))
        known_age = posterior.limit_age(0, unseen) or posterior.age + law.life
        origin = life.ages[0] if life.ages and not law.start else 0
        horizon = known_age + MAX_EXTRAPOLATION * (known_age - origin)
        return _Fit(sign, history.new, wear_range, posterior.with_rate_uncertainty(relative_sd), horizon)

    def _without_history(self, life: Life) -> _Fit | None:
        """Filter the item's readings under a law made from them alone. None if it starts at or past the limit."""
        sign = direction(self._wear, life.values[0])
        series = WearSeries.of(life, sign).without_outliers()
        new = float(series.wear[0])
        if (wear_range := sign * self._wear.limit - new) <= 0:
            return None
        series = series.thinned(MAX_READINGS).normalised(new, wear_range)
        trend_sign, (rise, error) = series.trend_sign(1), series.rise()
        flat = trend_sign < 0 or (
            not trend_sign and max(rise + 2 * error, series.wear[-1]) < 2 * NEGLIGIBLE_WEAR
        )
        rising = trend_sign > 0 or (not flat and rise > OUTLIER_SIGMAS * error)
        likeliest, steepest = _shapes(series) if rising else (Shape(), Shape())
        posterior = filter_readings(_own_law(likeliest, series), series)
        steeper = filter_readings(_own_law(steepest, series), series) if steepest != likeliest else None
        horizon = life.ages[-1] + MAX_EXTRAPOLATION * (life.ages[-1] - life.ages[0])
        return _Fit(
            sign,
            new,
            wear_range,
            posterior.with_rate_uncertainty(EXTRAPOLATION_SD),
            horizon,
            steeper,
            trend_sign,
            flat,
        )


def _measurement_noise(law: WearLaw, series: WearSeries) -> float:
    """The standard deviation of a reading: the history's, unless this item's readings are clearly noisier."""
    size, exposures = len(series.ages), law.exposure(series.ages[[0, -1]])
    step = (exposures[1] - exposures[0]) / size
    if law.rate * step * size < SMALL_CHANGE:  # so little wear is expected that all change is taken for noise
        return max(float(law.noise), float(np.std(series.wear) * np.sqrt(series.counts.mean())))
    if size < 2 * MIN_AGES:
        return float(law.noise)
    item_noise = _straight_noise(law, series)
    slope = law.shape.straighten(series.wear.mean())[1]
    expected_variance = (
        law.noise**2 + (law.diffusion**2 * step + law.rate_diffusion**2 * step**3) / 3 / slope**2
    )
    return item_noise if item_noise**2 > 4 * expected_variance else float(law.noise)


def _straight_noise(law: WearLaw, series: WearSeries) -> float:
    """The noise as measured on straightened wear, so that the curve of the path is not mistaken for noise."""
    levels, slopes = law.shape.straighten(series.wear)
    return WearSeries(
        series.ages if law.power == 1 else series.ages**law.power, levels, series.counts / slopes**2
    ).noise()


def _shapes(series: WearSeries) -> tuple[Shape, Shape]:
    """The shape that makes the readings straightest against age, and the steepest shape that they allow."""
    if len(series.ages) > _MAX_EFFECTIVE_READINGS:
        series = series.select(slice(-1))  # the last reading may yet prove to be an outlier
    levels, slopes = _SHAPES.straighten(series.wear)
    weights = series.counts / slopes**2
    x = (series.ages - series.ages[0]) / (series.ages[-1] - series.ages[0])
    total, xs, zs = weights.sum(1), weights @ x, weights * levels
    sxx, sxz = weights @ x**2 - xs**2 / total, zs @ x - zs.sum(1) * xs / total
    residual = (zs * levels).sum(1) - zs.sum(1) ** 2 / total - sxz**2 / sxx
    costs = min(len(x) - 2, _MAX_EFFECTIVE_READINGS) * np.log(np.maximum(residual, 1e-9)) + _PENALTIES
    best, last = costs.argmin(), np.flatnonzero(costs <= costs.min() + _PLAUSIBLE)[-1]
    return Shape(float(_GAINS[best]), float(_CURVATURES[best])), Shape(
        float(_GAINS[last]), float(_CURVATURES[last])
    )


def _own_law(shape: Shape, series: WearSeries) -> WearLaw:
    """A law for an item without a history, with an uninformative prior on its rate.

    One item cannot separate measurement noise from diffusion, so the law allows for both.
    """
    law = WearLaw(shape, float(series.ages[-1] - series.ages[0]), 1.0, 0.0, 10.0, 0.0, 0.0, 0.0)
    size = len(series.ages)
    noise = max(_straight_noise(law, series) * (1 + 1 / (size - 2)), 1e-3)
    return law._replace(noise=noise, diffusion=noise * math.sqrt(size**2 / float(series.counts.sum())) / 4)
