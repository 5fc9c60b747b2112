"""Parsing of server URLs. A URL may hold a password, so no error message here repeats one."""

from collections.abc import Collection
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from hangard.model.errors import InputError


@dataclass(frozen=True)
class Address:
    """The parts of a server's URL."""

    scheme: str
    host: str
    port: int | None
    path: str
    user: str | None
    password: str | None = field(repr=False)

    @classmethod
    def parse(cls, url: str, name: str, schemes: Collection[str]) -> "Address":
        """Split the URL of the server called `name`, or say what is wrong with it."""
        try:
            parts = urlsplit(url.strip())
            host = (parts.hostname or "").encode("idna").decode()
        except ValueError:
            raise InputError(f"the {name} URL has a malformed host") from None
        if parts.scheme not in schemes:
            raise InputError(f"the {name} URL must start with {' or '.join(f'{s}://' for s in schemes)}")
        if "@" in parts.path + parts.query + parts.fragment:
            raise InputError(f"in the {name} URL, write a password's '/', '?' and '#' as %2F, %3F and %23")
        if parts.query or parts.fragment:
            raise InputError(f"the {name} URL takes nothing after '?' or '#'")
        if not host:
            raise InputError(f"the {name} URL names no host")
        try:
            port = parts.port
        except ValueError:
            port = 0
        if port == 0:
            raise InputError(f"the port in the {name} URL must be a number from 1 to 65535")
        user, password = (unquote(part) if part else None for part in (parts.username, parts.password))
        return cls(parts.scheme, host, port, parts.path.strip("/"), user, password)


def origin(scheme: str, host: str, port: int | None) -> str:
    """The scheme, host and port as a URL. It has no password, so it may be shown."""
    bracketed = f"[{host}]" if ":" in host else host
    return f"{scheme}://{bracketed}:{port}" if port else f"{scheme}://{bracketed}"
