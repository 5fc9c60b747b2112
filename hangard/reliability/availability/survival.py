"""Blocks that are not repaired. A group's life is not exponential, so whole curves R(t) are combined."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor, log2
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hangard.reliability.lives import Distribution

Curve = NDArray[np.float64]  # a value for each age of a grid

_PER_DOUBLING = 80  # ages on the grid
_NEGLIGIBLE = 1e-15


@dataclass(frozen=True)
class Unit:
    """A block without members. It is renewed, with no downtime, whenever it reaches the age `replace_at`."""

    life: Distribution
    replace_at: float | None = None

    @property
    def failing(self) -> float:
        """The share that fails before it is replaced."""
        return float(self.life.cdf(self.replace_at)) if self.replace_at else 1

    @cached_property
    def mtbf(self) -> float:
        if not self.replace_at:
            return self.life.mttf
        ages = self._ages_in_service()
        return integral(ages, self.life.reliability(ages)) / self.failing

    @property
    def failure_age(self) -> float:
        """The mean age of those that fail before they are replaced."""
        ages = self._ages_in_service()
        return integral(ages, 1 - self.life.cdf(ages) / self.failing)

    @property
    def horizon(self) -> float:
        """The time by which a failure is almost certain."""
        oldest = float(self.life.quantile(1 - _NEGLIGIBLE))
        return min(oldest, self.replace_at) * (1 + 35 / self.failing) if self.replace_at else oldest

    def reliability(self, ages: Curve) -> Curve:
        renewals, since = np.divmod(ages, self.replace_at or np.inf)
        curve: Curve = self.life.reliability(since)
        if self.replace_at:
            curve *= np.exp(-renewals * min(self.life.cumulative_hazard(self.replace_at), 1e3))
        return curve

    def _ages_in_service(self) -> Curve:
        """A fine grid of ages, from nearly zero to the age of replacement."""
        end = min(self.replace_at or np.inf, float(self.life.quantile(1 - _NEGLIGIBLE)))
        return np.geomspace(min(end, self.life.mttf) * 1e-9, end, 50_000)


def age_grid(shortest: float, longest: float, anchor: float) -> Curve:
    """A geometric grid of ages, so that lives of any size are resolved equally well. One age is `anchor`."""
    first = floor(_PER_DOUBLING * log2(min(shortest * 1e-7 / anchor, 1e-3)))
    last = ceil(_PER_DOUBLING * log2(max(longest / anchor, 1)))
    return anchor * np.exp2(np.arange(first, last + 1) / _PER_DOUBLING)


def integral(ages: Curve, curve: Curve) -> float:
    """The integral of a curve from age zero, by trapezoids in the logarithm of age."""
    heights = ages * curve
    return float(heights[0] + np.diff(np.log(ages)) @ (heights[1:] + heights[:-1]) / 2)


def count_distribution(chances: Sequence[Any]) -> NDArray[np.float64]:
    """Row j is the probability that exactly j of some independent events occur. `chances` are numbers or curves."""
    rows = np.zeros((len(chances) + 1, *np.shape(chances[0] if chances else 0)))
    rows[0] = 1
    for chance in chances:
        rows[1:] = rows[1:] * (1 - chance) + rows[:-1] * chance
        rows[0] *= 1 - chance
    return rows


def at_least(needed: int, members: Sequence[Curve], common_cause: float) -> Curve:
    """R(t) of active members of which `needed` must work.

    With the probability `common_cause`, the first failure takes all the members down.
    """
    working = count_distribution(members)
    curve: Curve = common_cause * working[-1] + (1 - common_cause) * working[needed:].sum(axis=0)
    return curve.clip(0, 1)


def cold_standby(ages: Curve, members: Sequence[Curve], fails_to_start: float) -> Curve:
    """R(t) of members on cold standby: their lives add up, except those of reserves that fail to start."""
    curve = members[0]
    for reserve in members[1:]:
        curve = fails_to_start * curve + (1 - fails_to_start) * _sum_of_lives(ages, curve, reserve)
    return curve.clip(0, 1)


def _sum_of_lives(ages: Curve, one: Curve, other: Curve) -> Curve:
    """R(t) of the sum of two independent lives X and Y.

    X + Y > t if both exceed t/2, or if one does not and the other makes up the rest. With this split, each
    integral runs over the shorter life, where the grid is fine.
    """
    edges = np.concatenate([[0], ages])
    lives = np.concatenate([[1], one]), np.concatenate([[1], other])
    failures = [-np.diff(life) for life in lives]
    middles = (edges[1:] + edges[:-1]) / 2
    curve = np.empty_like(ages)
    for index, age in enumerate(ages):
        half = max(0, index + 1 - _PER_DOUBLING)  # the edge at t/2
        rest = age - middles[:half]
        curve[index] = lives[0][half] * lives[1][half] + sum(
            failed[:half] @ np.interp(rest, edges, life)
            for failed, life in zip(failures, lives[::-1], strict=True)
        )
    return curve
