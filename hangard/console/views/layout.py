"""What every page has: its template, the daemon's condition, and lists cut into pages."""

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
from hangard.model.text.formatting import counted, figure, lasting, stamp
from hangard.model.text.times import DAY
from hangard.reliability.rates import rounded

PAGE = 50  # rows
_BEHIND = 10.0  # seconds of lag that are worth a word


class Trouble(NamedTuple):
    grave: bool  # what the page shows may be out of date
    headline: str
    detail: str


class Page(NamedTuple):
    rows: Sequence[Any]
    first: int  # counting from 1
    total: int
    previous: str | None  # addresses
    next: str | None


def address(path: str, **query: object) -> str:
    """Names go in the query, where slashes and dots mean nothing."""
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given)}" if given else path


def paged(request: Request, rows: Sequence[Any], parameter: str = "page", size: int = PAGE) -> Page:
    """A page past the end is the last one, since lists shrink while they are watched."""

    def turn(number: int) -> str:
        return f"?{urlencode({**request.query_params, parameter: number})}"

    asked, last = request.query_params.get(parameter, "")[:9], max(1, -(-len(rows) // size))
    number = min(max(int(asked), 1), last) if asked.isdecimal() else 1
    start = (number - 1) * size
    previous, following = (
        turn(number - 1) if number > 1 else None,
        turn(number + 1) if number < last else None,
    )
    return Page(rows[start : start + size], start + 1, len(rows), previous, following)


def nested(decisions: Sequence[Decision]) -> list[Decision]:
    """Each decision followed by those under it, unless they are graver than it."""
    heads = {decision.id: decision for decision in decisions if not decision.under}
    families: dict[str, list[Decision]] = {}
    for decision in decisions:
        head = heads.get(decision.under or "", decision)
        head = head if RANK[head.severity] >= RANK[decision.severity] else decision
        family = families.setdefault(head.id, [head])
        family += [] if decision is head else [decision]
    return [decision for family in families.values() for decision in family]


def answering(request: Request) -> DaemonHandle:
    """The hatch, for a page that should not wait for a daemon that is known to have stalled."""
    if (handle := handle_of(request)).stalled:
        raise StalledError("the agent has stalled")
    return handle


def render(request: Request, template: str, status: int = 200, /, **context: object) -> HTMLResponse:
    handle = handle_of(request)
    now, zone = handle.clock(), handle.fleet.tzinfo
    text = _TEMPLATES.get_template(template).render(
        user=request.state.user,
        query=request.query_params,
        troubles=list(_troubles(handle)),
        now=now,
        zone=handle.fleet.zone,
        stamp=lambda time: stamp(time, zone),
        clock=now.astimezone(zone).strftime("%H:%M:%S %Z"),
        from_now=lambda time: _from_now(time, now),
        **context,
    )
    return HTMLResponse(text, status)


def _troubles(handle: DaemonHandle) -> Iterator[Trouble]:
    health = handle.health
    if handle.stalled:
        cause = "" if health.journal == "ok" else f" The journal: {health.journal}"
        yield Trouble(True, "The agent has stalled.", f"Nothing is being decided.{cause}")
    if health.broker != "ok":
        yield Trouble(True, "The daemon has lost its broker.", f"No readings arrive: {health.broker}")
    if health.influx not in (None, "ok"):
        yield Trouble(
            False, "The daemon has lost InfluxDB.", f"Its points wait in the outbox: {health.influx}"
        )
    if health.notify not in (None, "ok"):
        yield Trouble(False, "Notifications are not getting through.", str(health.notify))
    if health.lag > _BEHIND:
        waiting = f"{counted(health.backlog, 'reading')} to go. Critical faults are taken first."
        yield Trouble(False, f"Analysis is {health.lag:,.0f} s behind.", waiting)
    if health.fleet != "ok":
        yield Trouble(False, "The fleet file was refused, and the old one stays.", health.fleet)


def _from_now(time: datetime, now: datetime) -> str:
    span = abs(time - now)
    words = lasting(round(span / DAY) * DAY if span > 2 * DAY else span)
    return f"in {words}" if time > now else f"{words} ago"


_TEMPLATES = Environment(
    loader=PackageLoader("hangard.console"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.globals.update(address=address, kind_named=kind_named, token=lambda: f"console-{token_hex(8)}")
_TEMPLATES.filters.update(
    counted=counted,
    figure=lambda number: "–" if number is None else figure(number),
    rate=lambda rate: "–" if rate is None else rounded(rate),
    percent=lambda share: "–" if share is None else f"{share:.1%}",
    words=lambda name: name.replace("-", " "),
)
