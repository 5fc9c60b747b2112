"""How long a maintenance task takes, and what it costs."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hangard.model.errors import InputError, quoted
from hangard.reliability.lives import Distribution
from hangard.reliability.policies.checks import check_not_negative

_PER_HOUR = {"hours": 1, "minutes": 60}


@dataclass(frozen=True)
class Task:
    """A maintenance task, with its cost and its duration.

    The work takes `setup` + `duration`, after a `delay` for spares or staff. All three are in `unit`.
    """

    cost: float = 0.0  # the fixed cost, which does not grow with the time taken
    duration: float | Distribution = 0.0
    setup: float = 0.0
    delay: float = 0.0
    labour_rate: float = 0.0  # per hour of work
    unit: Literal["hours", "minutes"] = "hours"

    def __post_init__(self) -> None:
        if self.unit not in _PER_HOUR:
            raise InputError(f"'unit': expected 'hours' or 'minutes', got {quoted(self.unit)}")
        check_not_negative(cost=self.cost, setup=self.setup, delay=self.delay, labour_rate=self.labour_rate)
        check_not_negative(
            duration=self.duration.mttf if isinstance(self.duration, Distribution) else self.duration
        )

    def time(self, share: float | None = None) -> float:
        """The time within which this share of tasks is done, or else the mean."""
        if share is not None and not 0 < share < 1:
            raise InputError(f"'share': expected a number between 0 and 1, got {share:g}")
        if not isinstance(self.duration, Distribution):
            return self.setup + self.duration
        return self.setup + float(self.duration.mttf if share is None else self.duration.quantile(share))

    def price(self, share: float | None = None) -> float:
        """The cost with labour that this share of tasks stays within, or else the mean."""
        return self.cost + self.labour_rate * self.time(share) / _PER_HOUR[self.unit]

    def done_by(self, time: float, not_by: float = 0.0) -> float:
        """The chance that the work is done by `time`, if it was still going on at `not_by`."""
        check_not_negative(time=time, not_by=not_by)
        if not isinstance(self.duration, Distribution):
            return float(time >= max(self.time(), not_by))
        late, early = (
            float(self.duration.cumulative_hazard(moment - self.setup)) if moment > self.setup else 0.0
            for moment in (time, not_by)
        )
        return float(-np.expm1(early - late)) if late > early else 0.0

    @property
    def hours_down(self) -> float:
        """The mean hours out of service: the work and the delay."""
        return (self.time() + self.delay) / _PER_HOUR[self.unit]
