"""Wear as a Wiener process, on scales that make its mean path straight, and its Kalman filter.

Wear u is a share of the wear range: 0 when new and 1 at the limit. With the age t in typical lives:

    straightened wear   z = g(u), with g′ ∝ (1 + cu)^−m, g(0) = 0 and g(1) = 1
    exposure            s = t^p
    level and rate      dz = θ·ds + σ·dB₁,  dθ = ω·dB₂
    a reading           u + ε, with ε normal

The filter estimates the level z and the rate θ. Its two steps, `WearLaw.predict` and `update`, take floats for
one item or arrays for many. An innovation is a reading's difference from the filter's prediction.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hangard.condition.wear.forecast import Array
from hangard.condition.wear.series import WearSeries

MAX_INNOVATION = 3.5  # an innovation beyond this many standard deviations is an outlier
# Page's cumulative sum (CUSUM), in standard deviations. One outlier alone cannot reach the limit.
CUSUM_SLACK, CUSUM_LIMIT = 0.5, 5
REPORTED_SPEEDUP = 1.5  # a rate that grows by a smaller factor is followed, but no change point is reported
SMALL_CHANGE = 0.02  # of the wear range: a smaller change may come from the weather or the instrument
DENSE_SHARE = 0.1  # readings closer than this share of the observed span soon confirm or refute each other

# The filter's state is z, θ, var z, cov(z, θ) and var θ. The constants are their places in the tuple.
State = tuple[Any, Any, Any, Any, Any]
LEVEL, RATE, LEVEL_VARIANCE, COVARIANCE, RATE_VARIANCE = range(5)


class Shape(NamedTuple):
    """The shape of a wear path, which defines g. The rate at wear u is (1 + cu)^m times the rate when new.

    m = 0 is a line, m = 1 an exponential, and m > 1 a crack that grows by Paris's law.
    """

    gain: Any = 1.0  # (1 + c)^m: the rate at the limit over the rate when new
    curvature: Any = 2.0  # c

    def straighten(self, wear: Any) -> tuple[Any, Any]:
        """g(u) and g′(u). Below u = 0, g continues as a line."""
        power, scale = self._terms()
        log_base = np.log1p(self.curvature * np.maximum(wear, 0))
        slope = self.curvature * power / scale * np.exp((power - 1) * log_base)
        return np.expm1(power * log_base) / scale + slope * np.minimum(wear, 0), slope

    def wear(self, level: Any) -> Any:
        """The inverse of g. It continues as a line below 0 and past the limit."""
        power, scale = self._terms()
        within = np.minimum(np.maximum(level, 0), 1)
        log_base = np.log1p(within * scale) / power
        slope = self.curvature * power / scale * np.exp((power - 1) * log_base)
        return np.expm1(log_base) / self.curvature + (level - within) / slope

    @property
    def limit_slope(self) -> float:
        """g′(1)."""
        power, scale = self._terms()
        return float(self.curvature * power / scale / self.gain)

    def _terms(self) -> tuple[Any, Any]:
        """The power 1 − m, and the scale (1 + c)^(1 − m) − 1. Then g(u) = ((1 + cu)^power − 1) / scale."""
        maths = math if isinstance(self.gain, float) else np  # numpy is slow on single numbers
        log_at_limit = maths.log1p(self.curvature)
        power = 1 - maths.log(self.gain) / log_at_limit
        power = power + 1e-9 * (abs(power) < 1e-10)  # at 0, g is a logarithm
        return power, maths.expm1(power * log_at_limit)


class WearLaw(NamedTuple):
    """The parameters of the Wiener process, which describe how the items of a part wear."""

    shape: Shape
    life: float  # a typical life, in the part's unit of age
    power: Any  # p
    rate: Any  # the mean of θ across items
    rate_sd: Any  # the standard deviation of θ across items
    noise: Any  # the standard deviation of ε
    diffusion: Any  # σ
    rate_diffusion: Any  # ω
    start: tuple[float, float] | None = None  # mean and variance of z at age 0, if ages count from new

    def exposure(self, ages: Any) -> Any:
        return (np.maximum(ages, 0) / self.life) ** self.power

    def predict(self, state: State, step: Any) -> State:
        """The Kalman filter's prediction: the state after a further `step` of exposure."""
        level, rate, var_z, cov, var_rate = state
        added_var = self.rate_diffusion * self.rate_diffusion * step
        var_z = var_z + step * (2 * cov + step * (var_rate + added_var / 3) + self.diffusion * self.diffusion)
        cov = cov + step * (var_rate + added_var / 2)
        return level + rate * step, rate, var_z, cov, var_rate + added_var


def update(state: State, reading: Any, variance: Any) -> State:
    """The Kalman filter's update: the state after a reading of z that has this variance."""
    level, rate, var_z, cov, var_rate = state
    innovation_var = var_z + variance
    weighted_innovation, kept = (reading - level) / innovation_var, variance / innovation_var
    return (
        level + var_z * weighted_innovation,
        rate + cov * weighted_innovation,
        var_z * kept,
        cov * kept,
        var_rate - cov * cov / innovation_var,
    )


class Posterior(NamedTuple):
    """The filter's estimate of one item's level and rate, at the age of its last reading."""

    law: WearLaw
    age: float
    state: State
    change_point: float | None = None  # the age at which its rate last rose suddenly
    # How far above the level the last reading lies, if it was set aside as an outlier.
    unconfirmed_excess: float = 0.0

    def with_rate_uncertainty(self, relative_sd: float) -> "Posterior":
        """The same estimate, with a further relative standard deviation on the future rate."""
        level, rate, var_z, cov, var_rate = self.state
        return self._replace(state=(level, rate, var_z, cov, var_rate + (relative_sd * rate) ** 2))

    def wear_at(self, ages: Array, sigmas: float) -> Array:
        """The wear u that lies `sigmas` standard deviations above the median reading, at each of these ages."""
        law = self.law
        level, _, variance, _, _ = law.predict(self.state, law.exposure(ages) - law.exposure(self.age))
        variance = variance + (law.noise * law.shape.straighten(law.shape.wear(level))[1]) ** 2
        return np.asarray(law.shape.wear(level + sigmas * np.sqrt(abs(variance))))

    def limit_age(self, sigmas: float, extra_level: float = 0) -> float | None:
        """A quantile of the age at the limit, found by bisection. None if the limit is never reached.

        It is the first age at which the mean reading plus `sigmas` standard deviations reaches the limit, so
        positive `sigmas` give an early age. `extra_level` is added to z first.
        """
        law, (level, rate, var_z, cov, var_rate) = self.law, self.state
        left = 1 - level - extra_level
        var_z += (law.noise * law.shape.limit_slope) ** 2
        sigma_sq, omega_term = law.diffusion**2, law.rate_diffusion**2 / 3

        def reached(step: float) -> bool:
            variance = var_z + step * (2 * cov + sigma_sq + step * (var_rate + step * omega_term))
            # A path may touch the limit and come back: the first-order term of the inverse Gaussian law.
            touch = sigma_sq * step / (abs(left) + abs(rate) * step + math.sqrt(sigma_sq * step) + 1e-12)
            return bool(rate * step + touch + sigmas * math.sqrt(max(variance, 0)) >= left)

        if reached(0):
            return self.age
        low, high = 0.0, abs(left) / (abs(rate) + math.sqrt(abs(var_rate)) + 1e-9) / 2 + 1e-9
        for _ in range(24):
            if reached(high):
                break
            low, high = high, 2 * high
        else:
            return None
        for _ in range(16):
            middle = (low + high) / 2
            low, high = (low, middle) if reached(middle) else (middle, high)
        exposure = (max(self.age, 0) / law.life) ** law.power + low
        return max(self.age, float(law.life * exposure ** (1 / law.power)))


class _Reading(NamedTuple):
    """A reading on the straightened scales, with the variance of its level."""

    exposure: float
    level: float
    variance: float


def filter_readings(law: WearLaw, series: WearSeries) -> Posterior:
    """Run the Kalman filter over an item's readings, allowing for outliers and change points.

    An outlier is skipped unless the next reading confirms it. Two cumulative sums of the innovations, one for
    faster wear and one for slower, detect a change. The filter then returns to the onset of the change, widens
    its variances, and takes the readings from there again.
    """
    levels, slopes = law.shape.straighten(series.wear)
    variances = (law.noise * slopes) ** 2 / series.counts
    readings = list(zip(law.exposure(series.ages).tolist(), levels.tolist(), variances.tolist(), strict=True))
    states = [_initial_state(law, _Reading(*readings[0]))]
    cusum_up = cusum_down = unconfirmed_excess = 0.0
    onsets, accept_through, change = [0, 0], 0, 0
    while (index := len(states)) < len(readings):
        exposure, level, variance = readings[index]
        state = law.predict(states[-1], exposure - readings[index - 1][0])
        innovation = (level - state[LEVEL]) / math.sqrt(abs(state[LEVEL_VARIANCE] + variance))
        clipped = max(-MAX_INNOVATION, min(innovation, MAX_INNOVATION)) if index > accept_through else 0
        cusum_up = max(0, cusum_up + clipped - CUSUM_SLACK)
        cusum_down = max(0, cusum_down - clipped - CUSUM_SLACK)
        onsets = [onsets[0] if cusum_up else index, onsets[1] if cusum_down else index]
        if cusum_up > CUSUM_LIMIT or cusum_down > CUSUM_LIMIT:
            onset = max(onsets[cusum_down > CUSUM_LIMIT], accept_through)
            change = onset if cusum_up > CUSUM_LIMIT else change
            states[onset:] = [
                _widened_state(law, states[onset], readings[onset][0], _Reading(*readings[index]))
            ]
            cusum_up, cusum_down, accept_through = 0, 0, index
        elif abs(innovation) <= MAX_INNOVATION or index <= accept_through:
            states.append(update(state, level, variance))
        elif index + 1 < len(readings):
            confirmed = _innovation(law, state, exposure, _Reading(*readings[index + 1])) / innovation > 0.5
            states.append(update(state, level, variance) if confirmed else state)
        elif innovation > 0 and _is_sparse(law, exposure - readings[-2][0], exposure - readings[0][0]):
            # The next reading may be far off, so this outlier is accepted without confirmation.
            change, accept_through = index - 1, index
            states[-1] = _widened_state(law, states[-1], readings[-2][0], _Reading(*readings[index]))
        else:
            unconfirmed_excess = max(level - state[LEVEL], 0)
            states.append(state)
    sped_up = change and states[-1][RATE] > REPORTED_SPEEDUP * states[change][RATE]
    change_point = float(series.ages[change]) if sped_up else None
    return Posterior(law, float(series.ages[-1]), states[-1], change_point, unconfirmed_excess)


def _is_sparse(law: WearLaw, gap: float, observed_span: float) -> bool:
    """Whether readings are too far apart to wait for the next one. Both arguments are in units of exposure."""
    return gap > DENSE_SHARE * observed_span and not 0 < law.rate * gap < SMALL_CHANGE


def _initial_state(law: WearLaw, reading: _Reading) -> State:
    """The state after the first reading. An unexpected reading widens the prior, as a heavy-tailed prior would."""
    if law.start is None:
        return reading.level, law.rate, reading.variance, 0.0, law.rate_sd**2
    start, variance = law.start
    state = start, law.rate, variance, 0.0, law.rate_sd**2
    inflation = max(1, (_innovation(law, state, 0, reading) / 2) ** 2)
    state = start, law.rate, inflation * variance + (inflation - 1) * reading.variance, 0.0, law.rate_sd**2
    if reading.exposure:  # at age 0 a reading says nothing of the rate
        state = start, law.rate, state[LEVEL_VARIANCE], 0.0, inflation * state[RATE_VARIANCE]
    return update(law.predict(state, reading.exposure), reading.level, reading.variance)


def _innovation(law: WearLaw, state: State, exposure: float, reading: _Reading) -> float:
    """A later reading's innovation in standard deviations, given the state at `exposure`."""
    level, _, variance, _, _ = law.predict(state, reading.exposure - exposure)
    return float((reading.level - level) / math.sqrt(abs(variance + reading.variance)))


def _widened_state(law: WearLaw, state: State, exposure: float, reading: _Reading) -> State:
    """The state at `exposure`, with variances wide enough to explain a later reading.

    A reading below the prediction mostly widens the level, because a step back is far more often a partial
    recovery than a change of rate.
    """
    level, rate, var_z, cov, var_rate = state
    step = max(reading.exposure - exposure, 1e-12)
    excess = reading.level - level - rate * step
    if excess < 0:
        return level, rate, var_z + excess**2, cov, var_rate + (rate / 4) ** 2
    small_change = max(SMALL_CHANGE, MAX_INNOVATION * math.sqrt(reading.variance))
    max_rate_increase = max(abs(law.rate), law.rate_sd) * (1 + (excess / small_change) ** 2) / 2
    rate_increase = min(excess / step, max_rate_increase)
    return (
        level,
        rate,
        var_z + max(excess / 4, excess - rate_increase * step) ** 2,
        cov,
        var_rate + rate_increase**2,
    )
