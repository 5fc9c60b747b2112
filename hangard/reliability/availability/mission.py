"""One aircraft, two flying, or one in reserve: Cuesta Álvarez's formulas beside their Markov chains."""

from dataclasses import dataclass
from math import exp, expm1, sqrt

from hangard.model.text.formatting import figure
from hangard.reliability.availability.questions import Mission, checked

_ADRIFT = 1.5  # the factor by which a published risk may differ from the exact one without a warning


@dataclass(frozen=True)
class Arrangement:
    name: str
    reliability: float  # no outage is longer than allowed
    uninterrupted: float  # there is no outage at all
    availability: float  # at the mission's end
    long_run: float
    equivalent_rate: float  # 1 / the mean time to the first outage
    published_availability: float
    published_reliability: float


@dataclass(frozen=True)
class MissionResult:
    hours: float
    target: float | None
    best: str | None  # the first to meet the target, or without a target the most reliable
    arrangements: tuple[Arrangement, ...]  # from the least flying to the most
    warnings: tuple[str, ...]


def mission_reliability(
    *, mtbf: float, mttr: float, hours: float, allowed_outage: float = 0, target: float | None = None
) -> MissionResult:
    """Compare the ways to cover `hours` of flying, when an outage longer than allowed fails the mission."""
    asked = checked(Mission, mtbf=mtbf, mttr=mttr, hours=hours, allowed_outage=allowed_outage, target=target)
    ways = _single(asked), _pair("one in reserve", 1, asked), _pair("two flying", 2, asked)
    least = asked.target or max(way.reliability for way in ways)
    best = next((way.name for way in ways if way.reliability >= least), None)
    return MissionResult(asked.hours, asked.target, best, ways, _warnings(asked, ways))


def _single(asked: Mission) -> Arrangement:
    fail, mend, hours = 1 / asked.mtbf, 1 / asked.mttr, asked.hours
    overrun = exp(-mend * asked.allowed_outage)
    reliability = exp(-fail * hours * overrun)
    return Arrangement(
        "one aircraft",
        reliability=reliability,
        uninterrupted=exp(-fail * hours),
        availability=(mend + fail * exp(-(fail + mend) * hours)) / (fail + mend),
        long_run=mend / (fail + mend),
        equivalent_rate=fail,
        published_availability=1 + expm1(-fail * hours) * overrun,
        published_reliability=reliability,
    )


def _pair(name: str, flying: int, asked: Mission) -> Arrangement:
    """A chain of 0, 1 and 2 aircraft down. There are as many repair crews as aircraft that fly at once."""
    fail, mend, hours = 1 / asked.mtbf, 1 / asked.mttr, asked.hours
    first, rescue = flying * fail, flying * mend
    overrun = exp(-rescue * asked.allowed_outage)
    rate = first * fail / (first + fail + mend)
    weight_up = rescue * (mend + first)
    weight = weight_up + first * fail
    unsettled = _decay(first + fail + mend + rescue, weight, hours)
    return Arrangement(
        name,
        # The flying clock stands during an outage, so one that is allowed leaves the chain where it was.
        reliability=_decay(first + fail * overrun + mend, first * fail * overrun, hours),
        uninterrupted=_decay(first + fail + mend, first * fail, hours),
        availability=min(1, (weight_up + first * fail * unsettled) / weight),
        long_run=weight_up / weight,
        equivalent_rate=rate,
        published_availability=exp(-rate * hours),
        published_reliability=exp(-rate * hours * overrun),
    )


def _decay(total: float, product: float, time: float) -> float:
    """The transient of a three-state chain, from the sum and the product of its two eigenvalues.

    Unlike a matrix exponential, this keeps its digits when repair is a million times as fast as failure.
    """
    gap = sqrt(max(0, total**2 - 4 * product))
    slow = 2 * product / (total + gap)
    return min(1, exp(-slow * time) * (1 + slow * (-expm1(-gap * time) / gap if gap else time)))


def _warnings(asked: Mission, ways: tuple[Arrangement, ...]) -> tuple[str, ...]:
    risks = [(1 - way.published_reliability, 1 - way.reliability) for way in ways]
    factor = max((max(pair) / min(pair) for pair in risks if min(pair) > 1e-14), default=1)
    if factor < _ADRIFT and asked.mttr <= asked.mtbf / 10:
        return ()
    premise = "The published formulas need an MTTR far below both the MTBF and the mission's length."
    return (
        f"{premise} Here their risk is out by a factor of up to {figure(factor)}: use the exact figures.",
    )
