"""`due`: all that falls due, soonest first."""

from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from typing import Annotated

from msgspec import to_builtins
from typer import Option

from hangard.agent.queries.due import DueItem, falling_due
from hangard.agent.queries.packages import WINDOW, Package, work_packages
from hangard.cli.options import DATA, Data, Json
from hangard.cli.sheets import print_csv
from hangard.cli.terminal import Piece, print_json_lines, print_line
from hangard.model.errors import InputError, quoted, suggestion
from hangard.model.text.formatting import counted, figure, format_duration, format_time
from hangard.model.text.times import DAY

_MAX_WINDOW_DAYS = 3650


def due(
    data: Data = DATA,
    asset: Annotated[str | None, Option(help="Only this asset's.")] = None,
    within: Annotated[
        float | None, Option(metavar="DAYS", help="Leave out what is dated later than so many days from now.")
    ] = None,
    packages: Annotated[
        bool, Option("--packages", help="List only the work packages, also those of one task.")
    ] = False,
    window: Annotated[
        float, Option(metavar="DAYS", help="How far a package may bring a task forward.")
    ] = WINDOW.days,
    csv: Annotated[bool, Option("--csv", help="Print a table in CSV.")] = False,
    json: Json = False,
) -> None:
    """List examinations, life limits, tasks and deferrals, soonest first, and group the tasks."""
    from hangard.agent.queries.snapshot import snapshot

    _check_options(within, window, csv_and_json=csv and json)
    now = datetime.now(UTC)
    with snapshot(data, now) as agent:
        if asset is not None and not agent.aliases.knows(asset):
            raise InputError(f"--asset: {quoted(asset)} is not known: {suggestion(asset, agent.assets)}")
        wanted = agent.aliases.filter(asset)
        assets, zone = [a for a in agent.assets.values() if wanted(a.name)], agent.fleet.tzinfo
        items, visits = falling_due(assets), work_packages(assets, agent.fleet, now, window * DAY)
    if within is not None:
        items = [item for item in items if item.time is None or (item.time - now) / DAY <= within]
        visits = [visit for visit in visits if (visit.time - now) / DAY <= within]
    horizon = "" if within is None else f" within {counted(within, 'day')}"
    if json:
        print_json_lines(visits if packages else items)
    elif csv and packages:
        print_csv(Package.__struct_fields__, map(_csv_row, visits))
    elif csv:
        print_csv(DueItem.__struct_fields__, (to_builtins(item).values() for item in items))
    elif not (visits if packages else items):
        print_line(f"No task has a date{horizon}." if packages else f"Nothing is due{horizon}.")
    elif packages:
        _print_packages(visits, now, zone)
    else:
        _print_items_and_packages(items, [visit for visit in visits if len(visit.tasks) > 1], now, zone)


def _check_options(within: float | None, window: float, *, csv_and_json: bool) -> None:
    if csv_and_json:
        raise InputError("give --csv or --json, not both")
    if within is not None and not within >= 0:
        raise InputError(f"--within: expected a number of days from 0 up, got {within:g}")
    if not 0 <= window <= _MAX_WINDOW_DAYS:
        raise InputError(f"--window: expected a number of days from 0 to {_MAX_WINDOW_DAYS}, got {window:g}")


def _print_items_and_packages(
    items: Sequence[DueItem], packages: Sequence[Package], now: datetime, zone: tzinfo
) -> None:
    for item in items:
        _print_item(item, now, zone)
    if packages:
        print_line()
        print_line(("Work packages", "bold"))
        _print_packages(packages, now, zone)


def _print_item(item: DueItem, now: datetime, zone: tzinfo) -> None:
    when = _when(item.time, now, zone) if item.time else f"at age {figure(item.age or 0)}"
    decision = f"  {item.severity} {item.decision}" if item.decision else ""
    print_line(when, "  ", (item.asset, "bold"), f"  {item.kind}", (decision, "dim"))
    print_line(item.summary, indent=4)


def _print_packages(packages: Sequence[Package], now: datetime, zone: tzinfo) -> None:
    for package in packages:
        access = f"; open {', '.join(package.access)}" if package.access else ""
        print_line(
            _when(package.time, now, zone), "  ", (package.asset, "bold"), f"  {package.effort}{access}"
        )
        for task in package.tasks:
            labour = f", {counted(task.labour_hours, 'labour hour')}" if task.labour_hours else ""
            print_line(f"{task.title}: due {format_time(task.time, zone)}{labour}", indent=4)


def _when(time: datetime, now: datetime, zone: tzinfo) -> Piece:
    """A due time and how far off it is, in red if it has passed."""
    if time > now:
        return f"{format_time(time, zone)}, in {format_duration(time - now)}"
    return f"{format_time(time, zone)}, {format_duration(now - time)} ago", "bold red"


def _csv_row(package: Package) -> list[object]:
    lists = {"access": "; ".join(package.access), "tasks": "; ".join(task.title for task in package.tasks)}
    return list({**to_builtins(package), **lists}.values())
