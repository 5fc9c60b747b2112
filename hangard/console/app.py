"""The console as an ASGI application: pages, JSON routes and metrics, all behind one guard."""

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.body_limit import RequestBodyLimitMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response

from hangard.agent.daemon.handle import DaemonHandle, StalledError
from hangard.console import api, pages
from hangard.console.guard import Guard, Hosts
from hangard.console.metrics import Metrics
from hangard.console.operations import json_response
from hangard.console.service import PendingError
from hangard.console.signin import SignIn
from hangard.model.errors import InputError

LARGEST_BODY = 2**20  # but for readings, which may be as large as over MQTT

_STATUSES: dict[type[Exception], int] = {
    PendingError: 202,
    InputError: 400,
    ClientDisconnect: 400,
    StalledError: 503,
}


def application(handle: DaemonHandle, hosts: Hosts, sign_in: SignIn | None) -> Starlette:
    app = Starlette(
        routes=[*api.ROUTES, *pages.ROUTES],
        middleware=[
            Middleware(Guard, hosts, sign_in, _explain),
            Middleware(RequestBodyLimitMiddleware, LARGEST_BODY),
        ],
        exception_handlers=dict.fromkeys((HTTPException, *_STATUSES), _explain),
    )
    app.state.handle, app.state.metrics = handle, Metrics(handle)
    return app


def _explain(request: Request, error: Exception) -> Response:
    """Programs get JSON and users a page. A stranger gets plain text, since a page tells of the fleet."""
    if not isinstance(error, HTTPException):
        error = HTTPException(next(n for kind, n in _STATUSES.items() if isinstance(error, kind)), str(error))
    if request.scope["path"].startswith("/api/"):
        response = json_response(api.Problem(error.detail), error.status_code)
    elif hasattr(request.state, "user"):
        response = pages.error_page(request, error.status_code, error.detail)
    else:
        response = PlainTextResponse(error.detail, error.status_code)
    response.headers.update(error.headers or {})
    return response
