"""A decision's page: what to do, why, its charts, and the form that reviews it."""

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
from hangard.console.views.forms import Fields, Form, non_empty
from hangard.console.views.layout import render, responsive_handle, url_with
from hangard.model.decisions import Decision, worst_first
from hangard.model.errors import InputError, quoted
from hangard.model.readings import FLEET
from hangard.model.text.months import Month

_review_lock = Lock()
_recent_reviews: deque[tuple[str, Fields]] = deque(maxlen=1000)  # decision id and form


def page(request: Request, form: Form | None = None) -> Response:
    """Show a decision. `form` is a refused review, to show again with its error."""
    handle, decision = handle_of(request), _requested_decision(request)
    with Journal.open(handle.data) as journal:
        charts = charts_of(decision, handle.fleet, journal)
        open_on_asset = journal.queries.decisions_of(decision.asset, closed=False)
    return render(
        request,
        "decision.html",
        422 if form else 200,
        decision=decision,
        charts=charts,
        work_form=_work_form(decision),
        charts_version=_charts_version(decision),
        citations={citation.key: citation for citation in decision.evidence},
        parent=decision.under and service.decision(handle, decision.under),
        children=worst_first(other for other in open_on_asset if other.under == decision.id),
        form=form or Form("review"),
    )


def review(request: Request, fields: Fields) -> Response:
    """Submit the review in a posted form, unless the same form has just been submitted.

    A review is dated on arrival, so the journal would not recognise a form that is sent twice as a repeat.
    """
    decision, outcome = _requested_decision(request), "done"
    given = non_empty(fields, without="" if fields.get("verdict") == "defer" else "until")
    with _review_lock:
        try:
            if "id" not in given or (decision.id, given) not in _recent_reviews:
                service.review(responsive_handle(request), request.state.user, decision.id, given)
        except service.PendingError:
            outcome = "pending"
        except (InputError, StalledError) as error:
            reason = str(error).removeprefix(f"decision {decision.id}: ")
            return page(request, Form("review", fields, reason))
        _recent_reviews.append((decision.id, given))
    return RedirectResponse(url_with(f"/decisions/{decision.id}", review=outcome), 303)


def picture(request: Request) -> Response:
    """One of a decision's charts, by its number on the page."""
    handle, decision = handle_of(request), _requested_decision(request)
    with Journal.open(handle.data) as journal:
        charts, number = charts_of(decision, handle.fleet, journal), request.path_params["number"]
        if number >= len(charts):
            raise HTTPException(404, "This decision has no such picture.")
        if isinstance(chart := charts[number], RateChart):
            return _rate_picture(request, decision, chart)
        return pictures.png_response(
            lambda: chart.draw(ChartData(decision, handle.fleet, journal, handle.clock()))
        )


def _rate_picture(request: Request, decision: Decision, chart: RateChart) -> Response:
    """A rate's chart up to the last whole month, or for a closed decision up to the month before its time."""
    month = Month.of(decision.time, handle_of(request).fleet.tzinfo).plus(-1)
    of, last = "component" if chart.item else "system", str(month) if decision.state == "closed" else None
    return reliability.rates_picture(request, last, of, chart.item or chart.parameter, small=False)


def _work_form(decision: Decision) -> dict[str, str | None] | None:
    """The query that opens and fills in the asset page's form for the work that a decision asks for."""
    kind, item = decision.findings[0].subject.kind, decision.item
    if decision.action == "monitor" or decision.asset == FLEET:
        return None
    if kind == "examination":
        return {"enter": "measurement", "item": item, "parameter": decision.parameter}
    if kind == "task" and decision.action == "examine":
        return {"enter": "maintenance", "action": "done", "item": item, "task": decision.parameter}
    return {"enter": "maintenance", "item": item, "code": decision.code, "decision": decision.id}


def _requested_decision(request: Request) -> Decision:
    decision_id = request.path_params["id"]
    if decision := service.decision(handle_of(request), decision_id):
        return decision
    raise HTTPException(404, f"No decision has the id {quoted(decision_id)}.")


def _charts_version(decision: Decision) -> int:
    """A checksum for the charts' URLs, so that a browser fetches a chart again only when there is more to draw."""
    return crc32(repr((decision.evidence, decision.due, len(decision.history))).encode())
