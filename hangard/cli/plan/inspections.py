"""`plan inspections`: the cheapest inspections that keep a structure's risk under its limit."""

import re
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from hangard.cli.options import Json
from hangard.cli.plan.tasks import Planned, Tasks, print_tasks
from hangard.cli.plotting import Plot, save
from hangard.cli.terminal import print_error, print_json, print_line, print_table
from hangard.model.errors import InputError, quoted, within
from hangard.model.text.formatting import counted

if TYPE_CHECKING:
    from hangard.reliability import Detail
    from hangard.reliability.damage.plans import InspectionPlan, Schedule


def inspections(
    file: Annotated[Path, Argument(metavar="FILE", help="A TOML file of a structure and its techniques.")],
    schedule: Annotated[
        str | None,
        Option(
            metavar="LIST", help="Evaluate this schedule instead: '6000:bolt-hole,8000:visual', or 'none'."
        ),
    ] = None,
    time_limit: Annotated[
        float,
        Option(
            metavar="SECONDS",
            help="Stop the search then, and give the best found and its bound. Evaluating that takes further time.",
        ),
    ] = 60,
    plot: Plot = None,
    tasks: Tasks = None,
    json: Json = False,
) -> None:
    """Find the cheapest inspections that keep the risk of fracture under its limit."""
    from hangard.connectors.files.fleet_file import read_toml
    from hangard.reliability import Detail, evaluate_inspections, plan_inspections

    if not time_limit >= 0:
        raise InputError(f"--time-limit: expected a number of seconds >= 0, got {time_limit:g}")
    if json and tasks is not None:
        raise InputError("give either --json or --tasks")
    given = read_toml(file)
    with within(file):
        detail = Detail.of(given)
        uninspected = evaluate_inspections(detail, [])
        deadline = monotonic() + time_limit
        plan = plan_inspections(detail, stop=lambda: monotonic() >= deadline) if schedule is None else None
    with within("--schedule"):
        chosen = plan.schedule if plan else evaluate_inspections(detail, _parse_schedule(schedule or ""))
    conclusion = _conclusion(detail, chosen, plan)
    if json:
        print_json(_record(detail, chosen, plan))
    elif tasks is not None:
        _print_as_tasks(tasks, detail, chosen, conclusion)
    else:
        print_line((conclusion, "bold" if chosen.feasible else "bold red"))
        _print_risks(detail, chosen, uninspected)
    if plot:
        from hangard.plots.inspections import inspections_plot

        save(inspections_plot(file.stem, detail.risk_limit, chosen, uninspected), plot)


def _parse_schedule(text: str) -> list[tuple[int, str]]:
    """The flights and techniques in the text of --schedule."""
    if text.strip().lower() == "none":
        return []
    parsed = []
    for entry in text.split(","):
        if not (match := re.fullmatch(r"\s*([0-9]{1,12})\s*:(.+)", entry)):
            raise InputError(f"expected FLIGHT:TECHNIQUE, such as 6000:visual, got {quoted(entry)}")
        parsed.append((int(match[1]), match[2].strip()))
    return parsed


def _conclusion(detail: "Detail", chosen: "Schedule", plan: "InspectionPlan | None") -> str:
    """The sentence that leads the output. `plan` is None if the schedule was given and not searched for."""
    limit, peak = f"the limit of {detail.risk_limit:g}", f"{chosen.peak:.3e} at flight {chosen.peak_flight:,}"
    work = f"{counted(len(chosen.inspections), 'inspection')} at a cost of {_cost(chosen.cost)}"
    if plan is None:
        keeps = "keeps the risk under" if chosen.feasible else "lets the risk exceed"
        return f"This schedule, {work}, {keeps} {limit}: its peak is {peak}."
    if plan.bound is None:
        lowest = "that can be reached" if plan.finished else "found within the time limit"
        return f"No schedule keeps the risk under {limit}: the lowest peak {lowest} is {peak}."
    if not chosen.feasible:
        return f"No schedule under {limit} was found in time, though one may exist: the lowest peak found is {peak}."
    if not chosen.inspections and plan.finished:
        return f"No inspection is needed: the risk stays under {limit}, with a peak of {peak}."
    if plan.finished:
        grid = "" if plan.optimal else " on the finest grid"
        return f"Make {work}: it is the cheapest schedule{grid} that keeps the risk under {limit}."
    ties = ", though one of equal cost may be safer" if plan.bound == chosen.cost else ""
    return (
        f"The search stopped at its time limit: the best schedule found under {limit} has {work}, "
        f"and none can cost less than {_cost(plan.bound)}{ties}."
    )


def _print_risks(detail: "Detail", chosen: "Schedule", uninspected: "Schedule") -> None:
    rows = [("", "cost", "peak risk", "at flight", "cumulative")]
    if chosen.inspections:
        rows.append(_summary_row("this schedule", chosen))
    print_table([*rows, _summary_row("no inspection", uninspected)])
    names = dict(chosen.inspections) | {detail.horizon: "(horizon)"}
    rows = [("flight", "technique", "risk before", "risk after", "")]
    for flight, before, after in chosen.risks:
        if flight in names:
            then = f"{after:.3e}" if flight < detail.horizon else "-"
            over = "over the limit" if before > detail.risk_limit else ""
            rows.append((f"{flight:,}", names[flight], f"{before:.3e}", then, over))
    print_table(rows, left=(1,))
    print_line()
    print_line("Risks are probabilities of failure in a single flight. ", _grid_note(chosen))


def _summary_row(name: str, schedule: "Schedule") -> tuple[str, str, str, str, str]:
    peak, flight = f"{schedule.peak:.3e}", f"{schedule.peak_flight:,}"
    return name, _cost(schedule.cost), peak, flight, f"{schedule.cumulative:.3e}"


def _grid_note(schedule: "Schedule") -> str:
    if schedule.confirmed:
        return f"Confirmed on a doubled grid, of {schedule.nodes:,} crack sizes."
    return f"Not confirmed: the answer had not settled on the finest grid, of {schedule.nodes:,} crack sizes."


def _cost(cost: float) -> str:
    return f"{cost:,.12g}"


def _record(detail: "Detail", chosen: "Schedule", plan: "InspectionPlan | None") -> dict[str, Any]:
    """The result as JSON. A search's result over the limit is no plan, so its `cost` and `schedule` are null."""
    listed = [inspection._asdict() for inspection in chosen.inspections]
    record = {
        "feasible": chosen.feasible,
        "cost": chosen.cost,
        "peak": chosen.peak,
        "schedule": listed,
        "peak_flight": chosen.peak_flight,
        "cumulative": chosen.cumulative,
        "risk_limit": detail.risk_limit,
        "confirmed": chosen.confirmed,
    }
    if plan:
        record |= {"optimal": plan.optimal, "finished": plan.finished, "bound": plan.bound}
        if not chosen.feasible:
            record |= {"cost": None, "schedule": None, "safest": listed}
    return record | {"risks": [risk._asdict() for risk in chosen.risks]}


def _print_as_tasks(part: str, detail: "Detail", chosen: "Schedule", conclusion: str) -> None:
    """Print a feasible schedule as tasks of the `part`, for the fleet file. The conclusion goes to stderr."""
    if not chosen.feasible:
        raise InputError(f"--tasks: there is nothing to adopt. {conclusion}")
    print_error(f"{conclusion} {_grid_note(chosen)}")
    note = f"Keeps the risk of fracture in a flight under {detail.risk_limit:g}, up to {detail.horizon:,} cycles."
    planned = [
        Planned(name, "cycles", at=[flight for flight, used in chosen.inspections if used == name], note=note)
        for name in detail.techniques
    ]
    print_tasks(part, planned)
