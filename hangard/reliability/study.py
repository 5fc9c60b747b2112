"""The analysis of a sample of lives: its fits, ranked by AIC, and the part's stage on the bathtub curve."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hangard.model.errors import InputError
from hangard.reliability.fits import KINDS, Fit, fit
from hangard.reliability.lives import Weibull
from hangard.reliability.removals import Estimate
from hangard.reliability.sample import FAILED, Sample
from hangard.reliability.survival import Step, survival

Stage = Literal["infant-mortality", "useful-life", "wear-out", "cannot-tell"]

MIN_FAILURES = 5  # with fewer, the bounds on a shape are too narrow to trust
_NEGLIGIBLE_FACTOR = 1.2  # a Weibull shape within this factor of 1 is as good as a constant failure rate
_WEAK_FACTOR = 1.5  # bounds within this factor of 1 rule out any strong trend


class Bound(NamedTuple):
    """Lower confidence bounds on a Weibull life of an assumed shape, for a sample without failures."""

    shape: float
    scale: float
    b10: float
    mttf: float


@dataclass(frozen=True)
class Study:
    """The result of `fit_lives`."""

    sample: Sample
    confidence: float
    stage: Stage
    fits: dict[str, Fit]  # by kind, the best first
    bound: Bound | None  # only if nothing has failed
    survival: list[Step] = field(repr=False)
    shape_assumed: bool = field(repr=False)  # whether the Weibull fit uses the caller's shape

    @property
    def best(self) -> Fit | None:
        return next(iter(self.fits.values()), None)


def fit_lives(
    age: ArrayLike,
    event: ArrayLike = FAILED,
    count: ArrayLike = 1,
    *,
    after: ArrayLike = 0,
    entry: ArrayLike = 0,
    confidence: float = 0.9,
    shape: float | None = None,
) -> Study:
    """Fit Weibull, lognormal, normal and exponential lives to columns, where one value stands for a whole column.

    `event` is "failed", "survived" or "failed-before", or else True for failed and False for survived.
    `after` is the age at which a unit that failed before `age` was last seen working.
    `entry` is the age at which a used unit entered observation.
    `shape` is a Weibull shape known from experience, for when the lives give none.
    """
    if shape is not None and not 0.1 <= shape <= 100:
        raise InputError(f"'shape': expected a number from 0.1 to 100, got {shape:g}")
    sample = Sample.of(age, event, count, after=after, entry=entry)
    steps = survival(sample, confidence)
    fits = [found for kind in KINDS if (found := fit(sample, kind, confidence))]
    weibull = next((found for found in fits if found.kind == "weibull"), None)
    assumed = fit(sample, "weibull", confidence, shape=shape) if shape and not weibull else None
    fits.sort(key=lambda found: found.aic)
    ranked = {found.kind: found for found in ([assumed, *fits] if assumed else fits)}
    bound = None if sample.failures else _zero_failure_bound(sample, shape or 1, confidence)
    return Study(sample, confidence, stage_of(weibull, sample.failures), ranked, bound, steps, bool(assumed))


def stage_of(weibull: Fit | None, failures: int) -> Stage:
    """The stage of life, from the bounds on the Weibull shape. Above 1 the failure rate rises; below 1 it falls."""
    if weibull is None or failures < MIN_FAILURES:
        return "cannot-tell"
    shape = weibull.parameters["shape"]
    low, high = shape.low, shape.high or math.inf
    if low >= 1 / _NEGLIGIBLE_FACTOR and high <= _NEGLIGIBLE_FACTOR:
        return "useful-life"
    if low > 1:
        return "wear-out"
    if high < 1:
        return "infant-mortality"
    return "useful-life" if low >= 1 / _WEAK_FACTOR and high <= _WEAK_FACTOR else "cannot-tell"


def is_provisional(shape: Estimate, failures: int) -> bool:
    """Whether a rising failure rate may be only bias: with r failures, a shape is up to r / (r − 2) too high."""
    return 1 < shape.low <= failures / max(failures - 2, 1)


def _zero_failure_bound(sample: Sample, shape: float, confidence: float) -> Bound:
    """The Weibull life under which all the units would have survived with a probability of only 1 − confidence."""
    oldest = sample.low.max()
    exposure = sample.count @ ((sample.low / oldest) ** shape - (sample.entry / oldest) ** shape)
    if not exposure:
        raise InputError("'age': no unit has been used since its 'entry'")
    life = Weibull(shape, float(oldest * (exposure / -np.log1p(-confidence)) ** (1 / shape)))
    return Bound(shape, life.scale, float(life.quantile(0.1)), life.mttf)
