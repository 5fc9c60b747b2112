"""A distribution fitted to censored lives by maximum likelihood, with likelihood-ratio bounds."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from hangard.model.errors import InputError, quoted, suggestion
from hangard.reliability.likelihood import EXTREME_VALUE, NORMAL, Peak, maximise
from hangard.reliability.lives import Distribution, Exponential, Lognormal, Normal, Weibull
from hangard.reliability.removals import Estimate
from hangard.reliability.sample import Floats, Sample

KINDS = ("weibull", "lognormal", "normal", "exponential")

_UNBOUNDED = 1e9  # an upper bound of this many times the estimate is reported as no bound


@dataclass(frozen=True)
class Fit:
    """One kind of distribution fitted to a sample. Its estimates are in the unit of the sample's ages."""

    kind: str
    distribution: Distribution
    log_likelihood: float
    aic: float  # Akaike's criterion: the lower, the better
    peak: Peak = field(repr=False, compare=False)

    @property
    def parameters(self) -> dict[str, Estimate]:
        """The distribution's parameters by name, each with its confidence bounds."""
        _, mu, sigma = self.peak
        with np.errstate(over="ignore"):
            match self.kind:
                case "weibull":
                    on_contour = {"shape": 1 / sigma, "scale": np.exp(mu)}
                case "lognormal":
                    on_contour = {"mu": mu, "sigma": sigma}
                case "normal":
                    on_contour = {"mean": mu, "sd": sigma}
                case _:
                    on_contour = {"mean": np.exp(mu)}
        return {name: estimate_with_bounds(values) for name, values in on_contour.items()}

    @property
    def b10(self) -> Estimate:
        """The age by which 10% have failed."""
        return self.life(0.1)

    def life(self, share: float) -> Estimate:
        """The age by which this share has failed."""
        _, mu, sigma = self.peak
        if not 0 < share < 1:
            raise InputError(f"'share': expected a number between 0 and 1, got {share:g}")
        z = NormalDist().inv_cdf(share) if self.kind.endswith("normal") else math.log(-math.log1p(-share))
        with np.errstate(over="ignore"):
            return estimate_with_bounds(
                np.maximum(mu + z * sigma, 0) if self.kind == "normal" else np.exp(mu + z * sigma)
            )

    @property
    def mttf(self) -> Estimate:
        """The mean time to failure."""
        from scipy.special import gammaln, ndtr

        _, mu, sigma = self.peak
        with np.errstate(over="ignore"):
            if self.kind == "normal":
                z = mu / sigma
                return estimate_with_bounds(mu * ndtr(z) + sigma * np.exp(NORMAL.log_density(z)[0]))
            return estimate_with_bounds(
                np.exp(mu + (sigma**2 / 2 if self.kind == "lognormal" else gammaln(1 + sigma)))
            )


def fit(sample: Sample, kind: str, confidence: float = 0.9, *, shape: float | None = None) -> Fit | None:
    """Fit one of KINDS to a sample. None if the likelihood has no maximum. A Weibull's `shape` may be fixed."""
    if kind not in KINDS:
        raise InputError(f"'kind': {quoted(kind)} is unknown: {suggestion(kind, KINDS)}")
    z_score = two_sided_z(confidence)
    sigma = 1.0 if kind == "exponential" else 1 / shape if shape and kind == "weibull" else None
    if not (sample.failures and np.any(sample.low > sample.entry) and (sigma or sample.shows_scatter)):
        return None
    standard = NORMAL if kind.endswith("normal") else EXTREME_VALUE
    peak = maximise(sample, standard, logs=kind != "normal", z_score=z_score, sigma=sigma)
    if peak is None or (life := _distribution(kind, float(peak.mu[0]), float(peak.sigma[0]))) is None:
        return None
    return Fit(kind, life, peak.log_likelihood, (2 if sigma else 4) - 2 * peak.log_likelihood, peak)


def estimate_with_bounds(values: Floats) -> Estimate:
    """A quantity's estimate and bounds, from its value at the maximum followed by its values on the contour."""
    value, highest = float(values[0]), float(np.nanmax(values))
    bounded = highest < math.inf and (value <= 0 or highest < _UNBOUNDED * max(value, 1))
    return Estimate(value, float(np.nanmin(values)), highest if bounded else None)


def two_sided_z(confidence: float) -> float:
    """z: how many standard errors lie between an estimate and each of its two-sided confidence bounds."""
    if not 0.5 <= confidence <= 0.9999:
        raise InputError(f"'confidence': expected a number from 0.5 to 0.9999, got {confidence:g}")
    return NormalDist().inv_cdf((1 + confidence) / 2)


def _distribution(kind: str, mu: float, sigma: float) -> Distribution | None:
    """The distribution with location μ and scale σ. None if its mean is negative or overflows."""
    try:
        match kind:
            case "weibull":
                life: Distribution = Weibull(1 / sigma, math.exp(mu))
            case "lognormal":
                life = Lognormal.from_logs(mu, sigma)
            case "normal":
                life = Normal(mu, sigma)
            case _:
                life = Exponential(math.exp(mu))
    except (InputError, OverflowError):
        return None
    return life if math.isfinite(life.mttf) else None
