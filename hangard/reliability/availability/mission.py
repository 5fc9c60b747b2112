"""The reliability of a mission with one aircraft, with one in reserve, or with two flying.

Each is computed exactly, from its Markov chain, and also by Cuesta Álvarez's published approximations.
"""

from dataclasses import dataclass
from math import exp, expm1, sqrt

from hangard.model.text.formatting import figure
from hangard.reliability.availability.questions import Mission, validated_arguments

_WARNING_FACTOR = 1.5  # the factor by which a published risk may differ from the exact one without a warning


@dataclass(frozen=True)
class Arrangement:
    """The figures for one way to cover a mission."""

    name: str
    reliability: float  # the probability that no outage is longer than allowed
    uninterrupted: float  # the probability of no outage at all
    availability: float  # at the mission's end
    long_run: float  # the steady-state availability
    equivalent_rate: float  # per hour: 1 / the mean time to the first outage
    published_availability: float
    published_reliability: float


@dataclass(frozen=True)
class MissionResult:
    """The result of `mission_reliability`."""

    hours: float
    target: float | None
    best: str | None  # the first to meet the target, or without a target the most reliable
    arrangements: tuple[Arrangement, ...]  # from the least flying to the most
    warnings: tuple[str, ...]


def mission_reliability(
    *, mtbf: float, mttr: float, hours: float, allowed_outage: float = 0, target: float | None = None
) -> MissionResult:
    """Compare the ways to cover `hours` of flying, when an outage longer than allowed fails the mission."""
    inputs = validated_arguments(
        Mission, mtbf=mtbf, mttr=mttr, hours=hours, allowed_outage=allowed_outage, target=target
    )
    arrangements = _single(inputs), _pair("one in reserve", 1, inputs), _pair("two flying", 2, inputs)
    required = inputs.target or max(each.reliability for each in arrangements)
    best = next((each.name for each in arrangements if each.reliability >= required), None)
    return MissionResult(inputs.hours, inputs.target, best, arrangements, _warnings(inputs, arrangements))


def _single(inputs: Mission) -> Arrangement:
    """One aircraft, with failure rate λ (`lam`) and repair rate μ (`mu`), per hour."""
    lam, mu, hours = 1 / inputs.mtbf, 1 / inputs.mttr, inputs.hours
    # The probability that an outage lasts longer than allowed.
    overrun = exp(-mu * inputs.allowed_outage)
    reliability = exp(-lam * hours * overrun)
    return Arrangement(
        "one aircraft",
        reliability=reliability,
        uninterrupted=exp(-lam * hours),
        availability=(mu + lam * exp(-(lam + mu) * hours)) / (lam + mu),
        long_run=mu / (lam + mu),
        equivalent_rate=lam,
        published_availability=1 + expm1(-lam * hours) * overrun,
        published_reliability=reliability,
    )


def _pair(name: str, flying: int, inputs: Mission) -> Arrangement:
    """Two aircraft, of which `flying` fly at once, as a Markov chain of 0, 1 and 2 aircraft down.

    Each has failure rate λ (`lam`) and repair rate μ (`mu`), per hour. There are as many repair crews as
    aircraft that fly at once.
    """
    lam, mu, hours = 1 / inputs.mtbf, 1 / inputs.mttr, inputs.hours
    lam_first, mu_outage = flying * lam, flying * mu
    overrun = exp(-mu_outage * inputs.allowed_outage)
    rate = lam_first * lam / (lam_first + lam + mu)
    weight_up = mu_outage * (mu + lam_first)
    weight = weight_up + lam_first * lam
    transient = _transient(lam_first + lam + mu + mu_outage, weight, hours)
    return Arrangement(
        name,
        # Flying time stops during an outage, so an allowed outage leaves the chain in the same state.
        reliability=_transient(lam_first + lam * overrun + mu, lam_first * lam * overrun, hours),
        uninterrupted=_transient(lam_first + lam + mu, lam_first * lam, hours),
        availability=min(1, (weight_up + lam_first * lam * transient) / weight),
        long_run=weight_up / weight,
        equivalent_rate=rate,
        published_availability=exp(-rate * hours),
        published_reliability=exp(-rate * hours * overrun),
    )


def _transient(total: float, product: float, time: float) -> float:
    """The transient of a three-state chain, from the sum and the product of its two eigenvalues.

    Unlike a matrix exponential, this stays accurate when repair is a million times as fast as failure.
    """
    gap = sqrt(max(0, total**2 - 4 * product))
    slow = 2 * product / (total + gap)
    return min(1, exp(-slow * time) * (1 + slow * (-expm1(-gap * time) / gap if gap else time)))


def _warnings(inputs: Mission, arrangements: tuple[Arrangement, ...]) -> tuple[str, ...]:
    risks = [(1 - each.published_reliability, 1 - each.reliability) for each in arrangements]
    factor = max((max(pair) / min(pair) for pair in risks if min(pair) > 1e-14), default=1)
    if factor < _WARNING_FACTOR and inputs.mttr <= inputs.mtbf / 10:
        return ()
    premise = "The published formulas need an MTTR far below both the MTBF and the mission's length."
    return (
        f"{premise} Here their risk is out by a factor of up to {figure(factor)}: use the exact figures.",
    )
