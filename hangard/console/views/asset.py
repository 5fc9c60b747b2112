"""One asset: its items, forecasts and history, and the forms that add to them."""

from typing import NamedTuple, get_args

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from hangard.agent.agent import Agent
from hangard.agent.daemon.handle import StalledError
from hangard.agent.queries.assets import AssetDetail
from hangard.connectors.store.journal import Journal
from hangard.console import service
from hangard.console.views.forms import Fields, Form, filled
from hangard.console.views.layout import address, answering, nested, paged, render
from hangard.model.errors import InputError, quoted
from hangard.model.findings import Finding
from hangard.model.fleet import Fleet
from hangard.model.readings import Category, Maintenance, Reading, Result, Void, Work

KINDS = ("fault", "measurement", "maintenance", "void")
_LAST_SENSED = 10  # of each item; its sensors may have sent millions
_CLOSED = 10  # decisions on a page
_PRESET = (
    "reading",
    "item",
    "code",
    "decision",
    "parameter",
    "action",
    "task",
)  # fields that a link may fill in


class Item(NamedTuple):
    name: str
    fitted: Maintenance | None
    removed: bool
    findings: list[Finding]
    last: Reading | None  # from the sensors of the unit that is fitted


def page(request: Request, form: Form | None = None) -> Response:
    handle, query = answering(request), request.query_params
    name = handle.query(lambda agent: agent.aliases.find(query.get("name", "")))
    detail = handle.query(lambda agent: _detail(agent, name))
    with Journal.open(handle.data) as journal:
        names = sorted({*journal.queries.item_names(name), *handle.fleet.declared_items(name)})
        sensed = {
            item: list(journal.queries.latest_sensor_readings(name, item, _LAST_SENSED)) for item in names
        }
        records = [
            *journal.queries.faults_and_maintenance(name),
            *(reading for last in sensed.values() for reading in last),
        ]
        closed = journal.queries.decisions_of(name, closed=True)
        form = form or Form(query.get("enter", ""), {field: query.get(field, "") for field in _PRESET})
        entered, mistake = (
            journal.find(key or "") for key in (query.get("entered"), form.values.get("reading"))
        )
    voided = {record.reading for record in records if isinstance(record, Void)}
    return render(
        request,
        "asset.html",
        422 if form.error else 200,
        name=name,
        status=detail.summary.status,
        decisions=paged(request, nested(detail.decisions), "open"),
        closed=paged(request, sorted(closed, key=lambda d: d.time, reverse=True), "closed", _CLOSED),
        items=[_item(item, detail, sensed[item], voided) for item in names if item or sensed[item]],
        due=detail.due,
        undated=[f for f in detail.forecasts if not f.due],
        history=paged(request, sorted(records, key=lambda r: (r.time, r.key), reverse=True), size=15),
        voided=voided,
        entered=entered if entered and entered.asset == name else None,
        mistake=mistake if mistake and mistake.asset == name else None,
        form=form,
        parameters=_parameters(handle.fleet, name, names),
        choices={"action": get_args(Work), "result": get_args(Result), "category": get_args(Category)},
    )


def enter(request: Request, fields: Fields) -> Response:
    handle, name, kind = answering(request), request.query_params.get("name", ""), fields.get("kind", "")
    if kind not in KINDS:
        raise InputError(f"no form enters {quoted(kind)}")
    handle.query(lambda agent: _detail(agent, name))  # a form makes no new asset
    try:
        reading = service.enter(
            handle, request.state.user, name, kind, filled(fields, but="kind"), textual=True
        )
    except (InputError, StalledError) as error:
        return page(request, Form(kind, fields, str(error)))
    return RedirectResponse(address("/asset", name=name, entered=reading.key), 303)


def _detail(agent: Agent, name: str) -> AssetDetail:
    if (asset := agent.assets.get(name)) is None:
        raise HTTPException(404, f"No asset is named {quoted(name)}.")
    return AssetDetail.of(asset)


def _item(name: str, detail: AssetDetail, sensed: list[Reading], voided: set[str]) -> Item:
    findings = [finding for finding in detail.conditions if finding.subject.item == name]
    fitted = detail.installations.get(name)
    current = (r for r in sensed if r.key not in voided and not (fitted and r.time <= fitted.time))
    return Item(name, fitted, name in detail.removed, findings, next(current, None))


def _parameters(fleet: Fleet, asset: str, items: list[str]) -> list[str]:
    parts = (fleet.part(asset, item) for item in items)
    return sorted({name for part in parts for name in (*part.wear, *part.indicators)})
