"""The report as one HTML file that fetches nothing."""

from base64 import b64encode
from collections.abc import Callable
from datetime import datetime
from zoneinfo import ZoneInfo

from jinja2 import Environment, PackageLoader, StrictUndefined
from msgspec.structs import astuple

from hangard.model.text.formatting import counted, figure, stamp
from hangard.model.text.months import Month
from hangard.plots.canvas import render
from hangard.plots.rates import rates_plot
from hangard.reliability.rates import Rate, rounded
from hangard.report.content import DUE_WITHIN, AssetRecord, Report, Trend

_WORST = 10  # rows of systems, and of components
_CHARTS = 4  # of each, besides any more that are in alert
_ROLL_CALL = 40  # of a larger fleet, only the assets with something to tell are listed
_LONGEST_TITLE = 40


def page(report: Report) -> str:
    zone = ZoneInfo(report.zone)

    def day(time: datetime) -> str:
        return time.astimezone(zone).date().isoformat()

    pages = Environment(
        loader=PackageLoader("hangard.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(
        chart=_chart,
        counted=counted,
        day=day,
        rate=_or_dash(rounded),
        hours=_or_dash(lambda hours: f"{hours:,.0f}" if hours >= 100 else figure(round(hours, 1))),
        percent=_or_dash(lambda share: f"{share:.1%}"),
        whole_percent=_or_dash(lambda share: f"{share:.0%}"),
    )
    return pages.get_template("report.html").render(
        report=report,
        title=Month(*map(int, report.month.split("-"))).title,
        as_of=stamp(report.as_of, zone),
        alerts=[trend for trend in (*report.systems, *report.components) if trend.months[-1].alert],
        listed=[a for a in report.assets if len(report.assets) <= _ROLL_CALL or _is_notable(a)],
        leading=_leading,
        worst=_WORST,
        charts=_CHARTS,
        due_days=DUE_WITHIN.days,
    )


def _is_notable(asset: AssetRecord) -> bool:
    return asset.status != "serviceable" or asset.decisions > 0 or asset.service.availability not in (None, 1)


def _leading(trends: list[Trend], count: int) -> list[Trend]:
    return [trend for place, trend in enumerate(trends) if place < count or trend.months[-1].alert]


def _chart(trend: Trend) -> str:
    """As an image, an SVG can run nothing and keeps its styles to itself."""
    title = "".join(letter for letter in trend.title[:_LONGEST_TITLE] if letter.isprintable())
    rates = [Rate(*astuple(month)[1:]) for month in trend.months]
    picture = render(rates_plot(title, [month.month for month in trend.months], rates, small=True), "svg")
    return f"data:image/svg+xml;base64,{b64encode(picture).decode()}"


def _or_dash(spell: Callable[[float], str]) -> Callable[[float | None], str]:
    return lambda number: "–" if number is None else spell(number)
