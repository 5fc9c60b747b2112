"""`drift`: finds the items in a table that have departed from their own healthy behaviour."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from hangard.cli.options import Json
from hangard.cli.plotting import Plot, save
from hangard.cli.sources import read_table_or_warn, takes_files
from hangard.cli.terminal import Piece, print_json, print_line, progress
from hangard.connectors.files.tabular.read_report import Hints
from hangard.model.errors import InputError, quoted
from hangard.model.settings.drift import LEARN, LEAST_LEARNED, MOST_LEARNED
from hangard.model.text.formatting import counted, figure

if TYPE_CHECKING:
    from hangard.condition.drift.detector import ControlChart


@takes_files
def drift(
    path: Annotated[Path, Argument(metavar="FILE", help="A table of item, age and sensors.")],
    learn: Annotated[
        int,
        Option(
            metavar="N", min=LEAST_LEARNED, max=MOST_LEARNED, help="Each item's first N readings are healthy."
        ),
    ] = LEARN,
    condition: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN", help="A column that says how the item is run, such as its load. Repeatable."
        ),
    ] = None,
    plot: Plot = None,
    json: Json = False,
    *,
    hints: Hints,
) -> None:
    """Find lasting departures from each item's own healthy behaviour, with no history of failures."""
    from hangard.condition.drift.detector import detect_drift
    from hangard.connectors.files.tables import read_sensors

    items = read_table_or_warn(read_sensors, path, hints, "a departure may lie in them")
    conditions = _conditions(condition or [], next(iter(items.values())).names)
    charts = {}
    with progress("Following", len(items)) as advance:
        for item, history in items.items():
            charts[item] = detect_drift(history, learn, conditions)
            advance(1)
    for item, chart in charts.items():
        if json:
            print_json(_json_record(item, chart))
        else:
            _print_item(item, chart, learn)
    if plot:
        from hangard.plots.drift import drift_plot

        save(drift_plot(charts), plot)


def _conditions(given: list[str], columns: tuple[str, ...]) -> tuple[str, ...]:
    """The columns that --condition names, in lower case."""
    conditions = tuple(dict.fromkeys(name.strip().lower() for name in given))
    if unknown := [name for name in conditions if name not in columns]:
        raise InputError(f"--condition: no {quoted(unknown[0])} among {quoted(', '.join(columns), 200)}")
    if len(conditions) == len(columns):
        raise InputError("--condition: no column is left to watch")
    return conditions


def _json_record(item: str, chart: "ControlChart") -> dict[str, object]:
    departures = [
        {"start": d.start, "end": d.end, "parameters": {c.parameter: c.direction for c in d.causes}}
        for d in chart.departures
    ]
    return {
        "item": item,
        "state": chart.state,
        "age": float(chart.ages[-1]),
        "flagged_age": departures[0]["start"] if departures else None,
        "parameters": departures[-1]["parameters"] if chart.state == "drifting" else {},
        "regimes": chart.regimes,
        "departures": departures,
    }


def _print_item(item: str, chart: "ControlChart", learn: int) -> None:
    from hangard.condition.drift.detector import describe_causes

    readings = counted(len(chart.ages), "reading")
    regimes = f" in {chart.regimes} regimes" if chart.regimes > 1 else ""
    outcome: list[Piece] = [f"steady to age {figure(chart.ages[-1])}"]
    if chart.state == "learning":
        outcome = [f"not judged: the first {learn} values of a parameter go to learning"]
    elif chart.state == "drifting":
        last = chart.departures[-1]
        outcome = [
            ("DRIFTING", "bold yellow"),
            f" since age {figure(last.start)}: {describe_causes(last.causes)}",
        ]
    print_line((item, "bold"), "  ", *outcome, (f"  ({readings}{regimes})", "dim"))
    for past in chart.departures:
        if past.end is not None:
            print_line(
                f"drifted from age {figure(past.start)} to {figure(past.end)}: {describe_causes(past.causes)}",
                indent=4,
            )
