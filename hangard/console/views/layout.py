"""What all pages share: rendering, the banners about the daemon's health, and the paging of lists."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from secrets import token_hex
from typing import Any, NamedTuple
from urllib.parse import urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.requests import Request
from starlette.responses import HTMLResponse

from hangard.agent.daemon.handle import DaemonHandle, StalledError
from hangard.console.service import handle_of
from hangard.model.decisions import RANK, Decision
from hangard.model.kinds import kind_named
from hangard.model.text.formatting import counted, figure, format_duration, format_time
from hangard.model.text.times import DAY
from hangard.reliability.rates import format_rate

ROWS_PER_PAGE = 50
_LAG_SHOWN = 10.0  # seconds; a longer lag of analysis gets a banner


class Banner(NamedTuple):
    """A problem of the daemon, shown at the top of every page."""

    critical: bool  # what the page shows may be out of date
    headline: str
    detail: str


class Page(NamedTuple):
    """One page of a long list."""

    rows: Sequence[Any]
    first: int  # the number of the first row, counting from 1
    total: int
    previous: str | None  # the URLs of the neighbouring pages
    next: str | None


def url_with(path: str, **query: object) -> str:
    """A URL with the query parameters that are not empty.

    Names go in the query and not in the path, where their slashes and dots would have a meaning.
    """
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given)}" if given else path


def paged(request: Request, rows: Sequence[Any], parameter: str = "page", size: int = ROWS_PER_PAGE) -> Page:
    """The page of `rows` whose number is in the query's `parameter`.

    A number past the end gives the last page, since a list may shrink while someone is looking at it.
    """

    def link_to(number: int) -> str:
        return f"?{urlencode({**request.query_params, parameter: number})}"

    requested, last = request.query_params.get(parameter, "")[:9], max(1, -(-len(rows) // size))
    number = min(max(int(requested), 1), last) if requested.isdecimal() else 1
    start = (number - 1) * size
    previous = link_to(number - 1) if number > 1 else None
    following = link_to(number + 1) if number < last else None
    return Page(rows[start : start + size], start + 1, len(rows), previous, following)


def with_children_after_parents(decisions: Sequence[Decision]) -> list[Decision]:
    """The decisions with each child moved to follow its parent, unless the child is more severe."""
    parents = {decision.id: decision for decision in decisions if not decision.under}
    groups: dict[str, list[Decision]] = {}
    for decision in decisions:
        parent = parents.get(decision.under or "", decision)
        parent = parent if RANK[parent.severity] >= RANK[decision.severity] else decision
        group = groups.setdefault(parent.id, [parent])
        group += [] if decision is parent else [decision]
    return [decision for group in groups.values() for decision in group]


def responsive_handle(request: Request) -> DaemonHandle:
    """The daemon's handle. Raises StalledError at once if the daemon is known to have stalled, so no page waits."""
    if (handle := handle_of(request)).stalled:
        raise StalledError("the agent has stalled")
    return handle


def render(request: Request, template: str, status: int = 200, /, **context: object) -> HTMLResponse:
    """Render a page from its template, its own `context` and the values that every page uses."""
    handle = handle_of(request)
    now, zone = handle.clock(), handle.fleet.tzinfo
    text = _TEMPLATES.get_template(template).render(
        user=request.state.user,
        query=request.query_params,
        banners=list(_health_banners(handle)),
        now=now,
        zone=handle.fleet.zone,
        stamp=lambda time: format_time(time, zone),
        clock=now.astimezone(zone).strftime("%H:%M:%S %Z"),
        from_now=lambda time: _from_now(time, now),
        **context,
    )
    return HTMLResponse(text, status)


def _health_banners(handle: DaemonHandle) -> Iterator[Banner]:
    health = handle.health
    if handle.stalled:
        cause = "" if health.journal == "ok" else f" The journal: {health.journal}"
        yield Banner(True, "The agent has stalled.", f"Nothing is being decided.{cause}")
    if health.broker != "ok":
        yield Banner(True, "The daemon has lost its broker.", f"No readings arrive: {health.broker}")
    if health.influx not in (None, "ok"):
        yield Banner(
            False, "The daemon has lost InfluxDB.", f"Its points wait in the outbox: {health.influx}"
        )
    if health.notify not in (None, "ok"):
        yield Banner(False, "Notifications are not getting through.", str(health.notify))
    if health.lag > _LAG_SHOWN:
        waiting = f"{counted(health.backlog, 'reading')} to go. Critical faults are taken first."
        yield Banner(False, f"Analysis is {health.lag:,.0f} s behind.", waiting)
    if health.fleet != "ok":
        yield Banner(False, "The fleet file was refused, and the old one stays.", health.fleet)


def _from_now(time: datetime, now: datetime) -> str:
    """A time in words such as "in 3 days" or "2 hours ago"."""
    span = abs(time - now)
    words = format_duration(round(span / DAY) * DAY if span > 2 * DAY else span)
    return f"in {words}" if time > now else f"{words} ago"


_TEMPLATES = Environment(
    loader=PackageLoader("hangard.console"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.globals.update(
    url_with=url_with, kind_named=kind_named, new_form_id=lambda: f"console-{token_hex(8)}"
)
_TEMPLATES.filters.update(
    counted=counted,
    figure=lambda number: "–" if number is None else figure(number),
    rate=lambda rate: "–" if rate is None else format_rate(rate),
    percent=lambda share: "–" if share is None else f"{share:.1%}",
    words=lambda name: name.replace("-", " "),
)
