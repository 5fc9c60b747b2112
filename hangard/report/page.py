"""The report as one HTML file that fetches nothing."""

from base64 import b64encode
from collections.abc import Callable
from datetime import datetime
from zoneinfo import ZoneInfo

from jinja2 import Environment, PackageLoader, StrictUndefined
from msgspec.structs import astuple

from hangard.model.text.formatting import counted, figure, format_time
from hangard.model.text.months import Month
from hangard.plots.canvas import render
from hangard.plots.rates import rates_plot
from hangard.reliability.rates import Rate, format_rate
from hangard.report.content import DUE_WITHIN, AssetRecord, Report, Trend

_ROWS_SHOWN = 10  # of systems and of components, besides any more that are in alert
_CHARTS_SHOWN = 4  # likewise
_MAX_ASSETS_LISTED_IN_FULL = 40  # of a larger fleet, only the notable assets are listed
_LONGEST_TITLE = 40  # characters above a chart


def page(report: Report) -> str:
    """The report as the text of an HTML file."""
    zone = ZoneInfo(report.zone)

    def day(time: datetime) -> str:
        return time.astimezone(zone).date().isoformat()

    templates = Environment(
        loader=PackageLoader("hangard.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(
        chart=_chart,
        counted=counted,
        day=day,
        rate=_or_dash(format_rate),
        hours=_or_dash(lambda hours: f"{hours:,.0f}" if hours >= 100 else figure(round(hours, 1))),
        percent=_or_dash(lambda share: f"{share:.1%}"),
        whole_percent=_or_dash(lambda share: f"{share:.0%}"),
    )
    return templates.get_template("report.html").render(
        report=report,
        title=Month(*map(int, report.month.split("-"))).title,
        as_of=format_time(report.as_of, zone),
        alerts=[trend for trend in (*report.systems, *report.components) if trend.months[-1].alert],
        listed=[
            a for a in report.assets if len(report.assets) <= _MAX_ASSETS_LISTED_IN_FULL or _is_notable(a)
        ],
        worst_and_alerting=_worst_and_alerting,
        worst=_ROWS_SHOWN,
        charts=_CHARTS_SHOWN,
        due_days=DUE_WITHIN.days,
    )


def _is_notable(asset: AssetRecord) -> bool:
    """Whether an asset is not serviceable, has an open decision, or had downtime in the month."""
    return asset.status != "serviceable" or asset.decisions > 0 or asset.service.availability not in (None, 1)


def _worst_and_alerting(trends: list[Trend], count: int) -> list[Trend]:
    """The first `count` trends, and any others that are in alert."""
    return [trend for place, trend in enumerate(trends) if place < count or trend.months[-1].alert]


def _chart(trend: Trend) -> str:
    """A trend's chart as a data URL. In an <img>, an SVG runs no script and its styles affect nothing else."""
    title = "".join(char for char in trend.title[:_LONGEST_TITLE] if char.isprintable())
    rates = [Rate(*astuple(month)[1:]) for month in trend.months]
    picture = render(rates_plot(title, [month.month for month in trend.months], rates, small=True), "svg")
    return f"data:image/svg+xml;base64,{b64encode(picture).decode()}"


def _or_dash(format_number: Callable[[float], str]) -> Callable[[float | None], str]:
    """A template filter that formats a number, and gives a dash for None."""
    return lambda number: "–" if number is None else format_number(number)
