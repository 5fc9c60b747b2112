"""The checks on every request: an expected Host, no write from another site, a sign-in and a role."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from ipaddress import ip_address

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hangard.console.accounts import ANYONE
from hangard.console.signin import SignIn
from hangard.model.errors import InputError, quoted

_AUTHORITY = re.compile(r"(?:([\w.-]+?)\.?|\[([0-9a-f:.]+)\])(?::\d{1,5})?", re.ASCII)
_PAGE_POLICY = (
    "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_PICTURE_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",  # with no-referrer, browsers would post our own forms from Origin: null
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
}


@dataclass(frozen=True)
class Hosts:
    """The host names and addresses under which the console may be reached.

    Any other name is refused, since an attacker may have pointed it at this machine (DNS rebinding).
    """

    names: frozenset[str]  # given with --host-name
    beyond_loopback: bool  # the console listens on an address that other machines can reach

    @classmethod
    def parse(cls, given: Iterable[str], *, beyond_loopback: bool) -> "Hosts":
        """Read the values of --host-name. Each may hold several names, separated by commas or spaces."""
        names = set()
        for name in ",".join(given).replace(",", " ").split():
            if not (host := _host(name)):
                raise InputError(
                    f"--host-name: expected a name such as hangar.example.org, got {quoted(name)}"
                )
            names.add(host)
        return cls(frozenset(names), beyond_loopback)

    def allows(self, authority: str) -> bool:
        """Whether the value of a Host header names this console."""
        host = _host(authority)
        if host == "localhost" or host in self.names:
            return True
        try:
            # Unlike a name, an IP address cannot be pointed at another machine.
            return ip_address(host).is_loopback or self.beyond_loopback
        except ValueError:
            return False

    def same_origin(self, headers: Headers) -> bool:
        """Whether a request comes from the console's own pages, or from a script.

        A browser states where a request comes from. A script does not, but no other site can make it send a request.
        """
        if site := headers.get("sec-fetch-site"):
            return site in ("same-origin", "none")
        if (source := headers.get("origin", headers.get("referer"))) is None:
            return True
        host = headers.get("host", "").lower()
        # The configured names count too, since a proxy may change the Host header.
        own_origins = [f"http://{host}", *(f"https://{name}" for name in (host, *self.names))]
        return "/".join(source.lower().split("/")[:3]) in own_origins


def _host(authority: str) -> str:
    """The host of HOST[:PORT] in lower case, or an empty string if that is malformed."""
    match = _AUTHORITY.fullmatch(authority.lower())
    return match[1] or match[2] if match else ""


@dataclass
class Guard:
    """ASGI middleware that checks each request, puts its user in `request.state`, and adds security headers."""

    app: ASGIApp
    hosts: Hosts
    sign_in: SignIn | None
    error_response: Callable[[Request, Exception], Response]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                _add_security_headers(MutableHeaders(scope=message))
            await send(message)

        request, respond = Request(scope), self.app
        try:
            await self._check(request)
        except HTTPException as refusal:
            respond = self.error_response(request, refusal)
        await respond(scope, receive, send_with_headers)

    async def _check(self, request: Request) -> None:
        """Identify the request's user. Raises HTTPException if the request is not allowed."""
        headers, is_write = request.headers, request.method not in ("GET", "HEAD")
        if not self.hosts.allows(host := headers.get("host", "")):
            raise HTTPException(
                400, f"the Host {quoted(host)} is not expected: if it is ours, add it with --host-name"
            )
        if is_write and not self.hosts.same_origin(headers):
            raise HTTPException(403, "a request from another site cannot change anything here")
        if request.scope["path"] == "/healthz" and not is_write:
            return
        address = request.client.host if request.client else ""
        user = await self.sign_in.user(headers.get("authorization", ""), address) if self.sign_in else ANYONE
        request.state.user = user
        if is_write and not user.reviewer:
            raise HTTPException(403, f"{user.name} is a viewer, and only reviewers can change anything")


def _add_security_headers(headers: MutableHeaders) -> None:
    picture = headers.get("content-type", "").startswith("image/svg")
    headers["Content-Security-Policy"] = _PICTURE_POLICY if picture else _PAGE_POLICY
    for name, value in _HEADERS.items():
        headers.setdefault(name, value)
