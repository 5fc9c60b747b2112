"""The routes for programs: JSON under /api, and /healthz and /metrics."""

import asyncio
from datetime import datetime
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from hangard.agent.daemon.health import Health
from hangard.agent.queries.assets import AssetState, AssetSummary, summaries
from hangard.agent.queries.due import DueItem, falling_due
from hangard.connectors.store.journal import Journal
from hangard.console import metrics, openapi, service
from hangard.console.operations import Operation, Paging, Query, converted, json_response, paged
from hangard.console.service import handle_of
from hangard.model.decisions import Decision, Severity, State
from hangard.model.decoding.decode import LARGEST_MESSAGE, parse_json
from hangard.model.errors import InputError, quoted
from hangard.model.readings import (
    Fault,
    Maintenance,
    Measurement,
    Review,
    Status,
    Usage,
    Verdict,
    Vibration,
    Void,
)
from hangard.report.content import Report

SentReading = Fault | Measurement | Vibration | Usage | Maintenance | Review | Void


class ErrorBody(Struct):
    """The body of an error response."""

    error: str


class Liveness(Struct, omit_defaults=True):
    """Whether the agent is working or has stalled."""

    status: Literal["ok", "stalled"]
    journal: str | None = None  # why the journal cannot be written


class DecisionQuery(Paging):
    """The filters of the list of decisions."""

    asset: str | None = None
    severity: Severity | None = None
    state: State | None = None
    text: Annotated[str, Meta(description="Words that must all occur.")] | None = None
    closed: Annotated[bool, Meta(description="Closed decisions too.")] = False


class AssetQuery(Paging):
    """The filter of the list of assets."""

    status: Status | None = None


class DueQuery(Paging):
    """The filter of the list of what falls due."""

    asset: str | None = None


class MonthQuery(Query):
    """The month of a reliability report."""

    month: Annotated[str, Meta(description="YYYY-MM. By default, the last that is over.")] | None = None


class ReviewRequest(Struct, forbid_unknown_fields=True):
    """A review of a decision. `by` is needed only where nobody signs in, and `until` only to defer."""

    verdict: Verdict
    by: str | None = None
    note: str | None = None
    until: str | float | None = None


class Rejection(Struct):
    """A message that was refused: when it came, from where, why it was refused and what it held."""

    time: datetime
    place: str
    reason: str
    content: str


def _decision(request: Request) -> Decision:
    """The decision whose id is in the request's path."""
    if found := service.decision(handle_of(request), request.path_params["id"]):
        return found
    raise HTTPException(404, f"no decision has the id {quoted(request.path_params['id'])}")


def list_decisions(request: Request, query: DecisionQuery) -> Response:
    """The open decisions, worst first."""
    found = service.decisions(
        handle_of(request),
        asset=query.asset,
        severity=query.severity,
        state=query.state,
        text=query.text,
        closed=query.closed,
    )
    return paged(request, query, found)


def get_decision(request: Request) -> Response:
    """One decision, open or closed."""
    return json_response(_decision(request))


def post_review(request: Request, body: bytes) -> Response:
    """Review a decision, and get the decision as it is after the review."""
    decision = _decision(request)
    match parse_json(body):
        case [dict(fields)]:
            converted(fields, ReviewRequest)
            return json_response(service.review(handle_of(request), request.state.user, decision.id, fields))
    raise InputError("a review is one JSON object")


def list_assets(request: Request, query: AssetQuery) -> Response:
    """The assets by name, each with its status and its number of open decisions."""
    assets = handle_of(request).query(summaries)
    return paged(request, query, [asset for asset in assets if query.status in (None, asset.status)])


def get_asset(request: Request) -> Response:
    """An asset's status, open decisions and forecasts."""
    name = request.path_params["asset"]
    if state := handle_of(request).query(
        lambda agent: (asset := agent.assets.get(agent.aliases.find(name))) and AssetState.of(asset)
    ):
        return json_response(state)
    raise HTTPException(404, f"no asset is called {quoted(name)}")


def post_readings(request: Request, body: bytes) -> Response:
    """Enter one reading or an array of them, each with its asset and kind."""
    receipt = service.post_readings(handle_of(request), request.state.user, body)
    return json_response(receipt, 422 if receipt.rejected else 200)


def list_due(request: Request, query: DueQuery) -> Response:
    """Examinations, life limits, tasks and deferrals, soonest first."""
    items = handle_of(request).query(
        lambda agent: falling_due(
            agent.assets[name] for name in filter(agent.aliases.filter(query.asset), agent.assets)
        )
    )
    return paged(request, query, items)


def get_reliability(request: Request, query: MonthQuery) -> Response:
    """The monthly reliability report."""
    return json_response(service.reliability_report(handle_of(request), query.month))


def list_rejects(request: Request, query: Paging) -> Response:
    """What was refused and why, the latest first."""
    with Journal.open(handle_of(request).data) as journal:
        return paged(request, query, journal.rejects()[::-1])


def get_openapi(_: Request) -> Response:
    """This description."""
    return json_response(openapi.document(OPERATIONS, ErrorBody))


# These three are async, so they need none of the worker threads, which may all be waiting for a stalled agent.


async def get_health(request: Request) -> Response:
    """The daemon's totals, and the state of its links."""
    return json_response(handle_of(request).health)


async def get_healthz(request: Request) -> Response:
    """Whether the agent works. It needs no sign-in."""
    if not (handle := handle_of(request)).stalled:
        return json_response(Liveness("ok"))
    reason = handle.health.journal
    return json_response(Liveness("stalled", None if reason == "ok" else reason), 503)


async def get_metrics(request: Request) -> Response:
    """Metrics for Prometheus."""
    return Response(
        await asyncio.to_thread(request.app.state.metrics.exposition), media_type=metrics.CONTENT_TYPE
    )


OPERATIONS = [
    Operation("/api/decisions", list_decisions, list[Decision], DecisionQuery),
    Operation("/api/decisions/{id}", get_decision, Decision),
    Operation(
        "/api/decisions/{id}/reviews",
        post_review,
        Decision,
        body=ReviewRequest,
        other_responses={202: ("The review is stored, and waits behind a backlog.", ErrorBody)},
    ),
    Operation("/api/assets", list_assets, list[AssetSummary], AssetQuery),
    Operation("/api/assets/{asset:path}", get_asset, AssetState),
    Operation(
        "/api/readings",
        post_readings,
        service.Receipt,
        body=SentReading | list[SentReading],
        max_body_bytes=LARGEST_MESSAGE,
        other_responses={422: ("Some were refused. The others are stored.", service.Receipt)},
    ),
    Operation("/api/due", list_due, list[DueItem], DueQuery),
    Operation("/api/reliability", get_reliability, Report, MonthQuery),
    Operation("/api/rejects", list_rejects, list[Rejection], Paging),
    Operation("/api/health", get_health, Health),
    Operation("/api/openapi.json", get_openapi, dict[str, Any]),
    Operation("/healthz", get_healthz, Liveness, other_responses={503: ("The agent has stalled.", Liveness)}),
    Operation("/metrics", get_metrics, str, media_type=metrics.CONTENT_TYPE),
]
ROUTES = [operation.route for operation in OPERATIONS]
