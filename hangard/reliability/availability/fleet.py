"""The probability that at least K of n aircraft are serviceable, each independently of the others."""

from bisect import bisect_left
from dataclasses import dataclass

from hangard.reliability.availability.questions import MAX_FLEET, Fleet, validated_arguments


@dataclass(frozen=True)
class Size:
    """One size of fleet, and the probability that it has enough serviceable aircraft."""

    size: int  # including the aircraft in overhaul
    probability: float


@dataclass(frozen=True)
class FleetResult:
    """The result of `fleet_availability`."""

    needed: int
    in_overhaul: int
    availability: float  # of one aircraft
    size: int | None
    probability: float | None  # that `size` has enough serviceable, at any one moment
    target: float | None
    required_size: int | None  # the smallest fleet that reaches the target, if there is one
    sizes: tuple[Size, ...]  # the sizes near `size` and `required_size`


def fleet_availability(
    *,
    needed: int,
    size: int | None = None,
    in_overhaul: int = 0,
    availability: float | None = None,
    mtbf: float | None = None,
    mttr: float | None = None,
    target: float | None = None,
) -> FleetResult:
    """The probability that `needed` aircraft are serviceable, and the smallest fleet that reaches `target`."""
    from scipy.special import betainc

    aircraft = {"availability": availability, "mtbf": mtbf, "mttr": mttr}
    inputs = validated_arguments(
        Fleet, needed=needed, size=size, in_overhaul=in_overhaul, target=target, **aircraft
    )
    up = (
        inputs.mtbf / (inputs.mtbf + inputs.mttr) if inputs.mtbf and inputs.mttr else inputs.availability or 0
    )
    possible = range(inputs.needed + inputs.in_overhaul, MAX_FLEET + 1)

    def enough(size: int) -> float:
        return float(betainc(inputs.needed, size - possible.start + 1, up))  # the binomial's upper tail

    required = None
    if inputs.target:
        # The margin keeps rounding from rejecting a fleet that meets the target exactly.
        spares = bisect_left(possible, inputs.target - 1e-15, key=enough)
        required = possible[spares] if spares < len(possible) else None
    near = {n + step for n in (inputs.size, required) if n for step in range(-3, 3)}
    return FleetResult(
        needed=inputs.needed,
        in_overhaul=inputs.in_overhaul,
        availability=up,
        size=inputs.size,
        probability=enough(inputs.size) if inputs.size else None,
        target=inputs.target,
        required_size=required,
        sizes=tuple(Size(n, enough(n)) for n in sorted(near) if n in possible),
    )
