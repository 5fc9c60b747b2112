"""The Crow-AMSAA model of a repairable system: the expected failures by an age are (age / scale)^shape."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hangard.model.errors import InputError, quoted
from hangard.reliability.fits import Fit, estimate_with_bounds, fit
from hangard.reliability.removals import Estimate, mean_time
from hangard.reliability.sample import FAILED, Floats, Sample, amounts
from hangard.reliability.study import Stage, stage_of

Trend = Literal["improving", "steady", "deteriorating", "cannot-tell"]

_TRENDS: dict[Stage, Trend] = {
    "infant-mortality": "improving",
    "useful-life": "steady",
    "wear-out": "deteriorating",
    "cannot-tell": "cannot-tell",
}


@dataclass(frozen=True)
class Growth:
    """A Crow-AMSAA fit. `shape`, `scale` and `mtbf` are None if the failures give no fit."""

    trend: Trend
    systems: int
    failures: int
    end: float  # the age of the oldest system
    shape: Estimate | None
    scale: Estimate | None
    mtbf: Estimate | None  # the instantaneous MTBF at that age
    cumulative_mtbf: Estimate  # over all ages, as if the rate were steady
    # One row for each failure: its age, and the mean number of failures of a system by then.
    history: Floats = field(repr=False, compare=False)


def crow_amsaa(
    age: ArrayLike,
    event: ArrayLike = FAILED,
    count: ArrayLike = 1,
    *,
    item: ArrayLike | None = None,
    confidence: float = 0.9,
) -> Growth:
    """Fit the Crow-AMSAA model to a system's age at each failure. `item` tells several systems apart.

    A system's record ends at the age at which it "survived", or else at its last failure.
    """
    ages = amounts("age", age)
    items = np.zeros(len(ages)) if item is None else np.atleast_1d(item)
    if items.shape != ages.shape:
        raise InputError(f"'item': expected {len(ages)} values, as 'age' has, got {items.size}")
    rows = Sample.of(ages, event, count)
    if rows.hidden.any() or rows.dead_on_arrival:
        raise InputError("'age': each failure of a repairable system needs a known age above 0")
    ends = _ends(rows, items[np.broadcast_to(count, ages.shape) > 0], named=item is not None)
    at, failures = rows.low[rows.exact], rows.count[rows.exact]
    # The likelihood is that of Weibull lives: each system survives to its end, and each failure adds its rate.
    lives = Sample.of(
        np.append(at, ends),
        np.arange(len(at) + len(ends)) < len(at),
        np.append(failures, np.ones(len(ends))),
        entry=np.append(at, np.zeros(len(ends))),
    )
    weibull, end = fit(lives, "weibull", confidence), float(ends[-1])
    shape, scale = weibull.parameters.values() if weibull else (None, None)
    order = np.argsort(at)
    at_risk = len(ends) - np.searchsorted(ends, at[order])
    return Growth(
        _TRENDS[stage_of(weibull, rows.failures)],
        len(ends),
        rows.failures,
        end,
        shape,
        scale,
        _mtbf(weibull, end) if weibull else None,
        mean_time(float(ends.sum()), rows.failures, confidence),
        np.c_[at[order], np.cumsum(failures[order] / at_risk)],
    )


def _ends(rows: Sample, items: ArrayLike, *, named: bool) -> Floats:
    """The age up to which each system was observed, the youngest first."""
    last: dict[object, float] = defaultdict(float)
    stated: dict[object, float] = {}
    columns = (np.asarray(column).tolist() for column in (items, rows.low, rows.survived, rows.count))
    for item, age, survived, count in zip(*columns, strict=True):
        if survived and (item in stated or count > 1):
            raise InputError("'item': each system has one row that 'survived', so give each its own name")
        if survived:
            stated[item] = age
        last[item] = max(last[item], age)
    for item, age in stated.items():
        if age < last[item]:
            system = quoted(item) if named else "the system"
            raise InputError(f"'age': {system} failed at {last[item]:g}, after its record ends at {age:g}")
    return np.sort(list(last.values()))


def _mtbf(weibull: Fit, age: float) -> Estimate:
    """The instantaneous MTBF at an age: the reciprocal of the failure intensity."""
    _, mu, sigma = weibull.peak
    with np.errstate(over="ignore"):
        return estimate_with_bounds(age * sigma * np.exp((mu - np.log(age)) / sigma))
