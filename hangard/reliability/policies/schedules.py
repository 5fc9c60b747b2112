"""The ages at which to inspect."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hangard.reliability.lives import Distribution, Numbers
from hangard.reliability.policies.checks import TAIL

MAX_FREE_TIMES = 5000  # inspections in a schedule of free times


@dataclass(frozen=True)
class Schedule:
    """The ages of an item's inspections."""

    age: Callable[[Numbers], Numbers]  # of an inspection, by its number. Number 0 is the new item.
    count: int  # enough inspections for all but one item in 10⁹


def even(life: Distribution, interval: float, first: float | None = None) -> Schedule:
    """Inspections at a fixed interval, from the age `first` if that is given."""
    offset = 0.0 if first is None else first - interval
    count = math.ceil((life.quantile(1 - TAIL) - offset) / interval)
    return Schedule(lambda number: np.where(number == 0, 0, offset + number * interval), max(count, 1))


def conditional(life: Distribution, reliability: float) -> Schedule:
    """Inspections such that an item that works at one reaches the next with this reliability: R(Tᵢ) = Rrⁱ."""
    step = math.log(reliability)
    return Schedule(lambda number: life.quantile(-np.expm1(number * step)), math.ceil(math.log(TAIL) / step))


def free(life: Distribution, penalty: float) -> Schedule | None:
    """The best ages at which to look for a hidden failure. None if that takes over MAX_FREE_TIMES inspections.

    `penalty` is the use with an undetected failure that is as bad as one inspection. The ages minimise Σ
    R(xₖ)·(penalty + xₖ₊₁ − xₖ). The condition for that minimum is a recurrence, which is unstable forwards and
    stable backwards. So this runs it backwards from many last ages at once, and narrows in on the best of them.
    """
    last = float(life.quantile(1 - TAIL))
    hazard = float(life.pdf(last) / life.reliability(last))
    # Nearly the best interval for a constant hazard of that size.
    gap = math.log1p(hazard * penalty + math.sqrt(2 * hazard * penalty)) / hazard
    lasts = np.linspace(max(last - 2 * gap, last / 1000), last, 129)
    for _ in range(3):
        if (walked := _walk_back(life, penalty, lasts, gap)) is None:
            return None
        ages, totals = walked
        first, best = np.unravel_index(totals.argmin(), totals.shape)
        lasts = np.linspace(lasts[max(best - 1, 0)], lasts[min(best + 1, 128)], 129)
    times = np.array([0, *ages[first::-1, best], ages[0, best] + gap])
    return Schedule(lambda number: np.interp(number, np.arange(len(times)), times), len(times) - 1)


def _walk_back(
    life: Distribution, penalty: float, lasts: Numbers, gap: float
) -> tuple[Numbers, Numbers] | None:
    """Ever earlier ages, by R(xₖ₋₁) = R(xₖ) + f(xₖ)·(penalty + xₖ₊₁ − xₖ), and the sum if each were the first."""
    age, later = lasts, lasts + gap
    total = life.reliability(later) * (penalty + gap)
    ages, totals = [], []
    for _ in range(MAX_FREE_TIMES):
        loss, alive = penalty + later - age, life.reliability(age)
        total = total + alive * loss
        ages.append(age)
        totals.append(np.where(age > 0, total + penalty + age, np.inf))
        earlier = alive + np.where(age > 0, life.pdf(age), 1) * loss
        age, later = life.quantile(np.clip(1 - earlier, 0, 1 - TAIL / 1000)), age
        if not age.any():
            return np.array(ages), np.array(totals)
    return None
