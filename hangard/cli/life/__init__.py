"""`life`: how long a part lasts, and whether replacing it early can help."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from hangard.cli.options import DATA, Data, Json
from hangard.cli.plotting import Plot, save
from hangard.cli.sources import read_table_or_warn, takes_files
from hangard.cli.terminal import print_line
from hangard.connectors.files.tabular.read_report import Hints
from hangard.model.errors import InputError, quoted, suggestion, within

if TYPE_CHECKING:
    from hangard.agent.queries.lifetimes import Lifetimes
    from hangard.cli.life.files import Row
    from hangard.reliability.study import Study

# How a row that cannot be read would bias the fit.
_SKIPPED_ROW_RISK = "without a failure the life seems longer, and without a survivor shorter"
_DEFAULT_PERIODS = 12
# If a larger share of new units fails within one period, the forecast is too low.
_MAX_FAILING_PER_PERIOD = 0.2


class Unit(StrEnum):
    """What the ages in the journal count."""

    hours = "hours"
    cycles = "cycles"
    days = "days"


@dataclass(frozen=True)
class Request:
    """The options of `life` that apply whatever the source of its data."""

    confidence: float
    shape: float | None
    period: float | None
    periods: int | None
    cost: float | None
    plot: Path | None
    json: bool


@takes_files
def life(
    file: Annotated[
        Path | None,
        Argument(metavar="[FILE]", help="A table of age, event and count, or of period and survivors."),
    ] = None,
    data: Data = DATA,
    part: Annotated[
        str | None, Option(metavar="NAME", help="Without a file: one part of the journal's.")
    ] = None,
    unit: Annotated[Unit | None, Option(help="Without a file: what the journal's ages count.")] = None,
    repairable: Annotated[
        bool, Option("--repairable", help="The ages are those of a system that is repaired: Crow-AMSAA.")
    ] = False,
    confidence: Annotated[
        float, Option(metavar="P", help="The confidence of the bounds, from 0.5 to 0.9999.")
    ] = 0.9,
    shape: Annotated[
        float | None, Option(metavar="X", help="The Weibull shape to assume if the lives give none.")
    ] = None,
    period: Annotated[
        float | None,
        Option(metavar="USE", help="Forecast replacements, at this much use of a unit a period."),
    ] = None,
    periods: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Forecast this many periods, at most 1,000. By default 12, or a life table's own.",
        ),
    ] = None,
    cost: Annotated[
        float | None, Option(metavar="X", help="The cost of one replacement, for the budget.")
    ] = None,
    plot: Plot = None,
    json: Json = False,
    *,
    hints: Hints,
) -> None:
    """Fit a part's life, from a table or the journal, and say whether replacing it early can help."""
    from hangard.cli.life.files import Survivors, read_life

    request = Request(confidence, shape, period, periods, cost, plot, json)
    if file:
        _refuse_options("goes with the journal, not with a file", part=part, unit=unit)
    table = read_table_or_warn(read_life, file, hints, _SKIPPED_ROW_RISK) if file else []
    if repairable:
        if not file or isinstance(table, Survivors):
            raise InputError("--repairable needs a file of a system's ages at its failures")
        _refuse_options(
            "does not go with --repairable", shape=shape, period=period, periods=periods, cost=cost
        )
        _report_growth(file, table, request)
    elif file and isinstance(table, Survivors):
        _refuse_options("does not go with a table of survivors", shape=shape, period=period)
        _report_life_table(file, table.left, request)
    else:
        if period is None:
            _refuse_options("needs --period, the use of a unit in a period", periods=periods, cost=cost)
        if file and isinstance(table, list):
            _from_file(file, table, request)
        else:
            _from_journal(data, part, unit, request)


def _refuse_options(why: str, **options: object) -> None:
    """Raise InputError if any of these options was given."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name} {why}")


def _from_file(file: Path, rows: list["Row"], request: Request) -> None:
    from hangard.reliability.study import fit_lives

    ages, events, counts, afters, _ = zip(*rows, strict=True)
    with within(file):
        study = fit_lives(
            ages, events, counts, after=afters, confidence=request.confidence, shape=request.shape
        )
    left = study.sample.survived
    _report_study(
        file.stem, study, study.sample.low[left].tolist(), study.sample.count[left].tolist(), request
    )


def _from_journal(data: Path, part: str | None, unit: Unit | None, request: Request) -> None:
    """Fit and report the life of each part in the journal, or of one `part`."""
    from hangard.agent.queries.lifetimes import lifetimes
    from hangard.agent.queries.snapshot import snapshot
    from hangard.cli.life.output import print_no_data
    from hangard.reliability.study import fit_lives

    now = datetime.now(UTC)
    with snapshot(data, now) as agent:
        parts = lifetimes(agent, now, unit.value if unit else None)
    if not parts:
        raise InputError(f"{data}: the journal holds no installation or removal")
    if part is not None:
        if not (
            chosen := {name: lives for name, lives in parts.items() if name.casefold() == part.casefold()}
        ):
            raise InputError(f"--part: the journal has no unit of {quoted(part)}: {suggestion(part, parts)}")
        parts = chosen
    if request.plot and len(parts) > 1:
        raise InputError(f"--plot draws one part: name it with --part, among {quoted(', '.join(parts), 200)}")
    for number, (name, lives) in enumerate(parts.items()):
        if number and not request.json:
            print_line()
        if not any(stay.age > stay.age_when_fitted for stay in lives.stays):
            print_no_data(name, lives, json=request.json)
            if request.plot:
                raise InputError(f"--plot: there is nothing to draw of {quoted(name)}")
            continue
        entries, ages, failed, _ = zip(*lives.stays, strict=True)
        study = fit_lives(ages, failed, entry=entries, confidence=request.confidence, shape=request.shape)
        _report_study(name, study, [stay.age for stay in lives.stays if stay.fitted], [1], request, lives)


def _report_study(
    name: str,
    study: "Study",
    ages: Sequence[float],
    counts: Sequence[float],
    request: Request,
    lives: "Lifetimes | None" = None,
) -> None:
    """Print a study, with its forecast and plot if asked for. `ages` and `counts` describe the units in service."""
    from hangard.cli.life.output import notes_on, print_study
    from hangard.reliability.replacements import forecast

    notes, table = notes_on(study, lives, request.shape), None
    if request.period is not None:
        if study.best and ages:
            periods = _DEFAULT_PERIODS if request.periods is None else request.periods
            table = forecast(study.best.distribution, ages, counts, request.period, periods, request.cost)
            if study.best.distribution.cdf(request.period) > _MAX_FAILING_PER_PERIOD:
                notes.append(
                    "The forecast is too low, as a unit may fail twice in a period: shorten --period."
                )
        else:
            notes.append("No replacements are forecast: that takes a fit, and units still in service.")
    print_study(
        name if lives else None, lives.unit if lives else None, study, table, notes, json=request.json
    )
    if request.plot:
        from hangard.plots.life import life_plot

        save(life_plot(name, study, table, lives.unit if lives else "age"), request.plot)


def _report_life_table(file: Path, survivors: list[float], request: Request) -> None:
    from hangard.cli.life.output import print_life_table
    from hangard.reliability.replacements import life_table

    with within(file):
        table = life_table(survivors, periods=request.periods, cost=request.cost)
    print_life_table(table, json=request.json)
    if request.plot:
        from hangard.plots.life import replacements_plot

        save(replacements_plot(file.stem, table), request.plot)


def _report_growth(file: Path, rows: list["Row"], request: Request) -> None:
    from hangard.cli.life.output import print_growth
    from hangard.reliability.growth import crow_amsaa

    ages, events, counts, _, items = zip(*rows, strict=True)
    with within(file):
        growth = crow_amsaa(
            ages, events, counts, item=items if any(items) else None, confidence=request.confidence
        )
    print_growth(growth, request.confidence, json=request.json)
    if request.plot:
        from hangard.plots.life import growth_plot

        save(growth_plot(file.stem, growth), request.plot)
