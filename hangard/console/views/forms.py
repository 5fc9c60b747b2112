"""Posted forms, which are kept as typed so that a refused one can be shown again."""

import re
from collections.abc import Awaitable, Callable, Mapping
from typing import NamedTuple

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response

Fields = Mapping[str, str]


class Form(NamedTuple):
    """A form's values, and the error if it was refused.

    Each form is served with a hidden `id` of its own, which makes a second submission a repeat of the first.
    """

    kind: str = ""
    values: Fields = {}
    error: str = ""

    @property
    def invalid_field(self) -> str | None:
        """The field that the error is about: the first empty field that it names, or else the first that it names."""
        named = [name for name in re.findall(r"\w+", self.error) if name in self.values]
        named = [name for name in named if f"'{name}'" in self.error or name in ("note", "until")]
        return min(named, key=lambda name: bool(self.values[name]), default=None)


def form_endpoint(handler: Callable[[Request, Fields], Response]) -> Callable[[Request], Awaitable[Response]]:
    """An endpoint that reads a posted form, and calls `handler` with its fields in a worker thread."""

    async def endpoint(request: Request) -> Response:
        async with request.form(max_files=0) as form:
            fields = {name: str(value).strip() for name, value in form.items()}
        return await run_in_threadpool(handler, request, fields)

    return endpoint


def non_empty(fields: Fields, *, without: str = "") -> dict[str, str]:
    """The fields that were filled in, except the one named by `without`."""
    return {name: value for name, value in fields.items() if value and name != without}
