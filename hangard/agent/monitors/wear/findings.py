"""The findings on a wear parameter, as pure functions of its values. The monitors and `trend` share them.

Each function sets the kind of its own finding, so `subject` need only name the item and the parameter.
The monitors add the evidence and the times, which a table of ages does not have.
"""

from msgspec.structs import replace

from hangard.agent.monitors.samples import parameter_finding, parameter_label
from hangard.condition.wear.forecast import Forecast
from hangard.condition.wear.scale import WearScale
from hangard.model.findings import NORMAL, UNKNOWN, Finding, Subject
from hangard.model.settings.wear import Wear
from hangard.model.text.formatting import figure


def is_past_limit(value: float, limit: float, sign: int) -> bool:
    """Whether a value is at or past the limit. `sign` is +1 if wear raises the value, and -1 if wear lowers it."""
    return sign * (value - limit) >= 0


def limit_finding(subject: Subject, wear: Wear, sign: int, worst: float | None, *, safety: bool) -> Finding:
    """Whether the worst value has reached the wear limit."""
    subject, label = subject._replace(kind="limit"), _label(subject)
    if worst is None or not is_past_limit(worst, wear.limit, sign):
        return Finding(subject=subject, level=NORMAL, text=f"{label} is within its limit")
    text = f"{label} is {figure(worst, wear.unit)}, at or past its limit of {figure(wear.limit, wear.unit)}"
    return replace(parameter_finding(subject, "reached", text), attributes={"safety": safety})


def level_finding(
    subject: Subject, scale: WearScale, worst: float | None, *, was_critical: bool = False
) -> Finding:
    """Whether the worst value is normal, worn (over half way to the limit) or past the critical level."""
    subject = subject._replace(kind="wear")
    if worst is None:
        return parameter_finding(subject, UNKNOWN, f"{_label(subject)} has no current measurement")
    level = scale.level(worst)
    text = f"{_label(subject)} is {scale.show(worst)}"
    if level == "critical":
        text += f", past the critical level of {scale.show(scale.critical)}"
    elif was_critical and scale.nears_critical(worst):
        level = "critical"  # a refit moved the critical level a little, which must not close the decision
        text += f", about at the critical level of {scale.show(scale.critical)}"
    elif level == "worn":
        text += f", over half way to its limit of {scale.show(scale.wear.limit)}"
    return parameter_finding(subject, level, text)


def examination_finding(
    subject: Subject, scale: WearScale, forecast: Forecast, level: str, age: float, date: str | None = None
) -> Finding:
    """The finding that the parameter must be measured at an age. `level` is normal, due or overdue."""
    verb, by_date = "was" if level == "overdue" else "is", f", by {date}" if date else ""
    text = f"{_label(subject)} {verb} to be examined at age {figure(age)}{by_date}"
    text += f": {forecast.describe(scale.show(scale.wear.limit))}"
    return parameter_finding(subject._replace(kind="examination"), level, text)


def renewal_finding(subject: Subject, scale: WearScale, jump: tuple[float, float, str] | None) -> Finding:
    """Whether the value has jumped back to new. `jump` is the value before, the value after, and when, in words."""
    subject = subject._replace(kind="renewal")
    if jump is None:
        return parameter_finding(subject, NORMAL, f"{_label(subject)} has no jump left to explain")
    before, after, when = jump
    text = (
        f"{_label(subject)} went from {scale.show(before)} back to {scale.show(after)} "
        f"by {when} and stayed there, with no replacement on record"
    )
    return parameter_finding(subject, "jumped", text)


def retreat_finding(
    subject: Subject,
    scale: WearScale,
    first_and_last: tuple[float, float] | None,
    *,
    was_receding: bool = False,
) -> Finding:
    """Whether the value moves away from its limit, which suggests that the direction of wear was guessed wrongly.

    Once the finding is abnormal, it stays so until the direction is declared or the value clearly nears the limit.
    """
    subject, forecast = subject._replace(kind="retreat"), scale.forecast
    direction_unclear = scale.wear.direction_unknown and not (forecast and forecast.trend_sign > 0)
    if first_and_last is None or not (scale.receding or (was_receding and direction_unclear)):
        return parameter_finding(
            subject, NORMAL, f"{_label(subject)} is not seen to move away from its limit"
        )
    first, last = first_and_last
    text = (
        f"{_label(subject)} has gone from {scale.show(first)} to {scale.show(last)}, "
        f"away from its limit of {scale.show(scale.wear.limit)}, so it may have been past it from the start"
    )
    return parameter_finding(subject, "receding", text)


def _label(subject: Subject) -> str:
    return parameter_label(subject.item, subject.name)
