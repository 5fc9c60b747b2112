"""The declaration of a JSON route, from which both its handling and its OpenAPI description follow."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from inspect import iscoroutinefunction
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from hangard.model.schema import validated

T = TypeVar("T")

JSON = "application/json"


class Query(Struct, forbid_unknown_fields=True):
    """The base of a route's query parameters. Unknown ones are refused, so that a misspelt filter is noticed."""


class Paging(Query):
    """The query parameters that select one page of a list."""

    limit: Annotated[int, Meta(ge=1, description="The most to return. By default, all.")] | None = None
    offset: Annotated[int, Meta(ge=0, description="How many to skip.")] = 0


@dataclass(frozen=True)
class Operation:
    """One JSON route: its path, its handler, and the types that it takes and returns.

    `handler` is called with the request, and with `query` and `body` if those are declared. The handler's docstring
    is the route's summary in the OpenAPI document.
    """

    path: str
    handler: Callable[..., Any]
    response: Any  # the type of a successful response's body
    query: type[Query] | None = None
    body: Any = None  # the type of the request's body; a route that has one is a POST
    max_body_bytes: int | None = None
    # By HTTP status: a description, and the type of the body.
    other_responses: Mapping[int, tuple[str, Any]] = field(default_factory=dict)
    media_type: str = JSON

    @property
    def method(self) -> str:
        return "POST" if self.body else "GET"

    @property
    def route(self) -> Route:
        return Route(self.path, self._serve, methods=[self.method], max_body_size=self.max_body_bytes)

    async def _serve(self, request: Request) -> Response:
        given: dict[str, Any] = {}
        if self.query:
            given["query"] = converted({k: v for k, v in request.query_params.items() if v}, self.query)
        if self.body:
            if request.headers.get("content-type", "").partition(";")[0].strip().lower() != JSON:
                raise HTTPException(415, f"send JSON, with the header Content-Type: {JSON}")
            given["body"] = await request.body()
        call = self.handler if iscoroutinefunction(self.handler) else partial(run_in_threadpool, self.handler)
        response: Response = await call(request, **given)
        return response


def converted(given: object, kind: type[T]) -> T:
    """`given` checked and converted to the type `kind`. Numbers and booleans may be given as text."""
    return validated(given, kind, strict=False)


def json_response(content: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(content), status, media_type=JSON)


def paged(request: Request, paging: Paging, records: Sequence[object]) -> Response:
    """One page of records as a JSON array, with the total and the links to other pages in headers.

    The links are relative, so that they work behind a proxy.
    """
    start, size = paging.offset, paging.limit or len(records)
    response = json_response(records[start : start + size])
    response.headers["X-Total-Count"] = str(len(records))
    neighbours = {"prev": max(0, start - size)} if start and paging.limit else {}
    if start + size < len(records):
        neighbours["next"] = start + size
    urls = {relation: request.url.include_query_params(offset=n) for relation, n in neighbours.items()}
    if urls:
        response.headers["Link"] = ", ".join(f'<{u.path}?{u.query}>; rel="{rel}"' for rel, u in urls.items())
    return response
