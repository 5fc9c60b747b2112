"""The pages about the whole fleet: its status, what falls due, and what was rejected."""

from collections import Counter
from datetime import datetime
from typing import get_args

from starlette.requests import Request
from starlette.responses import Response

from hangard.agent.queries.assets import summaries
from hangard.agent.queries.due import falling_due
from hangard.agent.queries.packages import work_packages
from hangard.connectors.store.journal import Journal
from hangard.console import service
from hangard.console.service import handle_of
from hangard.console.views.layout import paged, render, responsive_handle, with_children_after_parents
from hangard.model.readings import Status
from hangard.model.text.times import DAY

STATUSES: tuple[Status, ...] = get_args(Status)  # the worst first
_HORIZONS = {"7": 7 * DAY, "30": 30 * DAY, "90": 90 * DAY}
_ASSETS_PER_PAGE = 30


def fleet(request: Request) -> Response:
    """Show the assets and their decisions, filtered by the query."""
    handle, query = responsive_handle(request), request.query_params
    assets = sorted(handle.query(summaries), key=lambda summary: STATUSES.index(summary.status))
    counts = Counter(asset.status for asset in assets)
    decisions = service.decisions(
        handle, severity=query.get("severity"), state=query.get("state"), text=query.get("text")
    )
    if status := query.get("status"):
        assets = [asset for asset in assets if asset.status == status]
        names = {summary.asset for summary in assets}
        decisions = [decision for decision in decisions if decision.asset in names]
    if words := query.get("text", "").casefold().split():
        found = {decision.asset for decision in decisions}
        assets = [a for a in assets if a.asset in found or all(word in a.asset.casefold() for word in words)]
    return render(
        request,
        "fleet.html",
        counts={status: counts[status] for status in STATUSES},
        assets=paged(request, assets, "assets", _ASSETS_PER_PAGE),
        decisions=paged(request, with_children_after_parents(decisions)),
        filtered=any(query.get(name) for name in ("status", "severity", "state", "text")),
        can_ground=bool(handle.fleet.faults.critical),
    )


def due(request: Request) -> Response:
    """Show what falls due, and the work packages of several tasks that hold any task listed."""
    handle, query = responsive_handle(request), request.query_params
    now = handle.clock()
    items, packages = handle.query(
        lambda agent: (
            falling_due(agent.assets.values()),
            work_packages(agent.assets.values(), agent.fleet, now),
        )
    )
    if horizon := _HORIZONS.get(query.get("within", "")):
        end = now + horizon
        items = [item for item in items if item.time is None or item.time <= end]
    for word in query.get("text", "").casefold().split():
        items = [item for item in items if word in f"{item.asset} {item.kind} {item.summary}".casefold()]
    listed = {(item.asset, item.item, item.name) for item in items if item.kind == "task"}
    shown_packages = [
        package
        for package in packages
        if len(package.tasks) > 1
        and any((package.asset, task.item, task.name) in listed for task in package.tasks)
    ]
    return render(
        request,
        "due.html",
        items=paged(request, items),
        packages=paged(request, shown_packages, "packages"),
        horizons=_HORIZONS,
    )


def rejected(request: Request) -> Response:
    """Show the rejected messages, latest first."""
    with Journal.open(handle_of(request).data) as journal:
        rejects = journal.rejects()[::-1]
    return render(
        request, "rejected.html", rejects=paged(request, rejects), parse_time=datetime.fromisoformat
    )
