"""An HTTP client for the console, and a daemon's handle for a console that runs in the test's own process."""

import json
from base64 import b64encode
from contextlib import closing, contextmanager
from dataclasses import replace
from http.client import HTTPConnection
from typing import NamedTuple

from hangard.agent.daemon.handle import DaemonHandle
from hangard.agent.daemon.loop import wall_clock
from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.sources.http import HttpSource
from hangard.connectors.store.journal import Journal
from hangard.model.fleet import Fleet
from tests.resources import offline_resources
from tests.servers import HOST

FLEET = '[faults]\ncritical = ["72-*"]\n'
FREE = f"{HOST}:0"


class Response(NamedTuple):
    """An HTTP response, read in full."""

    status: int
    headers: object
    text: str

    @property
    def json(self):
        return json.loads(self.text)


def call(url, path, body=None, *, login=None, **headers):
    """Send a request: a POST if there is a body, which goes as JSON if it is a dict or a list.

    Other keywords are headers: `sec_fetch_site` is Sec-Fetch-Site.
    """
    headers = {name.replace("_", "-").title(): value for name, value in headers.items()}
    if login:
        headers["Authorization"] = f"Basic {b64encode(':'.join(login).encode()).decode()}"
    if body is not None:
        headers.setdefault("Content-Type", "application/json")
        body = json.dumps(body) if isinstance(body, dict | list) else body
    with closing(HTTPConnection(url.removeprefix("http://"), timeout=30)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        return Response(response.status, response.headers, response.read().decode())


def fault(asset, code="72-01", **fields):
    return {"asset": asset, "kind": "fault", "code": code, **fields}


def ground(url, asset, **options):
    """Ground an asset, and return the API path of the decision."""
    assert call(url, "/api/readings", fault(asset, id="1"), **options).json["analysed"]
    (decision,) = call(url, f"/api/decisions?asset={asset}", **options).json
    return f"/api/decisions/{decision['id']}"


@contextmanager
def handle_without_loop(folder):
    """A daemon's handle with no loop behind it, and a function that serves the requests waiting at the handle."""
    with Journal.open(folder, create=True) as journal:
        handle, pipeline = DaemonHandle(folder, Fleet(), wall_clock), Pipeline(journal, Fleet(), influx=False)
        source = HttpSource(replace(offline_resources(journal), submissions=handle.submissions))

        def serve():
            for batch in source.poll(0, 0):
                pipeline.ingest(source.decode(batch, wall_clock()), wall_clock())
                source.acknowledge(batch)
            handle.answer_queries(pipeline)

        yield handle, serve
