"""One decision: what to do, why, and its review."""

from collections import deque
from threading import Lock
from zlib import crc32

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from hangard.agent.daemon.handle import StalledError
from hangard.connectors.store.journal import Journal
from hangard.console import service
from hangard.console.charts.data import ChartData
from hangard.console.charts.programme import RateChart
from hangard.console.charts.registry import charts_of
from hangard.console.service import handle_of
from hangard.console.views import pictures, reliability
from hangard.console.views.forms import Fields, Form, filled
from hangard.console.views.layout import address, answering, render
from hangard.model.decisions import Decision, worst_first
from hangard.model.errors import InputError, quoted
from hangard.model.readings import FLEET
from hangard.model.text.months import Month

_reviewing = Lock()
_taken: deque[tuple[str, Fields]] = deque(maxlen=1000)  # the latest forms, by decision


def page(request: Request, form: Form | None = None) -> Response:
    handle, decision = handle_of(request), _named(request)
    with Journal.open(handle.data) as journal:
        charts = charts_of(decision, handle.fleet, journal)
        neighbours = journal.queries.decisions_of(decision.asset, closed=False)
    return render(
        request,
        "decision.html",
        422 if form else 200,
        decision=decision,
        charts=charts,
        answer=_answer(decision),
        edition=_edition(decision),
        citations={citation.key: citation for citation in decision.evidence},
        parent=decision.under and service.decision(handle, decision.under),
        children=worst_first(other for other in neighbours if other.under == decision.id),
        form=form or Form("review"),
    )


def review(request: Request, fields: Fields) -> Response:
    """Reviews are dated as they come, so the journal would not know a form that is sent twice for a repeat."""
    decision, outcome = _named(request), "done"
    given = filled(fields, but="" if fields.get("verdict") == "defer" else "until")
    with _reviewing:
        try:
            if "id" not in given or (decision.id, given) not in _taken:
                service.review(answering(request), request.state.user, decision.id, given)
        except service.PendingError:
            outcome = "pending"
        except (InputError, StalledError) as error:
            reason = str(error).removeprefix(f"decision {decision.id}: ")
            return page(request, Form("review", fields, reason))
        _taken.append((decision.id, given))
    return RedirectResponse(address(f"/decisions/{decision.id}", review=outcome), 303)


def picture(request: Request) -> Response:
    handle, decision = handle_of(request), _named(request)
    with Journal.open(handle.data) as journal:
        charts, number = charts_of(decision, handle.fleet, journal), request.path_params["number"]
        if number >= len(charts):
            raise HTTPException(404, "This decision has no such picture.")
        if isinstance(chart := charts[number], RateChart):
            return _rate_picture(request, decision, chart)
        return pictures.served(lambda: chart.draw(ChartData(decision, handle.fleet, journal, handle.clock())))


def _rate_picture(request: Request, decision: Decision, chart: RateChart) -> Response:
    """Up to the last whole month, or to the last that a closed decision knew of."""
    month = Month.of(decision.time, handle_of(request).fleet.tzinfo).plus(-1)
    of, last = "component" if chart.item else "system", str(month) if decision.state == "closed" else None
    return reliability.rates_picture(request, last, of, chart.item or chart.parameter, small=False)


def _answer(decision: Decision) -> dict[str, str | None] | None:
    """The form on the asset's page that records the work, and what to fill in there."""
    kind, item = decision.findings[0].subject.kind, decision.item
    if decision.action == "monitor" or decision.asset == FLEET:
        return None
    if kind == "examination":
        return {"enter": "measurement", "item": item, "parameter": decision.parameter}
    if kind == "task" and decision.action == "examine":
        return {"enter": "maintenance", "action": "done", "item": item, "task": decision.parameter}
    return {"enter": "maintenance", "item": item, "code": decision.code, "decision": decision.id}


def _named(request: Request) -> Decision:
    identity = request.path_params["id"]
    if decision := service.decision(handle_of(request), identity):
        return decision
    raise HTTPException(404, f"No decision has the id {quoted(identity)}.")


def _edition(decision: Decision) -> int:
    """Part of a picture's address, so that it is fetched again only when there is more to draw."""
    return crc32(repr((decision.evidence, decision.due, len(decision.history))).encode())
