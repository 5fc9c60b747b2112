"""An asset's page: its items, forecasts and history, and the forms that enter readings by hand."""

from typing import NamedTuple, get_args

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from hangard.agent.agent import Agent
from hangard.agent.daemon.handle import StalledError
from hangard.agent.queries.assets import AssetDetail
from hangard.connectors.store.journal import Journal
from hangard.console import service
from hangard.console.views.forms import Fields, Form, non_empty
from hangard.console.views.layout import (
    paged,
    render,
    responsive_handle,
    url_with,
    with_children_after_parents,
)
from hangard.model.errors import InputError, quoted
from hangard.model.findings import Finding
from hangard.model.fleet import Fleet
from hangard.model.readings import Category, Maintenance, Reading, Result, Void, Work

_FORM_KINDS = ("fault", "measurement", "maintenance", "void")
_SENSOR_READINGS_SHOWN = 10  # the latest of each item, whose sensors may have sent millions
_CLOSED_PER_PAGE = 10  # decisions
# The form fields that a link may fill in through its query.
_PRESET_FIELDS = ("reading", "item", "code", "decision", "parameter", "action", "task")


class ItemRow(NamedTuple):
    """One row of the table of an asset's items."""

    name: str
    fitted: Maintenance | None  # the latest installation
    removed: bool
    findings: list[Finding]
    last: Reading | None  # the latest sensor reading of the unit that is fitted


def page(request: Request, form: Form | None = None) -> Response:
    """Show the asset named in the query. `form` is a refused form, to show again with its error."""
    handle, query = responsive_handle(request), request.query_params
    name = handle.query(lambda agent: agent.aliases.find(query.get("name", "")))
    detail = handle.query(lambda agent: _detail(agent, name))
    with Journal.open(handle.data) as journal:
        names = sorted({*journal.queries.item_names(name), *handle.fleet.declared_items(name)})
        sensor_readings = {
            item: list(journal.queries.latest_sensor_readings(name, item, _SENSOR_READINGS_SHOWN))
            for item in names
        }
        records = [
            *journal.queries.faults_and_maintenance(name),
            *(reading for last in sensor_readings.values() for reading in last),
        ]
        closed = journal.queries.decisions_of(name, closed=True)
        form = form or Form(query.get("enter", ""), {field: query.get(field, "") for field in _PRESET_FIELDS})
        entered, to_void = (
            journal.find(key or "") for key in (query.get("entered"), form.values.get("reading"))
        )
    voided = {record.reading for record in records if isinstance(record, Void)}
    return render(
        request,
        "asset.html",
        422 if form.error else 200,
        name=name,
        status=detail.summary.status,
        decisions=paged(request, with_children_after_parents(detail.decisions), "open"),
        closed=paged(request, sorted(closed, key=lambda d: d.time, reverse=True), "closed", _CLOSED_PER_PAGE),
        items=[
            _item_row(item, detail, sensor_readings[item], voided)
            for item in names
            if item or sensor_readings[item]
        ],
        due=detail.due,
        undated=[f for f in detail.forecasts if not f.due],
        history=paged(request, sorted(records, key=lambda r: (r.time, r.key), reverse=True), size=15),
        voided=voided,
        entered=entered if entered and entered.asset == name else None,
        to_void=to_void if to_void and to_void.asset == name else None,
        form=form,
        parameters=_parameters(handle.fleet, name, names),
        choices={"action": get_args(Work), "result": get_args(Result), "category": get_args(Category)},
    )


def enter(request: Request, fields: Fields) -> Response:
    """Submit the reading in a posted form, and go back to the asset's page."""
    handle, name, kind = (
        responsive_handle(request),
        request.query_params.get("name", ""),
        fields.get("kind", ""),
    )
    if kind not in _FORM_KINDS:
        raise InputError(f"no form enters {quoted(kind)}")
    handle.query(lambda agent: _detail(agent, name))  # 404 if unknown: a form must not create an asset
    try:
        reading = service.enter_reading(
            handle, request.state.user, name, kind, non_empty(fields, without="kind"), textual=True
        )
    except (InputError, StalledError) as error:
        return page(request, Form(kind, fields, str(error)))
    return RedirectResponse(url_with("/asset", name=name, entered=reading.key), 303)


def _detail(agent: Agent, name: str) -> AssetDetail:
    if (asset := agent.assets.get(name)) is None:
        raise HTTPException(404, f"No asset is named {quoted(name)}.")
    return AssetDetail.of(asset)


def _item_row(name: str, detail: AssetDetail, sensor_readings: list[Reading], voided: set[str]) -> ItemRow:
    findings = [finding for finding in detail.conditions if finding.subject.item == name]
    fitted = detail.installations.get(name)
    current = (r for r in sensor_readings if r.key not in voided and not (fitted and r.time <= fitted.time))
    return ItemRow(name, fitted, name in detail.removed, findings, next(current, None))


def _parameters(fleet: Fleet, asset: str, items: list[str]) -> list[str]:
    """The wear and indicator parameters of these items, which the measurement form suggests."""
    parts = (fleet.part(asset, item) for item in items)
    return sorted({name for part in parts for name in (*part.wear, *part.indicators)})
