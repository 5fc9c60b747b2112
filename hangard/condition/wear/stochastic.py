"""The stochastic model of wear: the distribution of an item's age at its limit.

With a history, the part's law is learned once and each item's rate is updated from its readings. Without one,
the item's readings choose among shapes, and the examination allows for the steepest that they cannot rule out.
"""

import math
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from hangard.condition.wear.course import OUTLIER, TRIFLE, Course
from hangard.condition.wear.forecast import (
    FEWEST_AGES,
    INTERVAL,
    Array,
    Forecast,
    WearModel,
    direction,
    student,
)
from hangard.condition.wear.history import MATURE, History, learn
from hangard.condition.wear.rcp import Rcp
from hangard.condition.wear.wiener import RIPPLE, Law, Outlook, Shape, follow
from hangard.model.settings.wear import Life, Wear

RESERVE = 0.05  # the share of a life that is left at the critical level, with the required reliability
UNSEEN = 0.4  # the relative doubt about the rate, over wear that no item has shown yet
REACH = 0.75  # no examination lies further past what has been seen than this share of it
MOST_READINGS = 32

# An item without a history chooses among a line and ever steeper cracks, with m = 1.5 as by Paris's law in metals.
_GAINS = 2.0 ** np.arange(9)
_BENDS = np.maximum(_GAINS ** (1 / 1.5) - 1, 0.5)
_SHAPES = Shape(_GAINS[:, None], _BENDS[:, None])
_PENALTIES = 1.2 * np.log(_GAINS)  # on −2 log likelihood, so that a curve needs evidence
_PLAUSIBLE = 2.7  # χ² with one degree of freedom, at 95% on one side
_INDEPENDENT = 8  # readings of one item are worth no more than this many independent ones, for its shape


@lru_cache(maxsize=1000)
def model_of(wear: Wear) -> WearModel:
    """The model that the settings name. Its history is fitted once."""
    return Rcp(wear) if wear.line or wear.model == "rcp" else Stochastic(wear)


@lru_cache(maxsize=256)
def forecast_of(wear: Wear, life: Life) -> Forecast | None:
    """A deadline or a meter reading asks again, though the item has not been measured since."""
    return model_of(wear).forecast(life)


class _Fit(NamedTuple):
    sign: int
    new: float  # signed, as in a Course
    way: float
    likeliest: Outlook
    horizon: float  # the age beyond which nothing is extrapolated
    steepest: Outlook | None = None
    heading: int = 1
    idle: bool = False  # too little change to extrapolate

    def value(self, wear: Array) -> Array:
        return self.sign * (self.new + self.way * wear)


class Stochastic:
    def __init__(self, wear: Wear) -> None:
        self._wear = wear
        self._history = learn(wear.lives, direction(wear, 0), wear.limit) if wear.lives else None
        self._required, self._edge = map(self._deviations, (wear.reliability, INTERVAL))

    def forecast(self, life: Life) -> Forecast | None:
        if (fit := self._fit(life)) is None:
            return None
        outlook, law = fit.likeliest, fit.likeliest.law
        levels = np.array([law.start[0] if law.start else 0, self._critical(law), outlook.track[0]])
        new, critical, now = law.shape.wear(levels).tolist()
        examination, low, median, high = fit.horizon, None, None, None
        if not fit.idle:
            low = self._earliest(fit, self._edge)
            safe = low if self._required == self._edge else self._earliest(fit, self._required)
            examination = fit.horizon if safe is None else min(safe, fit.horizon)
            if fit.heading > 0 or outlook.track[1] > math.sqrt(abs(outlook.track[4])):
                median, high = outlook.limit_age(0), outlook.limit_age(-self._edge)
        pace = law.power * max(outlook.age / law.life, RESERVE) ** (law.power - 1) / law.life
        return Forecast(
            model="stochastic",
            learned=self._history is not None,
            new=fit.sign * (fit.new + fit.way * new),
            critical_level=fit.sign * (fit.new + fit.way * max(critical, 0.5 if self._history else MATURE)),
            rate=fit.sign * fit.way * outlook.track[1] * pace / float(law.shape.straighten(now)[1]),
            scatter=fit.way * law.noise,
            next_examination=examination,
            limit_age=median,
            limit_age_low=low,
            limit_age_high=high,
            heading=fit.heading,
            quickened=outlook.quickened,
        )

    def band(self, life: Life, ages: Array) -> Array:
        fit = self._fit(life)
        assert fit
        rows = [fit.likeliest.wear_at(ages, deviations) for deviations in (-self._edge, 0, self._edge)]
        if fit.steepest:
            rows[2] = np.maximum(rows[2], fit.steepest.wear_at(ages, self._edge))
        return fit.value(np.array(rows))

    def _deviations(self, probability: float) -> float:
        """Student's t allows for a law that was learned from few items."""
        if self._history:
            return student(probability, min(self._history.items + 1, 100))
        return NormalDist().inv_cdf(probability)

    def _earliest(self, fit: _Fit, deviations: float) -> float | None:
        """A last reading that is yet to be confirmed counts as a level here, though not as a rate."""
        outlooks = filter(None, (fit.likeliest, fit.steepest))
        ages = (outlook.limit_age(deviations, outlook.unconfirmed) for outlook in outlooks)
        return min((age for age in ages if age is not None), default=None)

    def _critical(self, law: Law) -> float:
        """The level from which a fast item may read at its limit within RESERVE of a life."""
        reserve = 1 - (1 - RESERVE) ** law.power
        spread = law.spread / law.rate if self._history else UNSEEN
        variance = (spread * reserve) ** 2 + (law.noise * law.shape.limit_slope) ** 2
        if self._history:
            variance += law.diffusion**2 * reserve / law.rate
        return float(1 - reserve - self._required * math.sqrt(variance))

    def _fit(self, life: Life) -> _Fit | None:
        if self._history:
            return self._among(self._history, life)
        return self._alone(life) if len(set(life.ages)) >= FEWEST_AGES else None

    def _among(self, history: History, life: Life) -> _Fit:
        law, sign = history.law, direction(self._wear, 0)
        way = sign * self._wear.limit - history.new
        if life.ages:
            course = Course.of(life, sign).screened().thinned(MOST_READINGS).shares(history.new, way)
            outlook = follow(law._replace(noise=_noise(law, course)), course)
        else:
            start, variance = law.start or (0.0, 0.0)
            outlook = Outlook(law, 0.0, (start, law.rate, variance, 0.0, law.spread**2))
        left, unseen = 1 - outlook.track[0], 1 - float(law.shape.straighten(history.seen)[0])
        doubt = UNSEEN * math.hypot(unseen / max(left, unseen, 1e-9), 1 / (history.items + 1))
        known = outlook.limit_age(0, unseen) or outlook.age + law.life
        horizon = known + REACH * (known - (life.ages[0] if life.ages and not law.start else 0))
        return _Fit(sign, history.new, way, outlook.doubting(doubt), horizon)

    def _alone(self, life: Life) -> _Fit | None:
        sign = direction(self._wear, life.values[0])
        course = Course.of(life, sign).screened()
        new = float(course.wear[0])
        if (way := sign * self._wear.limit - new) <= 0:
            return None
        course = course.thinned(MOST_READINGS).shares(new, way)
        heading, (rise, error) = course.heading(1), course.rise()
        idle = heading < 0 or (not heading and max(rise + 2 * error, course.wear[-1]) < 2 * TRIFLE)
        rising = heading > 0 or (not idle and rise > OUTLIER * error)
        likeliest, steepest = _shapes(course) if rising else (Shape(), Shape())
        outlook = follow(_own_law(likeliest, course), course)
        steeper = follow(_own_law(steepest, course), course) if steepest != likeliest else None
        horizon = life.ages[-1] + REACH * (life.ages[-1] - life.ages[0])
        return _Fit(sign, new, way, outlook.doubting(UNSEEN), horizon, steeper, heading, idle)


def _noise(law: Law, course: Course) -> float:
    """The history's noise, unless this item is read by a plainly worse gauge."""
    size, exposures = len(course.ages), law.exposure(course.ages[[0, -1]])
    step = (exposures[1] - exposures[0]) / size
    if law.rate * step * size < RIPPLE:  # so little wear is expected that all change is taken for noise
        return max(float(law.noise), float(np.std(course.wear) * np.sqrt(course.counts.mean())))
    if size < 2 * FEWEST_AGES:
        return float(law.noise)
    own = _straight_noise(law, course)
    slope = law.shape.straighten(course.wear.mean())[1]
    usual = law.noise**2 + (law.diffusion**2 * step + law.wander**2 * step**3) / 3 / slope**2
    return own if own**2 > 4 * usual else float(law.noise)


def _straight_noise(law: Law, course: Course) -> float:
    """Measured where the path is straight, so that its curve is not taken for noise."""
    levels, slopes = law.shape.straighten(course.wear)
    return Course(
        course.ages if law.power == 1 else course.ages**law.power, levels, course.counts / slopes**2
    ).noise()


def _shapes(course: Course) -> tuple[Shape, Shape]:
    """The shape that is straightest against age, and the steepest that the readings allow."""
    if len(course.ages) > _INDEPENDENT:
        course = course.part(slice(-1))  # nothing has shown yet that the last reading is no outlier
    levels, slopes = _SHAPES.straighten(course.wear)
    weights = course.counts / slopes**2
    x = (course.ages - course.ages[0]) / (course.ages[-1] - course.ages[0])
    total, xs, zs = weights.sum(1), weights @ x, weights * levels
    spread, covariance = weights @ x**2 - xs**2 / total, zs @ x - zs.sum(1) * xs / total
    residual = (zs * levels).sum(1) - zs.sum(1) ** 2 / total - covariance**2 / spread
    costs = min(len(x) - 2, _INDEPENDENT) * np.log(np.maximum(residual, 1e-9)) + _PENALTIES
    best, last = costs.argmin(), np.flatnonzero(costs <= costs.min() + _PLAUSIBLE)[-1]
    return Shape(float(_GAINS[best]), float(_BENDS[best])), Shape(float(_GAINS[last]), float(_BENDS[last]))


def _own_law(shape: Shape, course: Course) -> Law:
    """One item cannot tell noise from scatter, so both are allowed for. Its rate is left wholly open."""
    law = Law(shape, float(course.ages[-1] - course.ages[0]), 1.0, 0.0, 10.0, 0.0, 0.0, 0.0)
    size = len(course.ages)
    noise = max(_straight_noise(law, course) * (1 + 1 / (size - 2)), 1e-3)
    return law._replace(noise=noise, diffusion=noise * math.sqrt(size**2 / float(course.counts.sum())) / 4)
