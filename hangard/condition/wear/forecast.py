"""The forecast and the interface that the models of wear share, with helpers for direction and daily use.

Values are in the parameter's unit, and ages in the part's: hours, cycles or days.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from operator import itemgetter
from statistics import fmean
from typing import Protocol

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from hangard.model.settings.wear import Life, Model, Wear
from hangard.model.text.formatting import figure

Array = NDArray[np.float64]

RISING, FALLING = 1, -1
MIN_AGES = 4  # distinct ages, to fit an item's own trend
UPPER_QUANTILE = 0.95  # the upper end of a 90% interval
DAILY_USE_QUANTILE = 0.95  # the quantile of daily use that turns ages into dates


class Forecast(Struct, frozen=True, kw_only=True):
    """The forecast of one item's wear. An age is None if the wear may never get that far."""

    model: Model
    learned: bool  # whether it rests on a history or a declared line, and not on the item alone
    new: float  # the value when new
    critical_level: float  # past this value, replace the item before it reaches the limit
    rate: float  # of the value, per unit of age; signed
    scatter: float  # the standard deviation of a reading, late in life
    next_examination: float | None  # the latest age at which the required reliability still holds
    limit_age: float | None  # the median age at the limit
    limit_age_low: float | None  # and its 90% interval
    limit_age_high: float | None
    trend_sign: int = 1  # +1 for a significant trend towards the limit, −1 for one away from it, else 0
    change_point: float | None = None  # the age at which the rate suddenly rose

    def shifted(self, by: float) -> "Forecast":
        """The same forecast with `by` added to every age, for ages that began to count before the item was new."""
        ages = ("next_examination", "limit_age", "limit_age_low", "limit_age_high", "change_point")
        return replace(self, **{name: age + by for name in ages if (age := getattr(self, name)) is not None})

    def describe(self, limit: str) -> str:
        """The forecast as text: when the `limit` is reached, and how certain that is."""
        if self.limit_age is None or self.limit_age_low is None:
            text = f"its readings show no clear trend towards the limit of {limit}"
        else:
            high = "or later" if self.limit_age_high is None else f"to {figure(self.limit_age_high)}"
            text = f"it reaches the limit of {limit} at about {figure(self.limit_age)}"
            text += f" (90%: {figure(self.limit_age_low)} {high})"
        if self.change_point is not None:
            text += f", having worn faster since age {figure(self.change_point)}"
        return text if self.learned else f"{text}; with no history, this is cautious"


class WearModel(Protocol):
    """A model of the wear of one parameter of a part."""

    def forecast(self, life: Life) -> Forecast | None:
        """The forecast from one item's readings, which may be none or share an age. None if they are too few."""

    def band(self, life: Life, ages: Array) -> Array:
        """Three rows of values at future `ages`: one end of the 90% interval, the median, and the other end.

        Call it only for a life that has a forecast.
        """


def direction(wear: Wear, first: float) -> int:
    """+1 if wear raises the value and −1 if it lowers it. By default it is the direction from new to the limit.

    `first` is the item's first value, which stands for new when the part has no line and no history.
    """
    if wear.direction:
        return RISING if wear.direction == "rising" else FALLING
    return RISING if when_new(wear, first) < wear.limit else FALLING


def when_new(wear: Wear, first: float) -> float:
    """The value when new: the declared line's start, else the mean start in the history, else the `first` value."""
    starts = [wear.line.start] if wear.line else [life.values[0] for life in wear.lives if life.values]
    return fmean(starts or [first])


def since_jump(model: WearModel, life: Life, before: float | None) -> Forecast | None:
    """The forecast from the readings after a jump back to new. `before` is the age of the reading before the jump.

    The item counts as new at its first reading after the jump, unless the ages were reset too.
    """
    origin = life.ages[0] if before is None or life.ages[0] >= before else 0
    forecast = model.forecast(replace(life, ages=tuple(age - origin for age in life.ages)))
    return forecast and forecast.shifted(origin)


def daily_use(log: Sequence[tuple[float, float]]) -> float | None:
    """The 95th percentile of the use per day, from pairs of (time in days, cumulative age).

    Use is spread evenly between entries and summed over whole days from the first. An item that works on
    under 5% of days gets its mean instead of zero. None if the log spans under a day or shows no use.
    """
    if not log:
        return None
    times, ages = np.array(sorted(log, key=itemgetter(0)), dtype=np.float64).T
    times -= times[0]
    used = np.append(0, np.maximum(ages[1:] - ages[:-1], 0)).cumsum()  # a counter that is reset undoes no use
    if times[-1] < 1 or not used[-1]:
        return None
    # The days between two entries are all alike, so each run of them is one value with a weight.
    edges = np.sort(np.append(np.floor(times), np.minimum(np.ceil(times), times[-1] // 1)))
    totals, lengths = np.interp(edges, times, used), edges[1:] - edges[:-1]
    per_day = (totals[1:] - totals[:-1]) / np.maximum(lengths, 1)
    order = per_day.argsort()
    busy = per_day[order[lengths[order].cumsum().searchsorted(DAILY_USE_QUANTILE * edges[-1])]]
    return float(busy or used[-1] / times[-1])


@lru_cache(maxsize=1000)
def t_quantile(probability: float, dof: int) -> float:
    """A quantile of Student's t with ν = `dof` degrees of freedom, for a probability of 0.5 or more.

    It is integrated numerically: with t = √ν·cot θ, the density of θ is proportional to sin^(ν−1) θ.
    """
    angles = np.linspace(0, math.pi / 2, 2001)
    density = np.sin((angles[:-1] + angles[1:]) / 2) ** (dof - 1)
    beyond = np.append(0, density.cumsum() / density.sum())
    return math.sqrt(dof) / math.tan(np.interp(2 - 2 * probability, beyond, angles))
