"""`rates`: failure rates and alerts from a table of months."""

from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Argument, Option

from hangard.cli.options import Json
from hangard.cli.plotting import Plot, save
from hangard.cli.sources import read_table_or_warn, takes_files
from hangard.cli.terminal import print_json_lines, print_line
from hangard.connectors.files.tabular.read_report import CellError, Hints, ReadReport
from hangard.model.errors import InputError, quoted
from hangard.model.text.dates import split_date
from hangard.model.text.formatting import counted, figure
from hangard.model.text.months import Month, parse_month

if TYPE_CHECKING:
    from hangard.connectors.files.tables import Record
    from hangard.connectors.files.tabular.dates import Dates
    from hangard.reliability.rates import Rate

_NO_YEAR = 0  # the year from which months are counted if the table gives none
_FEWEST_HOURS = 1e-6
_STYLES = {"yellow": "yellow", "red": "bold red", None: ""}


class Row(NamedTuple):
    """One month of the table."""

    month: str  # spelt as in the table
    failures: float | None = None
    hours: float | None = None


@takes_files
def rates(
    file: Annotated[Path, Argument(metavar="FILE", help="A table of month, failures and hours.")],
    qpa: Annotated[
        int, Option(metavar="N", min=1, max=100_000, help="The number of units per aircraft.")
    ] = 1,
    ucl: Annotated[
        float | None,
        Option(
            metavar="X", help="Use this control limit. By default, mean + 2σ of the twelve months before."
        ),
    ] = None,
    plot: Plot = None,
    json: Json = False,
    *,
    hints: Hints,
) -> None:
    """Compute each month's failure rate per 1,000 hours, its control limit and any alert."""
    from hangard.reliability.rates import monthly_rates

    if ucl is not None and not 0 <= ucl < inf:
        raise InputError(f"--ucl: expected a finite number >= 0, got {ucl}")
    rows = read_table_or_warn(
        _read, file, hints, "a month that is left out raises no alert, and moves the limit"
    )
    months, failures, hours = zip(*rows, strict=True)
    results = monthly_rates(failures, hours, qpa=qpa, ucl=ucl)
    if json:
        print_json_lines(
            {"month": month, **rate._asdict()} for month, rate in zip(months, results, strict=True)
        )
    else:
        _print_rates(months, results)
    if plot:
        from hangard.plots.rates import rates_plot

        save(rates_plot(file.stem, months, results), plot)


def _read(file: Path, account: ReadReport) -> list[Row]:
    """Read the table into one row for every month from the first to the last, with empty rows for gaps."""
    from hangard.connectors.files.tables import open_table, parsed
    from hangard.connectors.files.tabular.layouts import RATES

    def parse(record: "Record") -> tuple[Month, Row]:
        month, label = _month(record, next(reversed(rows), None), dates)
        row = Row(label, _amount(record, "failures"), _amount(record, "hours"))
        if month in rows:  # nothing tells which of the two is right
            raise InputError(f"{table.place(record.line)}: the month {quoted(row.month)} is there twice")
        if row.hours and row.hours < _FEWEST_HOURS:
            raise CellError(f"'hours': {row.hours} is too little for a rate")
        return month, row

    rows: dict[Month, Row] = {}
    with open_table(file, RATES, account) as table:
        table.require(["month"])
        dates = table.dates("month")
        rows.update(parsed(table, parse, "failures", "hours"))
    first = min(rows)
    return [rows.get(month) or Row(_label(month, rows[first])) for month in first.through(max(rows))]


def _month(record: "Record", previous: Month | None, dates: "Dates") -> tuple[Month, str]:
    """A row's month and its label. A spreadsheet may have turned the month into a date or a count of days."""
    text = record.text("month")
    if split_date(text) or (len(text) == 5 and text.isdecimal()):
        day = dates.read(text)
        month = Month(day.year, day.month)
        return month, text if record.table.grid.sheet is None and split_date(text) else str(month)
    return _named_month(record, previous), text


def _named_month(record: "Record", previous: Month | None) -> Month:
    """Read a month's name or number. Without a year, it is the first such month from `previous` on."""
    text = record.text("month")
    numbered = previous and previous.year < 1900 and text.isdecimal() and len(text) <= 3
    if previous and numbered and int(text) > 12:
        return Month(_NO_YEAR, 1).plus(int(text) - 1)
    try:
        year, number = parse_month(text)
    except InputError as error:
        raise CellError(str(error)) from None
    if year is None and "year" in record.cells:
        year = _year(record)
    if year is None:
        return previous.plus((number - previous.number) % 12) if previous else Month(_NO_YEAR, number)
    if previous and previous.year < 1900:
        raise CellError(f"{quoted(text)} has a year, and the months before it have none")
    return Month(year, number)


def _year(record: "Record") -> int:
    if (year := record.number("year")) not in range(1900, 3000):
        raise CellError(f"'year': expected one such as 2025, got {quoted(record.text('year'))}")
    return int(year)


def _amount(record: "Record", column: str) -> float | None:
    """A cell's number, as an int if it is whole, or None if the cell is empty."""
    if not record.has(column):
        return None
    amount = record.amount(column)
    return int(amount) if amount.is_integer() and amount < 1e15 else amount


def _label(month: Month, like: Row) -> str:
    """The label of a missing month, in the style of the row `like`."""
    if month.year >= 1900:
        return str(month)
    return str(month.number) if like.month.isdecimal() else month.name[:3]


def _print_rates(months: tuple[str, ...], results: list["Rate"]) -> None:
    from hangard.reliability.rates import HISTORY_MONTHS, format_rate

    width = max(map(len, ("month", *months)))
    headings = "".join(f"{heading:>10}" for heading in ("failures", "hours", "R1M", "R3M", "UCL"))
    print_line((f"{'month':<{width}}{headings}  alert", "bold"))
    for month, rate in zip(months, results, strict=True):
        cells = ["-" if x is None else figure(x) for x in (rate.failures, rate.hours)]
        cells += ["-" if x is None else format_rate(x) for x in (rate.r1m, rate.r3m, rate.ucl)]
        figures = "".join(f" {cell:>9}" for cell in cells)
        print_line(
            f"{month:<{width}}{figures}  ", (rate.alert or "", _STYLES[rate.alert]), (rate.note or "", "dim")
        )
    evaluated = sum(rate.r3m is not None and rate.ucl is not None for rate in results)
    if evaluated:
        alerts = sum(rate.alert is not None for rate in results)
        print_line(f"{counted(alerts, 'alert')} in the {counted(evaluated, 'month')} that could be judged.")
    else:
        print_line(
            f"No month could be judged: that takes three in a row, and {HISTORY_MONTHS} before it or --ucl."
        )
