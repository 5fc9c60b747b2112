"""Mean times between removals and failures, for a constant rate observed over a fixed time."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from hangard.model.errors import InputError, quoted, suggestion

_FAILURES = ("confirmed", "confirmed-by-bite", "software")
SHOP_RESULTS = (*_FAILURES, "no-fault-found", "unknown")
PENDING = "pending"  # the shop has not reported


class Estimate(NamedTuple):
    """A value with its two-sided confidence bounds. With no event, a mean time has only its lower bound."""

    value: float | None
    low: float
    high: float | None


def mean_time(hours: float, events: int, confidence: float = 0.9) -> Estimate:
    """The mean time between events, T / n, with bounds 2T / χ²(1 − α/2; 2n + 2) and 2T / χ²(α/2; 2n)."""
    from scipy.special import chdtri  # the χ² quantile for an upper tail probability

    if not (0 <= hours < inf and events >= 0):
        raise InputError("hours and events must be finite and not negative")
    tail = _tail(confidence)
    low = 2 * hours / float(chdtri(2 * events + 2, tail))
    if not events:
        return Estimate(None, low, None)
    return Estimate(hours / events, low, 2 * hours / float(chdtri(2 * events, 1 - tail)))


def share(count: int, total: int, confidence: float = 0.9) -> Estimate:
    """The proportion count / total, with Clopper and Pearson's exact bounds."""
    from scipy.special import betaincinv

    tail = _tail(confidence)
    low = float(betaincinv(count, total - count + 1, tail)) if count else 0.0
    high = float(betaincinv(count + 1, total - count, 1 - tail)) if count < total else 1.0
    return Estimate(count / total if total else None, low, high)


@dataclass(frozen=True)
class Removals:
    """A part's unscheduled removals in `hours` unit hours, counted by the shop's result or as `pending`."""

    hours: float
    results: Mapping[str, int]
    confidence: float = 0.9

    def __post_init__(self) -> None:
        for result, count in self.results.items():
            if result not in (known := (*SHOP_RESULTS, PENDING)):
                raise InputError(f"{quoted(result)} is no result of the shop: {suggestion(result, known)}")
            if count < 0:
                raise InputError(f"{quoted(result)}: a count cannot be negative")

    @property
    def mtbur(self) -> Estimate:
        """The mean time between unscheduled removals, whatever their result."""
        return mean_time(self.hours, sum(self.results.values()), self.confidence)

    @property
    def mtbf_shop(self) -> Estimate:
        """The MTBF by the failures that the shop confirmed."""
        return self._mean(_FAILURES[:1])

    @property
    def mtbf_bite(self) -> Estimate:
        """The MTBF by the failures that the shop or built-in test (BITE) confirmed."""
        return self._mean(_FAILURES[:2])

    @property
    def mtbf(self) -> Estimate:
        """The MTBF by every failure: confirmed by the shop or by built-in test, or traced to software."""
        return self._mean(_FAILURES)

    @property
    def no_fault_found(self) -> Estimate:
        """The share with no fault found, among the removals that the shop has reported on."""
        return share(self._count(("no-fault-found",)), self._count(SHOP_RESULTS), self.confidence)

    def _mean(self, results: tuple[str, ...]) -> Estimate:
        return mean_time(self.hours, self._count(results), self.confidence)

    def _count(self, results: tuple[str, ...]) -> int:
        return sum(self.results.get(result, 0) for result in results)


def _tail(confidence: float) -> float:
    """α/2, the probability beyond each of two confidence bounds."""
    if not 0 < confidence < 1:
        raise InputError("the confidence must lie between 0 and 1")
    return (1 - confidence) / 2
