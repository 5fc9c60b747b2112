"""Writing lines to InfluxDB 1, 2 or 3. Each line is stored, refused with a reason, or left to be sent again."""

import json
import re
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote

from hangard.connectors.address import Address, origin
from hangard.connectors.backoff import cause
from hangard.model.errors import InputError

TIMEOUT = 10.0  # seconds
LONGEST_REASON = 500  # characters

# Status 400 also answers a missing organisation or a bad database name, which is no fault of the lines.
ABOUT_THE_SETTINGS = re.compile(r"orgID|(database|namespace|db) name", re.IGNORECASE)
ABOUT_THE_LINES = re.compile(r"partial write|pars(e|ing)", re.IGNORECASE)
TOO_OLD = re.compile(r"partial write: points beyond retention policy dropped=(\d+)$")


class UnavailableError(Exception):
    """InfluxDB accepts no writes for now. Write the same lines again later: a repeat changes nothing."""


@dataclass(frozen=True)
class Influx:
    """The address of InfluxDB, with the bucket and the login. On InfluxDB 1 and 3, the bucket is a database."""

    url: str
    bucket: str
    token: str | None = field(default=None, repr=False)
    org: str | None = None
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(
        cls,
        url: str,
        *,
        token: str | None = None,
        org: str | None = None,
        user: str | None = None,
        password: str | None = None,
    ) -> "Influx":
        """Read http[s]://[USER:PASSWORD@]HOST[:PORT]/BUCKET. A proxy's path may come before the bucket."""
        address = Address.parse(url, "InfluxDB", ("http", "https"))
        prefix, _, bucket = f"/{address.path}".rpartition("/")
        token = (token or "").strip() or None
        user, password = address.user or user or None, address.password or password or None
        if not bucket:
            raise InputError("the InfluxDB URL names no bucket or database: expected http://HOST:PORT/BUCKET")
        if token and not (token.isascii() and token.isprintable()):
            raise InputError("the InfluxDB token must be one line of ASCII")
        if password and not user:
            raise InputError("the InfluxDB password needs a user name")
        server = origin(address.scheme, address.host, address.port) + prefix
        return cls(server, unquote(bucket), token, org or None, user, password)

    def __str__(self) -> str:
        return f"{self.url}/{self.bucket}"


@dataclass(frozen=True)
class Reply:
    """What matters of an HTTP response from InfluxDB."""

    status: int
    version: str = ""
    error: str | None = None  # InfluxDB's error message; a reply from a proxy in front of it has none

    @property
    def ok(self) -> bool:
        return self.status < HTTPStatus.MULTIPLE_CHOICES

    @property
    def reason(self) -> str:
        return (self.error or f"HTTP status {self.status}")[:LONGEST_REASON]

    @property
    def blames_lines(self) -> bool:
        """Whether the request failed because of its lines, and not because of the server or the settings."""
        if self.status == HTTPStatus.BAD_REQUEST and self.error:
            return bool(ABOUT_THE_LINES.search(self.error) or not ABOUT_THE_SETTINGS.search(self.error))
        return self.status in (HTTPStatus.REQUEST_ENTITY_TOO_LARGE, HTTPStatus.UNPROCESSABLE_ENTITY)


class Writer:
    """A client that writes to InfluxDB synchronously. influxdb-client's batching discards what it cannot deliver."""

    def __init__(self, influx: Influx) -> None:
        self.influx = influx
        self._version_1: bool | None = None

    def write(self, lines: Sequence[str]) -> list[tuple[str, str]]:
        """Store the lines, and return those that InfluxDB refuses, each with its reason.

        A line may be sent more than once, so it must have a timestamp.
        """
        try:
            return self._write_or_split(lines) if lines else []
        except UnavailableError:
            self._version_1 = None  # it may come back upgraded
            raise

    def close(self) -> None:
        if client := vars(self).pop("_client", None):
            client.close()

    def _write_or_split(self, lines: Sequence[str]) -> list[tuple[str, str]]:
        """Write a batch. If it is refused, write each half in the same way, until the bad lines are found.

        Versions differ in what they keep of a refused batch, and none names every bad line.
        """
        reply = self._post(lines)
        if reply.ok:
            return []
        if not reply.blames_lines:
            raise UnavailableError(_explain(reply))
        too_old = TOO_OLD.match(reply.reason)
        if len(lines) == 1 or (too_old and int(too_old[1]) == len(lines)):
            return [(line, reply.reason) for line in lines]
        half = len(lines) // 2
        return self._write_or_split(lines[:half]) + self._write_or_split(lines[half:])

    def _post(self, lines: Sequence[str]) -> Reply:
        influx, body = self.influx, "\n".join(lines).encode(errors="replace")
        if self._version_1 is None:
            self._version_1 = self._request("GET", "/ping", {}).version.lstrip("v").startswith("1.")
        # Later versions take a user and password only at their endpoint for clients of version 1.
        if not self._version_1 and (influx.token or not influx.user):
            org = {"org": influx.org} if influx.org else {}
            return self._request(
                "POST", "/api/v2/write", {"bucket": influx.bucket, "precision": "ns"} | org, body
            )
        query = {"db": influx.bucket, "precision": "ns"}
        reply = self._request("POST", "/write", query, body)
        if self._version_1 and reply.status == HTTPStatus.NOT_FOUND:
            self._create_database()
            return self._request("POST", "/write", query, body)
        return reply

    def _create_database(self) -> None:
        name = self.influx.bucket.replace("\\", r"\\").replace('"', r"\"")
        reply = self._request("POST", "/query", {"q": f'CREATE DATABASE "{name}"'})
        if not reply.ok or reply.error:
            raise UnavailableError(f"the database is missing and cannot be created ({reply.reason})")

    def _request(self, method: str, path: str, query: dict[str, str], body: bytes = b"") -> Reply:
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError, ReadTimeoutError

        try:
            text, status, headers = self._client.api_client.call_api(
                path,
                method,
                query_params=list(query.items()),
                header_params={"Content-Type": "text/plain; charset=utf-8"},
                body=body,
                response_type="object",
            )
        except ApiException as refusal:
            if not refusal.status:  # how the client reports a failure of TLS
                raise UnavailableError(cause(refusal.__context__ or refusal)) from None
            text, status, headers = refusal.body, refusal.status, refusal.headers
        except ReadTimeoutError:
            raise UnavailableError(f"no answer for {TIMEOUT:g} s") from None
        except (HTTPError, OSError, UnicodeDecodeError) as error:
            raise UnavailableError(cause(error)) from None
        return Reply(status, headers.get("X-Influxdb-Version", ""), _error_in(text))

    @cached_property
    def _client(self) -> Any:
        from influxdb_client import InfluxDBClient

        influx = self.influx
        client = InfluxDBClient(influx.url, token=influx.token, timeout=TIMEOUT * 1000)
        if influx.user and not influx.token:
            login = b64encode(f"{influx.user}:{influx.password or ''}".encode()).decode()
            client.api_client.set_default_header("Authorization", f"Basic {login}")
        return client


def _error_in(body: object) -> str | None:
    """The error message in a reply's body. Each version of InfluxDB puts it somewhere else."""
    match body:
        case str():
            try:
                return _error_in(json.loads(body))
            except ValueError:
                return None
        case {"data": [{"error_message": text}, *_]} | {"data": {"error_message": text}}:
            return str(text)
        case {"message": text} | {"error": text} | {"results": [{"error": text}]}:
            return " ".join(str(text).split())
    return None


def _explain(reply: Reply) -> str:
    if reply.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return f"it refused the credentials ({reply.reason})"
    if reply.status == HTTPStatus.NOT_FOUND:
        return f"it lacks the bucket or the organisation ({reply.reason})"
    if reply.status in (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE):
        return f"it is overloaded or still starting ({reply.reason})"
    return f"it refused the write ({reply.reason})"
