"""The mean failure response time that an availability target allows (IALA Guideline 1035)."""

from dataclasses import dataclass
from math import isclose

from hangard.reliability.availability.questions import Response, validated_arguments


@dataclass(frozen=True)
class ResponseResult:
    """The result of `response_time`. Times are in hours."""

    target: float
    mtbf: float
    allowed_mttr: float
    fixed_time: float  # to report, prepare, travel and repair
    response_time: float | None  # None if the target is out of reach
    best_availability: float  # with a response at once
    required_mtbf: float  # the least that brings the target within reach


def response_time(
    *, target: float, mtbf: float, report: float = 0, prepare: float = 0, travel: float = 0, repair: float = 0
) -> ResponseResult:
    """The mean hours that a failure may wait for a response, beyond the fixed steps of its repair."""
    steps = {"report": report, "prepare": prepare, "travel": travel, "repair": repair}
    inputs = validated_arguments(Response, target=target, mtbf=mtbf, **steps)
    down_per_up = (1 - inputs.target) / inputs.target
    allowed = inputs.mtbf * down_per_up
    fixed = inputs.report + inputs.prepare + inputs.travel + inputs.repair
    spare = 0.0 if isclose(allowed, fixed) else allowed - fixed
    return ResponseResult(
        target=inputs.target,
        mtbf=inputs.mtbf,
        allowed_mttr=allowed,
        fixed_time=fixed,
        response_time=spare if spare >= 0 else None,
        best_availability=inputs.mtbf / (inputs.mtbf + fixed),
        required_mtbf=fixed / down_per_up,
    )
