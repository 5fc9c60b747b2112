"""Nonparametric estimates of the survival function: Kaplan-Meier and Turnbull."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hangard.reliability.fits import two_sided_z
from hangard.reliability.sample import Floats, Sample

_MAX_ITERATIONS = 500
_TOLERANCE = 1e-9


class Step(NamedTuple):
    """One step of a survival curve: somewhere from `after` to `age`, the surviving share falls to `reliability`.

    `low` and `high` are its confidence bounds, where the method gives any.
    """

    after: float
    age: float
    reliability: float
    low: float | None = None
    high: float | None = None


def survival(sample: Sample, confidence: float = 0.9) -> list[Step]:
    """The survival curve: Kaplan and Meier's, or Turnbull's if some failures are known only to an interval."""
    return _turnbull(sample) if sample.hidden.any() else _kaplan_meier(sample, two_sided_z(confidence))


def _kaplan_meier(sample: Sample, z_score: float) -> list[Step]:
    """Kaplan and Meier's estimate, with Greenwood's variance on the scale of ln(−ln R).

    A survivor counts as at risk at its own age.
    """
    exact = sample.exact
    ages, indices = np.unique(sample.low[exact], return_inverse=True)
    failures = np.bincount(indices, sample.count[exact])
    # A unit that fails at entry was at risk.
    entry = np.minimum(sample.entry, np.nextafter(sample.low, -1))
    at_risk = _count_below(entry, sample.count, ages) - _count_below(sample.low, sample.count, ages)
    surviving = np.cumprod(1 - failures / at_risk)
    with np.errstate(all="ignore"):  # where none is left there are no bounds
        error = np.sqrt(np.cumsum(failures / at_risk / (at_risk - failures))) / -np.log(surviving)
        low, high = (surviving ** np.exp(side * z_score * error) for side in (1, -1))
    rows = np.c_[ages, ages, surviving, low, high].tolist()
    return [Step(*row) if 0 < row[2] < 1 else Step(*row[:3]) for row in rows]


def _count_below(values: Floats, count: Floats, limits: Floats) -> Floats:
    """For each limit, the summed `count` of the values below it."""
    order = np.argsort(values)
    return np.append(0.0, np.cumsum(count[order]))[np.searchsorted(values[order], limits)]


def _turnbull(sample: Sample) -> list[Step]:
    """Turnbull's estimate. It puts failures only where the start of some life's interval is followed by an end."""
    # An interval excludes its start.
    low = np.where(sample.exact, np.nextafter(sample.low, -1), sample.low)
    edges = np.union1d(low, sample.high)
    gaps = np.isin(edges[:-1], low) & np.isin(edges[1:], sample.high)
    starts, ends = edges[:-1][gaps], edges[1:][gaps]
    first, last = np.searchsorted(starts, low), np.searchsorted(ends, sample.high, side="right")
    failed = _maximum_likelihood_cdf(first, last, sample.count / sample.count.sum(), len(ends))
    starts = np.where(np.isin(ends, sample.low[sample.exact]), ends, starts)
    falls = (np.diff(failed) > _TOLERANCE) & np.isfinite(ends)
    return [Step(*row) for row in np.c_[starts, ends, np.maximum(1 - failed[1:], 0)][falls].tolist()]


def _maximum_likelihood_cdf(
    first: NDArray[np.intp], last: NDArray[np.intp], weight: Floats, gaps: int
) -> Floats:
    """The cdf F, from 0 to 1, that maximises Σ weight · ln(F[last] − F[first]).

    Self-consistency alone takes thousands of rounds, so it alternates with a step of the iterative convex minorant.
    """
    from scipy.optimize import isotonic_regression

    def masses(failed: Floats) -> Floats:
        """The probability of each life's interval."""
        return failed[last] - failed[first]

    def log_likelihood(failed: Floats) -> float:
        return float(weight @ np.log(spans)) if (spans := masses(failed)).min() > 0 else -np.inf

    def by_edge(values: Floats, sign: int) -> Floats:
        """At each edge, the values of the intervals that end there, plus `sign` times those that start there."""
        return np.asarray(np.bincount(last, values, gaps + 1) + sign * np.bincount(first, values, gaps + 1))

    failed = np.linspace(0, 1, gaps + 1)
    for _ in range(_MAX_ITERATIONS if gaps > 1 else 0):
        before = failed
        shares = np.diff(failed) * -np.cumsum(by_edge(weight / masses(failed), -1))[:-1]
        failed = np.append(0, np.cumsum(shares) / shares.sum())
        ratios = weight / masses(failed)
        gradient = by_edge(ratios, -1)[1:-1]
        curvature = by_edge(ratios / masses(failed), 1)[1:-1]
        target = np.r_[
            0, isotonic_regression(failed[1:-1] + gradient / curvature, weights=curvature).x.clip(0, 1), 1
        ]
        reached = log_likelihood(failed)
        trials = [failed + (target - failed) / 2**halvings for halvings in range(4)]
        failed = next((trial for trial in trials if log_likelihood(trial) >= reached), failed)
        if np.abs(failed - before).max() < _TOLERANCE:
            break
    return failed
