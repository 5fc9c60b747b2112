"""The answers of `plan availability`, in words and tables."""

from collections.abc import Iterable
from math import floor, log10

from hangard.cli.terminal import escape_controls, print_line, print_table
from hangard.model.errors import quoted
from hangard.model.text.formatting import figure
from hangard.reliability.availability.answers import Answer
from hangard.reliability.availability.diagram import DiagramResult, Figures
from hangard.reliability.availability.fleet import FleetResult
from hangard.reliability.availability.mission import MissionResult
from hangard.reliability.availability.questions import MAX_FLEET
from hangard.reliability.availability.response import ResponseResult

_HOURS_PER_YEAR = 8760
_ACTIONS = {
    "one aircraft": "Fly one aircraft",
    "one in reserve": "Fly one aircraft with one in reserve",
    "two flying": "Fly two aircraft",
}
_MISSION_ROWS = {
    "mission reliability, exact": "reliability",
    "mission reliability, published": "published_reliability",
    "availability, published": "published_availability",
    "no outage at all, exact": "uninterrupted",
    "available at the end, exact": "availability",
    "available in the long run, exact": "long_run",
}


def recommendation(answer: Answer) -> str:
    """The sentence that leads an answer."""
    match answer:
        case MissionResult():
            return _mission_advice(answer)
        case FleetResult():
            return _fleet_advice(answer)
        case DiagramResult():
            return _diagram_advice(answer)
        case ResponseResult():
            return _response_advice(answer)


def print_answers(answers: Iterable[Answer]) -> None:
    """Print each answer: its recommendation, its table and its warnings."""
    for index, answer in enumerate(answers):
        if index:
            print_line()
        print_line((recommendation(answer), "bold"))
        match answer:
            case MissionResult():
                _print_mission(answer)
            case FleetResult():
                _print_fleet(answer)
            case DiagramResult():
                _print_diagram(answer)
            case ResponseResult():
                _print_response(answer)
        for warning in getattr(answer, "warnings", ()):
            print_line(("Warning: ", "yellow"), warning)


def _mission_advice(result: MissionResult) -> str:
    ways = {way.name: way.reliability for way in result.arrangements}
    mission = f"the {_hours(result.hours)} mission"
    if result.best is None:
        best = max(ways, key=ways.__getitem__)
        return f"No arrangement reaches {_target(result.target)} for {mission}: {best} gives {_chance(ways[best])}."
    why = f"which meets {_target(result.target)}" if result.target else "the highest of the three"
    return (
        f"{_ACTIONS[result.best]}: {mission} succeeds with a chance of {_chance(ways[result.best])}, {why}."
    )


def _print_mission(result: MissionResult) -> None:
    ways = result.arrangements
    rows = [[label, *(_chance(getattr(way, key)) for way in ways)] for label, key in _MISSION_ROWS.items()]
    rates = ["equivalent failure rate, per h", *(f"{way.equivalent_rate:.3e}" for way in ways)]
    print_table([["", *(way.name for way in ways)], *rows, rates])
    print_line("For two aircraft, the published availability approximates the chance of no outage at all.")


def _fleet_advice(result: FleetResult) -> str:
    enough = f"at least {result.needed:,} serviceable"
    if result.target is None:
        return f"A fleet of {result.size:,} has {enough} {_chance(result.probability)} of the time."
    goal = f"{enough} {_target(result.target)} of the time"
    if result.required_size is None:
        return f"No fleet of up to {MAX_FLEET:,} has {goal}."
    extra = result.required_size - (result.size or 0)
    change = f", {abs(extra):,} {'more' if extra > 0 else 'fewer'} than now" if extra else ", as now"
    return f"It takes a fleet of {result.required_size:,} to have {goal}{change if result.size else ''}."


def _print_fleet(result: FleetResult) -> None:
    def marks(size: int) -> str:
        sizes = {"now": result.size, "required": result.required_size}
        return ", ".join(mark for mark, marked in sizes.items() if marked == size)

    rows = [[f"{row.size:,}", _chance(row.probability), marks(row.size)] for row in result.sizes]
    print_table([["fleet", f"at least {result.needed:,} serviceable", ""], *rows])
    overhaul = f" Each size includes {result.in_overhaul:,} in overhaul." if result.in_overhaul else ""
    print_line(f"An aircraft is serviceable {_chance(result.availability)} of the time.{overhaul}")


def _diagram_advice(result: DiagramResult) -> str:
    whole, worst = result.system, result[result.ranking[0]]
    if whole.mtbf and whole.mttr:
        downtime = _hours(_HOURS_PER_YEAR * whole.mttr / (whole.mtbf + whole.mttr))
        state = f"{quoted(whole.name)} is available {_chance(whole.availability)} of the time, down {downtime} a year"
        cause = f"it causes {_share(worst.share)} of the downtime"
    else:
        state = f"{quoted(whole.name)} lasts {_hours(whole.life)} on average until it fails"
        cause = "it has the shortest life"
    if len(result.ranking) == 1:
        return f"{state}."
    return f"Improve {quoted(worst.name)} first, as {cause}: {state}."


def _print_diagram(result: DiagramResult) -> None:
    columns = {
        "MTBF": [_hours(block.mtbf) for block in result.blocks],
        "MTTR": [_hours(block.mttr) for block in result.blocks],
        "availability": [_chance(block.availability) for block in result.blocks],
        "downtime": [_share(block.share) for block in result.blocks],
        "life unrepaired": [_hours(block.life) for block in result.blocks],
        f"lasts {_hours(result.hours)}": [_chance(block.reliability) for block in result.blocks],
    }
    columns = {head: cells for head, cells in columns.items() if any(cells)}
    print_table([["block", *columns], *zip(map(_label, result.blocks), *columns.values(), strict=True)])
    if result.system.mtbf and len(result.ranking) > 1:
        ranks = ", ".join(f"{name} {_share(result[name].share)}" for name in result.ranking)
        print_line(f"By share of the downtime: {ranks}.")
    for block in result.blocks:
        if block.published_mtbf:
            print_line(
                f"{quoted(block.name)}: the published approximation gives an MTBF of {_hours(block.published_mtbf)}."
            )
        if renewal := block.replacement:
            print_line(
                f"{quoted(block.name)}: replaced at {_hours(renewal.age)}, {_share(renewal.failing)} fail first, at"
                f" {_hours(renewal.failure_age)} on average. Its MTBF goes from {_hours(renewal.mtbf_without)}"
                f" to {_hours(renewal.mtbf)}."
            )


def _label(block: Figures) -> str:
    copies = f" × {block.copies}" if block.copies > 1 else ""
    kind = "" if block.kind == "unit" else f" ({block.kind})"
    return f"{'  ' * block.depth}{escape_controls(block.name)}{copies}{kind}"


def _response_advice(result: ResponseResult) -> str:
    if result.response_time is None:
        return (
            f"{_target(result.target)} is out of reach: a response at once gives {_chance(result.best_availability)},"
            f" so save {_hours(result.fixed_time - result.allowed_mttr)} on each repair"
            f" or raise the MTBF to {_hours(result.required_mtbf)}."
        )
    when = f"within {_hours(result.response_time)} on average" if result.response_time else "at once"
    return f"Respond to a failure {when} to keep an availability of {_target(result.target)}."


def _print_response(result: ResponseResult) -> None:
    rows = [
        ["downtime that the target allows", _hours(result.allowed_mttr)],
        ["report, prepare, travel and repair", _hours(result.fixed_time)],
        ["left for the response", _hours(result.response_time) or "none"],
    ]
    print_table([["for each failure", "mean"], *rows])


def _hours(hours: float | None) -> str:
    return "" if hours is None else figure(hours, "h")


def _share(share: float | None) -> str:
    return "" if share is None else f"{figure(100 * share)}%"


def _target(target: float | None) -> str:
    return "" if target is None else f"{100 * target:.14g}%"


def _chance(chance: float | None) -> str:
    """A probability as a percentage, with enough nines to show the remaining risk. It never rounds up to 100%."""
    if chance is None:
        return ""
    if chance > 1 - 1e-12:
        return "over 99.9999999999%"
    return f"{chance:.{max(4, -1 - floor(log10(1 - chance)))}%}"
