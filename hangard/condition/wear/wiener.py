"""Wear as a Wiener process, on scales that make its mean path straight.

Wear u is the share of the way from new (0) to the limit (1). With the age t in typical lives:

    straightened wear   z = g(u), with g′ ∝ (1 + cu)^−m, g(0) = 0 and g(1) = 1
    exposure            s = t^p
    level and rate      dz = θ·ds + σ·dB₁,  dθ = ω·dB₂
    a reading           u + ε, with ε normal

A Kalman filter follows z and θ. Its two steps take floats for one item, or arrays for many.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hangard.condition.wear.course import Course
from hangard.condition.wear.forecast import Array

SURPRISE = 3.5  # standard deviations from what the filter expected
SLACK, ALARM = 0.5, 5  # of Page's cumulative sum. One surprise alone cannot reach the alarm.
QUICKER = 1.5  # a rate that grows by less than this factor is followed, but not remarked on
RIPPLE = 0.02  # of the way: a smaller change may be the weather's or the gauge's
DENSE = 0.1  # readings closer than this share of the time watched soon confirm or refute each other

Track = tuple[Any, Any, Any, Any, Any]  # z, θ, var z, cov(z, θ), var θ


class Shape(NamedTuple):
    """The rate at wear u is (1 + cu)^m times that when new: a line, an exponential, Paris's law and more."""

    gain: Any = 1.0  # the rate at the limit over the rate when new
    bend: Any = 2.0  # c

    def straighten(self, wear: Any) -> tuple[Any, Any]:
        """g(u) and g′(u). Short of new it goes on as a line."""
        power, whole = self._terms()
        worn = np.log1p(self.bend * np.maximum(wear, 0))
        slope = self.bend * power / whole * np.exp((power - 1) * worn)
        return np.expm1(power * worn) / whole + slope * np.minimum(wear, 0), slope

    def wear(self, level: Any) -> Any:
        """The inverse of g, which goes on as a line past the limit too."""
        power, whole = self._terms()
        within = np.minimum(np.maximum(level, 0), 1)
        worn = np.log1p(within * whole) / power
        slope = self.bend * power / whole * np.exp((power - 1) * worn)
        return np.expm1(worn) / self.bend + (level - within) / slope

    @property
    def limit_slope(self) -> float:
        """g′(1)."""
        power, whole = self._terms()
        return float(self.bend * power / whole / self.gain)

    def _terms(self) -> tuple[Any, Any]:
        maths = math if isinstance(self.gain, float) else np  # numpy is slow on single numbers
        stretch = maths.log1p(self.bend)
        power = 1 - maths.log(self.gain) / stretch
        power = power + 1e-9 * (abs(power) < 1e-10)  # at 0, g is a logarithm
        return power, maths.expm1(power * stretch)


class Law(NamedTuple):
    """How the items of a part wear."""

    shape: Shape
    life: float  # a typical one, in the part's unit of age
    power: Any  # p
    rate: Any  # the mean of θ across items
    spread: Any  # and its standard deviation
    noise: Any  # the standard deviation of ε
    diffusion: Any  # σ
    wander: Any  # ω
    start: tuple[float, float] | None = None  # mean and variance of z at age 0, if ages count from new

    def exposure(self, ages: Any) -> Any:
        return (np.maximum(ages, 0) / self.life) ** self.power

    def ahead(self, track: Track, step: Any) -> Track:
        level, rate, zz, zr, rr = track
        drifted = self.wander * self.wander * step
        zz = zz + step * (2 * zr + step * (rr + drifted / 3) + self.diffusion * self.diffusion)
        return level + rate * step, rate, zz, zr + step * (rr + drifted / 2), rr + drifted


def corrected(track: Track, reading: Any, variance: Any) -> Track:
    level, rate, zz, zr, rr = track
    total = zz + variance
    pull, kept = (reading - level) / total, variance / total
    return level + zz * pull, rate + zr * pull, zz * kept, zr * kept, rr - zr * zr / total


class Outlook(NamedTuple):
    """What is known of one item at its last reading."""

    law: Law
    age: float
    track: Track
    quickened: float | None = None  # the age at which its rate last rose suddenly
    unconfirmed: float = 0.0  # how far above the level a last reading lies that was set aside

    def doubting(self, share: float) -> "Outlook":
        """The same, if the rate ahead may differ from the present one by this relative standard deviation."""
        level, rate, zz, zr, rr = self.track
        return self._replace(track=(level, rate, zz, zr, rr + (share * rate) ** 2))

    def wear_at(self, ages: Array, deviations: float) -> Array:
        law = self.law
        level, _, variance, _, _ = law.ahead(self.track, law.exposure(ages) - law.exposure(self.age))
        variance = variance + (law.noise * law.shape.straighten(law.shape.wear(level))[1]) ** 2
        return np.asarray(law.shape.wear(level + deviations * np.sqrt(abs(variance))))

    def limit_age(self, deviations: float, head_start: float = 0) -> float | None:
        """The age at which the limit is first within so many standard deviations of a reading's mean."""
        law, (level, rate, zz, zr, rr) = self.law, self.track
        left = 1 - level - head_start
        zz += (law.noise * law.shape.limit_slope) ** 2
        diffusion, wander = law.diffusion**2, law.wander**2 / 3

        def reached(step: float) -> bool:
            variance = zz + step * (2 * zr + diffusion + step * (rr + step * wander))
            # A path may touch the limit and come back: the first-order term of the inverse Gaussian law.
            touch = diffusion * step / (abs(left) + abs(rate) * step + math.sqrt(diffusion * step) + 1e-12)
            return bool(rate * step + touch + deviations * math.sqrt(max(variance, 0)) >= left)

        if reached(0):
            return self.age
        low, high = 0.0, abs(left) / (abs(rate) + math.sqrt(abs(rr)) + 1e-9) / 2 + 1e-9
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
    exposure: float
    level: float
    variance: float


def follow(law: Law, course: Course) -> Outlook:
    """Filter an item's readings. A lone surprise is skipped, and a run of them frees the level and the rate."""
    levels, slopes = law.shape.straighten(course.wear)
    variances = (law.noise * slopes) ** 2 / course.counts
    readings = list(zip(law.exposure(course.ages).tolist(), levels.tolist(), variances.tolist(), strict=True))
    tracks = [_first(law, _Reading(*readings[0]))]
    faster = slower = unconfirmed = 0.0
    onsets, freed, change = [0, 0], 0, 0
    while (place := len(tracks)) < len(readings):
        exposure, level, variance = readings[place]
        track = law.ahead(tracks[-1], exposure - readings[place - 1][0])
        score = (level - track[0]) / math.sqrt(abs(track[2] + variance))
        counted = max(-SURPRISE, min(score, SURPRISE)) if place > freed else 0
        faster, slower = max(0, faster + counted - SLACK), max(0, slower - counted - SLACK)
        onsets = [onsets[0] if faster else place, onsets[1] if slower else place]
        if faster > ALARM or slower > ALARM:
            onset = max(onsets[slower > ALARM], freed)
            change = onset if faster > ALARM else change
            tracks[onset:] = [_freed(law, tracks[onset], readings[onset][0], _Reading(*readings[place]))]
            faster, slower, freed = 0, 0, place
        elif abs(score) <= SURPRISE or place <= freed:
            tracks.append(corrected(track, level, variance))
        elif place + 1 < len(readings):
            borne_out = _score(law, track, exposure, _Reading(*readings[place + 1])) / score > 0.5
            tracks.append(corrected(track, level, variance) if borne_out else track)
        elif score > 0 and _sparse(law, exposure - readings[-2][0], exposure - readings[0][0]):
            # The next reading may be long in coming, so this one is believed.
            change, freed = place - 1, place
            tracks[-1] = _freed(law, tracks[-1], readings[-2][0], _Reading(*readings[place]))
        else:
            unconfirmed = max(level - track[0], 0)
            tracks.append(track)
    quickened = float(course.ages[change]) if change and tracks[-1][1] > QUICKER * tracks[change][1] else None
    return Outlook(law, float(course.ages[-1]), tracks[-1], quickened, unconfirmed)


def _sparse(law: Law, gap: float, watched: float) -> bool:
    return gap > DENSE * watched and not 0 < law.rate * gap < RIPPLE


def _first(law: Law, reading: _Reading) -> Track:
    """A first reading that the law does not expect widens what it allows, as a heavy-tailed prior would."""
    if law.start is None:
        return reading.level, law.rate, reading.variance, 0.0, law.spread**2
    start, variance = law.start
    track = start, law.rate, variance, 0.0, law.spread**2
    wider = max(1, (_score(law, track, 0, reading) / 2) ** 2)
    track = start, law.rate, wider * variance + (wider - 1) * reading.variance, 0.0, law.spread**2
    if reading.exposure:  # at age 0 a reading says nothing of the rate
        track = (*track[:4], wider * track[4])
    return corrected(law.ahead(track, reading.exposure), reading.level, reading.variance)


def _score(law: Law, track: Track, exposure: float, reading: _Reading) -> float:
    level, _, variance, _, _ = law.ahead(track, reading.exposure - exposure)
    return float((reading.level - level) / math.sqrt(abs(variance + reading.variance)))


def _freed(law: Law, track: Track, exposure: float, reading: _Reading) -> Track:
    """Doubt a track enough to explain a later reading. A step back is far more often a recovery than a rate."""
    level, rate, zz, zr, rr = track
    step = max(reading.exposure - exposure, 1e-12)
    excess = reading.level - level - rate * step
    if excess < 0:
        return level, rate, zz + excess**2, zr, rr + (rate / 4) ** 2
    ripple = max(RIPPLE, SURPRISE * math.sqrt(reading.variance))
    credible = max(abs(law.rate), law.spread) * (1 + (excess / ripple) ** 2) / 2
    quicker = min(excess / step, credible)
    return level, rate, zz + max(excess / 4, excess - quicker * step) ** 2, zr, rr + quicker**2
