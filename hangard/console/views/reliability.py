"""The page of a month's reliability figures, and the printable report."""

import re
from functools import lru_cache
from importlib.resources import files
from time import monotonic
from typing import TYPE_CHECKING

from msgspec.structs import astuple
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from hangard.agent.daemon.handle import DaemonHandle
from hangard.console import service
from hangard.console.service import handle_of
from hangard.console.views import pictures
from hangard.console.views.layout import render
from hangard.model.errors import InputError, quoted
from hangard.model.text.months import Month, parse_month
from hangard.reliability.rates import Rate
from hangard.report.content import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CACHE_SECONDS = 60  # for which a report is reused
_INLINE_STYLE = re.compile(r'<meta http-equiv="Content-Security-Policy".*?>|<style>.*?</style>', re.DOTALL)


def page(request: Request) -> Response:
    """Show the figures of the month in the query, or why there are none."""
    try:
        report = _report(request)
    except InputError as error:
        status = 400 if request.query_params.get("month") else 200
        return render(request, "reliability.html", status, report=None, reason=str(error))
    month = _month(report.month)
    current = Month.of(report.as_of, handle_of(request).fleet.tzinfo)
    later = month.plus(1) if month < current else None
    return render(request, "reliability.html", report=report, month=month, later=later)


def printable(request: Request) -> Response:
    """The report as `hangard report` writes it, but with a linked stylesheet: the console allows no inline style."""
    report = _report(request)
    with pictures.DRAWING_LOCK:
        from hangard.report.page import page as report_html

        head, _, body = _INLINE_STYLE.sub("", report_html(report)).partition("</head>")
    return HTMLResponse(f'{head}<link rel="stylesheet" href="/reliability/report.css"></head>{body}')


def stylesheet(request: Request) -> Response:
    return Response(files("hangard.report").joinpath("report.css").read_bytes(), media_type="text/css")


def picture(request: Request) -> Response:
    query = request.query_params
    return rates_picture(request, None, query.get("of", ""), query.get("name", ""), small=True)


def rates_picture(request: Request, month: str | None, of: str, name: str, *, small: bool) -> Response:
    """A chart of the monthly rates of one system or component. `of` says which of the two `name` is."""
    report = _report(request, month)
    trends = report.systems if of == "system" else report.components
    if (trend := next((each for each in trends if each.name == name), None)) is None:
        raise HTTPException(404, "The report has no such rate.")

    def draw() -> "Figure":
        from hangard.plots.rates import rates_plot

        rates = [Rate(*astuple(month)[1:]) for month in trend.months]
        return rates_plot("", [month.month for month in trend.months], rates, small=small)

    return pictures.png_response(draw)


def _report(request: Request, month: str | None = None) -> Report:
    return _cached_report(
        handle_of(request), month or request.query_params.get("month"), int(monotonic() // _CACHE_SECONDS)
    )


@lru_cache(maxsize=4)
def _cached_report(handle: DaemonHandle, month: str | None, _period: int) -> Report:
    """A report that is reused until `_period`, which is only a part of the cache's key, changes."""
    return service.reliability_report(handle, month)


def _month(text: str) -> Month:
    year, number = parse_month(text)
    if year is None:
        raise InputError(f"expected a month such as 2026-03, got {quoted(text)}")
    return Month(year, number)
