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

MAX_BODY_BYTES = 2**20  # except for /api/readings, which takes as much as an MQTT message may hold

_HTTP_STATUSES: dict[type[Exception], int] = {
    PendingError: 202,
    InputError: 400,
    ClientDisconnect: 400,
    StalledError: 503,
}


def application(handle: DaemonHandle, hosts: Hosts, sign_in: SignIn | None) -> Starlette:
    """The console for one daemon. Without `sign_in`, everybody is a reviewer."""
    app = Starlette(
        routes=[*api.ROUTES, *pages.ROUTES],
        middleware=[
            Middleware(Guard, hosts, sign_in, _error_response),
            Middleware(RequestBodyLimitMiddleware, MAX_BODY_BYTES),
        ],
        exception_handlers=dict.fromkeys((HTTPException, *_HTTP_STATUSES), _error_response),
    )
    app.state.handle, app.state.metrics = handle, Metrics(handle)
    return app


def _error_response(request: Request, error: Exception) -> Response:
    """An error as JSON for a program, or as a page for a user.

    Someone who has not signed in gets plain text, since every page reveals something about the fleet.
    """
    if not isinstance(error, HTTPException):
        error = HTTPException(
            next(n for kind, n in _HTTP_STATUSES.items() if isinstance(error, kind)), str(error)
        )
    if request.scope["path"].startswith("/api/"):
        response = json_response(api.ErrorBody(error.detail), error.status_code)
    elif hasattr(request.state, "user"):
        response = pages.error_page(request, error.status_code, error.detail)
    else:
        response = PlainTextResponse(error.detail, error.status_code)
    response.headers.update(error.headers or {})
    return response
