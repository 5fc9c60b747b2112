"""Distributions of a life, or of any other positive amount. Each method takes a number or an array."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hangard.model.errors import InputError

Numbers = Any  # a number for a number, and an array for an array


def _special() -> Any:
    """The module `scipy.special`."""
    from scipy import special  # it is slow to import, and the daemon never needs it

    return special


@dataclass(frozen=True)
class Distribution:
    """The base class of the life distributions. Every parameter must be finite and above 0."""

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            if not 0 < (value := getattr(self, name)) < math.inf:
                raise InputError(f"'{name}': expected a number above 0, got {value:g}")

    def cumulative_hazard(self, age: ArrayLike) -> Numbers:
        """H(t) = −ln R(t)."""
        raise NotImplementedError

    def pdf(self, age: ArrayLike) -> Numbers:
        """f(t), the probability density."""
        raise NotImplementedError

    def quantile(self, share: ArrayLike) -> Numbers:
        """The age by which this share has failed."""
        raise NotImplementedError

    @property
    def mttf(self) -> float:
        """The mean time to failure."""
        raise NotImplementedError

    def reliability(self, age: ArrayLike) -> Numbers:
        """R(t), the probability of surviving to this age."""
        return np.exp(-self.cumulative_hazard(age))

    def cdf(self, age: ArrayLike) -> Numbers:
        """F(t) = 1 − R(t), the probability of failing by this age."""
        return -np.expm1(-self.cumulative_hazard(age))


@dataclass(frozen=True)
class Weibull(Distribution):
    """The Weibull distribution: R(t) = exp(−(t / scale)^shape)."""

    shape: float
    scale: float

    def cumulative_hazard(self, age: ArrayLike) -> Numbers:
        with np.errstate(over="ignore"):
            return (np.maximum(age, 0) / self.scale) ** self.shape

    def pdf(self, age: ArrayLike) -> Numbers:
        ratio = np.maximum(age, 0) / self.scale
        exponent = _special().xlogy(self.shape - 1, ratio) - self.cumulative_hazard(age)
        return self.shape / self.scale * np.exp(exponent)

    def quantile(self, share: ArrayLike) -> Numbers:
        return self.scale * (-np.log1p(np.negative(share))) ** (1 / self.shape)

    @property
    def mttf(self) -> float:
        return float(self.scale * _special().gamma(1 + 1 / self.shape))


@dataclass(frozen=True)
class Exponential(Distribution):
    """The exponential distribution, which has a constant failure rate: R(t) = exp(−t / mean)."""

    mean: float

    def cumulative_hazard(self, age: ArrayLike) -> Numbers:
        return np.maximum(age, 0) / self.mean

    def pdf(self, age: ArrayLike) -> Numbers:
        return self.reliability(age) / self.mean

    def quantile(self, share: ArrayLike) -> Numbers:
        return -self.mean * np.log1p(np.negative(share))

    @property
    def mttf(self) -> float:
        return self.mean


@dataclass(frozen=True)
class Normal(Distribution):
    """The normal distribution. A life below zero counts as zero."""

    mean: float
    sd: float

    def cumulative_hazard(self, age: ArrayLike) -> Numbers:
        return -_special().log_ndtr(np.subtract(self.mean, age) / self.sd)

    def pdf(self, age: ArrayLike) -> Numbers:
        return _standard_normal_pdf(np.subtract(age, self.mean) / self.sd) / self.sd

    def quantile(self, share: ArrayLike) -> Numbers:
        return np.maximum(self.mean + self.sd * _special().ndtri(share), 0)

    @property
    def mttf(self) -> float:
        return float(self.mean * self.reliability(0) + self.sd * _standard_normal_pdf(self.mean / self.sd))


@dataclass(frozen=True)
class Lognormal(Distribution):
    """The lognormal distribution, given by its arithmetic mean and standard deviation.

    Its logarithm is normal, with σ² = ln(1 + (sd / mean)²) and μ = ln mean − σ² / 2.
    """

    mean: float
    sd: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1e-100 < self.sd / self.mean < 1e100:
            raise InputError(f"'sd': {self.sd:g} is out of all proportion to the mean, {self.mean:g}")

    @classmethod
    def from_logs(cls, mu: float, sigma: float) -> "Lognormal":
        """The distribution whose logarithm has this mean and standard deviation."""
        with np.errstate(over="ignore"):
            mean = np.exp(mu + sigma**2 / 2)
            return cls(float(mean), float(mean * np.sqrt(np.expm1(sigma**2))))

    @property
    def sigma(self) -> float:
        return math.sqrt(math.log1p((self.sd / self.mean) ** 2))

    @property
    def mu(self) -> float:
        return math.log(self.mean) - self.sigma**2 / 2

    def cumulative_hazard(self, age: ArrayLike) -> Numbers:
        return -_special().log_ndtr(-self._z(age))

    def pdf(self, age: ArrayLike) -> Numbers:
        return _standard_normal_pdf(self._z(age)) / (self.sigma * np.maximum(age, 1e-300))

    def quantile(self, share: ArrayLike) -> Numbers:
        return np.exp(self.mu + self.sigma * _special().ndtri(share))

    @property
    def mttf(self) -> float:
        return self.mean

    def _z(self, age: ArrayLike) -> Numbers:
        with np.errstate(divide="ignore"):
            return (np.log(np.maximum(age, 0)) - self.mu) / self.sigma


def _standard_normal_pdf(z: Numbers) -> Numbers:
    return np.exp(-np.square(z) / 2) / math.sqrt(2 * math.pi)
