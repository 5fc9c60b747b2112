"""Maximum likelihood for censored lives, and the likelihood contour that gives confidence bounds.

A life, or its logarithm, is μ + σz, where z has a standard distribution. In terms of a = μ/σ and b = 1/σ the
log-likelihood is concave. So Newton's method finds the one maximum, and each ray from the maximum meets a
contour once. Only left truncation, by units that enter observation late, can break the concavity.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hangard.reliability.sample import Floats, Sample

Curve = tuple[Floats, Floats, Floats]  # a function of z, and its first two derivatives

_RAYS = 160  # points on a contour
_PROBES = 8  # enough rays to see whether a contour is nearly an ellipse
_MAX_CELLS = 500_000  # rays × lives that are evaluated at once
_MAX_ITERATIONS = 100
_TOLERANCE = 1e-9  # Newton's method stops when less log-likelihood than this remains to be gained
_MIN_B = 1e-6  # with a smaller b, the probability of failure does not grow with age


class StandardDistribution(NamedTuple):
    """The distribution of z, by the logarithms of its density and of its survival function."""

    log_density: Callable[[Floats], Curve]
    log_survival: Callable[[Floats], Curve]


def _extreme_density(z: Floats) -> Curve:
    hazard = np.exp(z)
    return z - hazard, 1 - hazard, -hazard


def _extreme_survival(z: Floats) -> Curve:
    value = -np.exp(z)
    return value, value, value


def _normal_density(z: Floats) -> Curve:
    return -(z * z + math.log(2 * math.pi)) / 2, -z, np.full_like(z, -1)


def _normal_survival(z: Floats) -> Curve:
    from scipy.special import log_ndtr

    value = log_ndtr(-z)
    hazard = np.exp(_normal_density(z)[0] - value)
    return value, -hazard, hazard * (z - hazard)


EXTREME_VALUE = StandardDistribution(_extreme_density, _extreme_survival)  # the logarithm of a Weibull life
NORMAL = StandardDistribution(_normal_density, _normal_survival)


class Peak(NamedTuple):
    """The maximum of a likelihood, with the contour around it."""

    log_likelihood: float
    mu: Floats  # at the maximum first, and then at each point of the contour
    sigma: Floats


def maximise(
    sample: Sample, standard: StandardDistribution, *, logs: bool, z_score: float, sigma: float | None = None
) -> Peak | None:
    """The maximum likelihood, and the contour z_score²/2 below it. None if there is no maximum.

    With `logs`, the logarithms of the ages are fitted. A given `sigma` is held fixed.
    """
    # Far from the maximum a likelihood may underflow, and is then skipped.
    with np.errstate(all="ignore"):
        likelihood = _LogLikelihood(sample, standard, logs)
        dims = 1 if sigma else 2
        maximum = _newton(likelihood, likelihood.start(sigma), dims)
        if maximum is None:
            return None
        a, b = np.vstack([maximum, _contour(likelihood, maximum, dims, z_score)]).T
        value = likelihood.value(maximum) + likelihood.jacobian
        return Peak(value, likelihood.centre + likelihood.spread * a / b, likelihood.spread / b)


class _LogLikelihood:
    """The log-likelihood over points (a, b), on ages y that are centred and scaled so that z = by − a."""

    def __init__(self, sample: Sample, standard: StandardDistribution, logs: bool) -> None:
        scale: Callable[[Floats], Floats] = np.log if logs else np.asarray
        exact, survived, interval_censored = sample.exact, sample.survived, sample.hidden
        ages, count, used = scale(sample.age), sample.count, sample.age > 0
        self.centre = float(ages[~survived].mean())
        self.spread = float(np.abs(ages[used] - self.centre).mean())
        if self.spread <= 1e-12 * abs(self.centre):
            self.spread = 1.0
        y, running, late = (ages - self.centre) / self.spread, survived & used, sample.entry > 0
        entries = (scale(sample.entry[late]) - self.centre) / self.spread
        self._standard, self._all, self._failures = standard, (y[used], count[used]), sample.failures
        self._terms = [
            (standard.log_density, y[exact], count[exact]),
            # A unit that entered observation late is known to have survived until then.
            (standard.log_survival, np.append(y[running], entries), np.append(count[running], -count[late])),
        ]
        self._exact_count = float(self._terms[0][2].sum())
        self._has_lower_end = sample.low[interval_censored] > 0
        self._low = np.where(
            self._has_lower_end, (scale(sample.low[interval_censored]) - self.centre) / self.spread, 0
        )
        self._high, self._interval_counts = y[interval_censored], count[interval_censored]
        self.size = len(y)
        self.jacobian = -self._exact_count * math.log(self.spread) - logs * float(count[exact] @ ages[exact])

    def start(self, sigma: float | None) -> Floats:
        """The starting point: where a Weibull life would expect as many failures as there were."""
        y, count = self._all
        b = self.spread / sigma if sigma else 1 / max(1, y.max() / 4)
        return np.array([b * y.max() + np.log(count @ np.exp(b * (y - y.max())) / self._failures), b])

    def value(self, point: Floats) -> float:
        return float(self.values(point[None])[0])

    def values(self, points: Floats) -> Floats:
        """The log-likelihood at each row (a, b) of `points`, or −∞ where it is undefined."""
        if len(points) > 1 and len(points) * self.size > _MAX_CELLS:
            return np.concatenate([self.values(half) for half in np.array_split(points, 2)])
        a, b = points[:, :1], points[:, 1:]
        total = self._exact_count * np.log(b[:, 0])
        for curve, y, count in self._terms:
            total += curve(b * y - a)[0] @ count
        if self._interval_counts.size:
            total += self._log_interval(b * self._low - a, b * self._high - a) @ self._interval_counts
        return np.where(np.isfinite(total), total, -np.inf)

    def derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian."""
        a, b = point
        gradient, hessian = np.array([0, self._exact_count / b]), np.diag([0, -self._exact_count / b**2])
        for curve, y, count in self._terms:
            _, first, second = curve(b * y - a)
            gradient += -(count @ first), (count * first) @ y
            hessian += _moments(count * second, y)
        if self._interval_counts.size:
            log_probability = self._log_interval(b * self._low - a, b * self._high - a)
            gradients = np.zeros((2, len(log_probability)))
            for y, sign in ((self._high, 1), (self._low, -1.0 * self._has_lower_end)):
                density, score, _ = self._standard.log_density(b * y - a)
                density_ratio = np.where(sign, sign * np.exp(density - log_probability), 0)
                gradients += -density_ratio, density_ratio * y
                hessian += _moments(
                    np.where(density_ratio, self._interval_counts * density_ratio * score, 0), y
                )
            gradient += gradients @ self._interval_counts
            hessian -= gradients * self._interval_counts @ gradients.T
        return gradient, hessian

    def _log_interval(self, low: Floats, high: Floats) -> Floats:
        """The log of the probability of a failure between z = `low` and z = `high`."""
        before = np.where(self._has_lower_end, self._standard.log_survival(low)[0], 0)
        log_probability: Floats = before + np.log(-np.expm1(self._standard.log_survival(high)[0] - before))
        return log_probability


def _moments(weight: Floats, y: Floats) -> Floats:
    """Σ weight · x xᵀ, where x = (−1, y) is the gradient of z."""
    weighted = weight * y
    cross = -weighted.sum()
    return np.array([[weight.sum(), cross], [cross, weighted @ y]])


def _newton(likelihood: _LogLikelihood, point: Floats, dims: int) -> Floats | None:
    """The maximum by Newton's method, with each step halved until it gains. None if it does not converge.

    `dimensions` is 2, or 1 to hold b fixed.
    """
    value = likelihood.value(point)
    for _ in range(_MAX_ITERATIONS):
        gradient, hessian = likelihood.derivatives(point)
        if not np.isfinite(hessian).all():
            return None
        curvatures, axes = np.linalg.eigh(-hessian[:dims, :dims])
        step = np.zeros(2)
        step[:dims] = axes @ (
            gradient[:dims] @ axes / np.abs(curvatures)
        )  # uphill even where it is not concave
        if gradient @ step < _TOLERANCE * max(1, abs(value) / 1000):
            return point + step if curvatures[0] > 0 and (dims == 1 or point[1] + step[1] > _MIN_B) else None
        for trial in (point + step / 2**halvings for halvings in range(40)):
            if (reached := likelihood.value(trial)) > value:
                point, value = trial, reached
                break
        else:
            return None
    return None


def _contour(likelihood: _LogLikelihood, maximum: Floats, dims: int, z_score: float) -> Floats:
    """The points of the contour. Each starts on the ellipse of the Fisher information, and moves along its ray."""
    curvatures, axes = np.linalg.eigh(-likelihood.derivatives(maximum)[1][:dims, :dims])
    angles = np.linspace(0, 2 * np.pi, _RAYS if dims == 2 else 2, endpoint=False)
    rays = np.zeros((len(angles), 2))
    rays[:, :dims] = np.c_[np.cos(angles), np.sin(angles)][:, :dims] * z_score / np.sqrt(curvatures) @ axes.T
    value = likelihood.value(maximum)

    def overshoot(steps: Floats) -> Floats:
        """0 on the contour. If the contour is an ellipse, this is the log of the distance relative to it."""
        return np.log(np.maximum(2 * (value - likelihood.values(maximum + steps)), 0) / z_score**2) / 2

    probes = slice(None, None, max(1, len(rays) // _PROBES))
    if np.abs(missed := overshoot(rays[probes])).max() < 0.01:  # as with many failures
        log_radii = np.interp(angles, angles[probes], -missed, period=2 * np.pi)
    else:
        log_radii = _roots(lambda x, which: overshoot(np.exp(x)[:, None] * rays[which]), len(rays))
    return np.asarray(maximum + np.exp(log_radii)[:, None] * rays)


def _roots(rising: Callable[[Floats, NDArray[np.intp]], Floats], count: int) -> Floats:
    """The roots of `count` rising functions: by the secant method within a bracket, and else by bisection."""
    low, high, slope = np.full(count, -20.0), np.full(count, 20.0), np.ones(count)
    x, y, unsolved = np.zeros(count), np.zeros(count), np.arange(count)
    y[:] = rising(x, unsolved)
    for _ in range(_MAX_ITERATIONS):
        low, high = np.where(y < 1e-6, x, low), np.where(y > -1e-6, x, high)
        if not (unsolved := np.flatnonzero(high - low > 1e-12)).size:
            break
        guess = x - y / slope
        guess = np.where((low < guess) & (guess < high), guess, (low + high) / 2)[unsolved]
        found = rising(guess, unsolved)
        slope[unsolved] = (found - y[unsolved]) / (guess - x[unsolved])
        x[unsolved], y[unsolved] = guess, found
    return low
