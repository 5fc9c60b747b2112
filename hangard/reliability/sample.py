"""A sample of censored lives. Each life is known to lie between two ages."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hangard.model.errors import InputError, quoted, suggestion
from hangard.model.readings import LARGEST

Floats = NDArray[np.float64]

EVENTS = FAILED, SURVIVED, FAILED_BEFORE = "failed", "survived", "failed-before"


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """Censored lives as columns. A row stands for `count` units whose lives lie from `low` to `high`."""

    low: Floats
    high: Floats  # equal to `low` for a failure at a known age, and infinite for a survivor
    count: Floats
    entry: Floats  # the age at which the unit entered observation
    dead_on_arrival: int = 0  # failures at age 0, which had no life to measure

    @classmethod
    def of(
        cls,
        age: ArrayLike,
        event: ArrayLike = FAILED,
        count: ArrayLike = 1,
        *,
        after: ArrayLike = 0,
        entry: ArrayLike = 0,
    ) -> "Sample":
        """Build a sample from the columns that `fit_lives` takes. Invalid input raises InputError."""
        ages = amounts("age", age)
        counts, afters, entries = (
            _column(name, amounts(name, given), ages)
            for name, given in (("count", count), ("after", after), ("entry", entry))
        )
        survived, hidden = (_column("event", mask, ages) for mask in _events(event))
        if np.any(counts != np.floor(counts)):
            raise InputError("'count': expected whole numbers")
        if np.any(afters[hidden] >= ages[hidden]):
            raise InputError(f"'age': that of a '{FAILED_BEFORE}' must be above 0, and above 'after'")
        if np.any(entries > ages):
            raise InputError("'entry': a unit cannot come under watch later than its 'age'")
        if hidden.any() and entries.any():
            raise InputError(f"'entry' cannot be combined with '{FAILED_BEFORE}'")
        dead = (ages == 0) & ~survived
        kept = (counts > 0) & ~dead
        if not np.any(ages[kept]):
            raise InputError("'age': no unit has one above 0")
        low, high = np.where(hidden, afters, ages), np.where(survived, np.inf, ages)
        return cls(low[kept], high[kept], counts[kept], entries[kept], int(counts[dead].sum()))

    @property
    def exact(self) -> NDArray[np.bool_]:
        """Which rows are failures at a known age."""
        return np.equal(self.low, self.high)

    @property
    def survived(self) -> NDArray[np.bool_]:
        """Which rows are survivors: censored on the right."""
        return np.isinf(self.high)

    @property
    def hidden(self) -> NDArray[np.bool_]:
        """Which rows are failures found at an inspection: censored on the left, or to an interval."""
        return ~(self.exact | self.survived)

    @property
    def age(self) -> Floats:
        """Each row's last known age: that of the survivor, or that by which the unit had failed."""
        return np.where(self.survived, self.low, self.high)

    @property
    def units(self) -> int:
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        return int(self.count @ ~self.survived)

    @property
    def shows_scatter(self) -> bool:
        """Whether there are two failures, and no single age is consistent with every life.

        Otherwise a narrower distribution always fits better, and the likelihood has no maximum.
        """
        return self.failures > 1 and bool(self.low.max() > self.high.min())

    def __repr__(self) -> str:
        return f"Sample(units={self.units}, failures={self.failures})"


def amounts(name: str, given: ArrayLike) -> Floats:
    """The argument called `name` as a column of finite numbers, none negative. Anything else raises InputError."""
    try:
        column = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"'{name}': expected numbers, got {quoted(given)}") from None
    if column.ndim > 1:
        raise InputError(f"'{name}': expected one column of numbers")
    if (wrong := column[~((column >= 0) & (column <= LARGEST))]).size:
        raise InputError(f"'{name}': expected a finite number >= 0, got {wrong[0]:g}")
    return column


def _events(event: ArrayLike) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Two masks: the units that survived, and those whose event is "failed-before"."""
    events = np.atleast_1d(event)
    if events.dtype == bool:
        return ~events, np.zeros_like(events)
    survived, hidden = events == SURVIVED, events == FAILED_BEFORE
    if (wrong := events[~(survived | hidden | (events == FAILED))]).size:
        raise InputError(f"'event': {quoted(str(wrong[0]))} is unknown: {suggestion(str(wrong[0]), EVENTS)}")
    return survived, hidden


def _column(name: str, column: NDArray[Any], ages: Floats) -> NDArray[Any]:
    """The column with one value for each age. A single value is repeated."""
    if column.shape not in ((1,), ages.shape):
        raise InputError(f"'{name}': expected 1 value or {len(ages)}, as 'age' has, got {column.size}")
    return np.broadcast_to(column, ages.shape)
