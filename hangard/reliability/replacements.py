"""The life table, and the replacements that keep a population in service. Failures count at a period's end."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hangard.model.errors import InputError
from hangard.model.readings import LARGEST
from hangard.reliability.lives import Distribution
from hangard.reliability.sample import Floats, amounts

MAX_PERIODS = 1000


class Period(NamedTuple):
    """One row of a life table. `replacements` counts the failures of the original units and of later ones too."""

    period: int
    survivors: float  # of the original units, at the end of the period
    survival: float  # as a share of the original units
    failures: float  # of the original units
    failure_rate: float | None  # among those that began the period, if any did
    replacements: float
    budget: float | None  # the cost of the replacements, if a cost was given


@dataclass(frozen=True)
class LifeTable:
    """The survival of a population period by period, and the replacements that keep its size constant."""

    units: float
    mean_life: float | None  # in periods; unknown while some of the table's units survive
    cost: float | None  # of one replacement
    periods: list[Period]

    @property
    def replacements(self) -> float:
        return sum(period.replacements for period in self.periods)

    @property
    def budget(self) -> float | None:
        return None if self.cost is None else self.cost * self.replacements

    @property
    def steady(self) -> float | None:
        """The replacements in a period, in the long run."""
        return self.units / self.mean_life if self.mean_life else None


def life_table(survivors: ArrayLike, *, periods: int | None = None, cost: float | None = None) -> LifeTable:
    """The life table from the number of new units, followed by the number left at the end of each period."""
    left = amounts("survivors", survivors)
    if len(left) < 2 or not left[0]:
        raise InputError("'survivors': expected the units at the start, and those left after each period")
    if (rises := np.flatnonzero(np.diff(left) > 0)).size:
        raise InputError(f"'survivors': there are more after period {rises[0] + 1} than before it")
    periods = _checked_periods(len(left) - 1 if periods is None else periods, cost)
    if left[-1] and periods >= len(left):
        raise InputError(f"'periods': the table ends with survivors, so it tells only of {len(left) - 1}")
    mean_life = None if left[-1] else float(left.sum() / left[0])
    left = np.pad(left, (0, periods))[: periods + 1]
    return _table(left, left / left[0], mean_life, cost)


def forecast(
    life: Distribution, ages: ArrayLike, count: ArrayLike, length: float, periods: int, cost: float | None
) -> LifeTable:
    """The expected life table of units in service at these `ages`. Each gains `length` of age in a period."""
    if not 0 < length <= LARGEST:
        raise InputError(f"'period': expected a length above 0, got {length:g}")
    now, ends = amounts("age", ages), length * np.arange(_checked_periods(periods, cost) + 1)
    weight, hazard_so_far = np.broadcast_to(count, now.shape), life.cumulative_hazard(now)
    with np.errstate(invalid="ignore"):  # a unit far older than any life fails at once
        left = [
            weight @ np.nan_to_num(np.exp(hazard_so_far - life.cumulative_hazard(now + end)))
            for end in ends[1:]
        ]
    new = np.append(1, life.reliability(ends[1:]))
    return _table(np.array([weight.sum(), *left], dtype=float), new, None, cost)


def _checked_periods(periods: int, cost: float | None) -> int:
    if periods not in range(1, MAX_PERIODS + 1):
        raise InputError(f"'periods': expected a whole number from 1 to {MAX_PERIODS}, got {periods}")
    if cost is not None and not 0 <= cost <= LARGEST:
        raise InputError(f"'cost': expected a finite number >= 0, got {cost:g}")
    return int(periods)


def _table(left: Floats, new: Floats, mean_life: float | None, cost: float | None) -> LifeTable:
    """The table from the original units `left` after each period, and the share of `new` units that survives it."""
    failures, failure_probabilities = left[:-1] - left[1:], -np.diff(new)
    replacements = failures.copy()
    for t in range(1, len(failures)):
        replacements[t] += failure_probabilities[:t] @ replacements[t - 1 :: -1]
    units, rows = float(left[0]), np.c_[left[:-1], left[1:], failures, replacements].tolist()
    periods = [
        Period(t, end, end / units, failed, failed / began if began else None, n, cost and cost * n)
        for t, (began, end, failed, n) in enumerate(rows, 1)
    ]
    return LifeTable(units, mean_life, cost, periods)
