import json
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from hangard.connectors.influx.writer import Influx, UnavailableError, Writer
from hangard.model.errors import InputError
from tests.servers import HOST, InfluxDB

GOOD = [f"readings value={n}.5 {n}" for n in range(20)]


def write(url, lines, **login):
    with closing(Writer(Influx.parse(url, **login))) as writer:
        return writer.write(lines)


def stored(server, database="fleet", **login):
    return [row["time"] for row in server.query(database, "SELECT * FROM readings", **login)]


def test_a_url_is_read_and_shown_without_its_secrets():
    target = Influx.parse("https://ann:se%2Fcret@[::1]:8086/proxy/my%20fleet/", token="secret\n", org="works")
    assert target == Influx("https://[::1]:8086/proxy", "my fleet", "secret", "works", "ann", "se/cret")
    assert "cret" not in f"{target} {target!r}"


@pytest.mark.parametrize(
    ("url", "login", "cause"),
    [
        ("localhost:8086/fleet", {}, "must start with http:// or https://"),
        ("http://ann:secret@localhost:8086", {}, "names no bucket"),
        ("http://localhost:8086/fleet?token=secret", {}, "nothing after"),
        ("http://localhost:8086/fleet", {"token": "secret\nsecret"}, "one line of ASCII"),
        ("http://localhost:8086/fleet", {"password": "secret"}, "needs a user"),
    ],
)
def test_bad_settings_are_explained_without_their_secrets(url, login, cause):
    with pytest.raises(InputError, match=cause) as error:
        Influx.parse(url, **login)
    assert "secret" not in str(error.value)


def test_the_client_library_is_loaded_only_to_write():
    code = (
        "import sys; from hangard.connectors.influx.writer import Influx, Writer\n"
        "Writer(Influx.parse('http://localhost/fleet')).close(); sys.exit('influxdb_client' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


# InfluxDB 1, for real


def test_a_missing_database_is_created(influxdb):
    assert write(f"{influxdb.url}/my%20%22fleet%22", GOOD) == []
    assert stored(influxdb, 'my "fleet"') == list(range(20))


def test_refused_lines_are_named_and_the_others_stored(influxdb):
    bad = ['readings value="high" 100', "readings,time=now value=1 101", f"readings n={2**63}i 102"]
    refused = write(f"{influxdb.url}/fleet", [*GOOD[:3], bad[0], *GOOD[3:], *bad[1:]])
    assert [line for line, _ in refused] == bad
    for (_, reason), words in zip(refused, ["type conflict", "invalid tag key", "out of range"], strict=True):
        assert words in reason
    assert stored(influxdb) == list(range(20))


def test_lines_older_than_the_retention_are_refused_and_a_fresh_one_is_not(influxdb):
    influxdb.query("", "CREATE DATABASE fleet WITH DURATION 1d")
    refused = dict(write(f"{influxdb.url}/fleet", [*GOOD, f"readings value=1 {time.time_ns()}"]))
    assert list(refused) == GOOD
    assert all("beyond retention policy" in reason for reason in refused.values())
    assert len(stored(influxdb)) == 1


def test_a_batch_too_large_for_the_server_is_split(tmp_path):
    huge = f'readings text="{"x" * 200}" 99'
    with InfluxDB(tmp_path, "max-body-size = 100") as server:
        assert [line for line, _ in write(f"{server.url}/fleet", [*GOOD, huge])] == [huge]
        assert stored(server) == list(range(20))


def test_a_writer_outlasts_a_stop_and_a_stall(influxdb, monkeypatch):
    with closing(Writer(Influx.parse(f"{influxdb.url}/fleet"))) as writer:
        writer.write(GOOD[:10])
        influxdb.stop()
        with pytest.raises(UnavailableError, match=r"^connection refused$"):
            writer.write(GOOD[10:])
        influxdb.start()
        assert writer.write(GOOD[10:]) == []
    assert stored(influxdb) == list(range(20))

    monkeypatch.setattr("hangard.connectors.influx.writer.TIMEOUT", 0.2)
    influxdb.process.send_signal(signal.SIGSTOP)
    try:
        with pytest.raises(UnavailableError, match=r"no answer for 0\.2 s"):
            write(f"{influxdb.url}/fleet", GOOD)
    finally:
        influxdb.process.send_signal(signal.SIGCONT)


def test_a_login_is_checked_and_its_rights_are_explained(tmp_path):
    admin = {"u": "ann", "p": "sésame"}
    with InfluxDB(tmp_path, "auth-enabled = true") as server:
        url = f"{server.url}/fleet"
        server.query("", "CREATE USER ann WITH PASSWORD 'sésame' WITH ALL PRIVILEGES")
        server.query("", "CREATE USER bob WITH PASSWORD 'plain'", **admin)
        with pytest.raises(UnavailableError, match="missing and cannot be created"):
            write(url, GOOD, user="bob", password="plain")
        assert write(url, GOOD, user="ann", password="sésame") == []
        assert stored(server, **admin) == list(range(20))
        with pytest.raises(UnavailableError, match="refused the credentials"):
            write(url, GOOD, user="ann", password="wrong")


def test_tls_to_a_plain_server_is_an_outage(influxdb):
    with pytest.raises(UnavailableError, match="TLS failed"):
        write(f"https://{HOST}:{influxdb.port}/fleet", GOOD)


# InfluxDB 2 and 3, as their documentation describes them


class Fake(BaseHTTPRequestHandler):
    def do_GET(self):
        self.reply(*self.server.ping)

    def do_POST(self):
        url = urlsplit(self.path)
        lines = self.rfile.read(int(self.headers["Content-Length"])).decode().split("\n")
        self.server.requests.append((url.path, dict(parse_qsl(url.query)), self.headers["Authorization"]))
        self.reply(*self.server.answer(lines))

    def reply(self, status, body=""):
        self.send_response(status)
        self.send_header("X-Influxdb-Version", self.server.version)
        self.end_headers()
        self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def fake():
    with HTTPServer((HOST, 0), Fake) as server:
        server.url = f"http://{HOST}:{server.server_port}/fleet"
        server.version, server.ping, server.requests, server.answer = "v2.7.11", (204,), [], lambda _: (204,)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("version", "ping"),
    [("v2.7.11", (204,)), ("3.2.0", (200, {"version": "3.2.0"})), ("", (403, {"error": "forbidden"}))],
)
def test_later_versions_get_the_token_at_the_v2_endpoint(fake, version, ping):
    fake.version, fake.ping = version, ping
    assert write(fake.url, GOOD, token="abc", org="works") == []
    query = {"bucket": "fleet", "org": "works", "precision": "ns"}
    assert fake.requests == [("/api/v2/write", query, "Token abc")]


def test_later_versions_get_a_password_at_the_v1_endpoint(fake):
    write(fake.url, GOOD, user="ann", password="abc")
    assert fake.requests == [("/write", {"db": "fleet", "precision": "ns"}, "Basic YW5uOmFiYw==")]


@pytest.mark.parametrize(
    ("status", "body", "keeps_the_rest"),
    [
        (400, {"code": "invalid", "message": "unable to parse 'db name'"}, False),
        (422, {"code": "unprocessable entity", "message": "unable to parse 'db name'"}, True),
        (400, {"error": "parsing failed", "data": {"error_message": "unable to parse 'db name'"}}, False),
        (400, {"error": "partial write", "data": [{"error_message": "unable to parse 'db name'"}]}, True),
    ],
)
def test_good_lines_are_stored_however_a_version_refuses_a_batch(fake, status, body, keeps_the_rest):
    kept = set()

    def answer(lines):
        if keeps_the_rest or "db name" not in lines:
            kept.update(set(lines) - {"db name"})
        return (status, body) if "db name" in lines else (204,)

    fake.answer = answer
    assert write(fake.url, [*GOOD[:7], "db name", *GOOD[7:]]) == [("db name", "unable to parse 'db name'")]
    assert kept == set(GOOD)


@pytest.mark.parametrize(
    ("status", "body", "reason"),
    [
        (401, {"message": "unauthorized access"}, r"refused the credentials \(unauthorized access\)"),
        (404, {"message": 'bucket "fleet" not found'}, 'lacks the bucket.*"fleet" not found'),
        (400, {"message": "Please provide either orgID or org"}, "orgID or org"),
        (400, {"error": "invalid character in database name"}, "database name"),
        (400, "Client sent an HTTP request to an HTTPS server.", "HTTP status 400"),
        (429, "", "overloaded"),
        (503, {"message": "try again"}, "overloaded"),
        (500, {"error": "engine: cache maximum memory size exceeded"}, "cache maximum"),
        (302, "", "HTTP status 302"),
    ],
)
def test_no_line_is_blamed_for_the_server_or_the_settings(fake, status, body, reason):
    fake.answer = lambda _: (status, body)
    with pytest.raises(UnavailableError, match=reason):
        write(fake.url, GOOD, token="abc")
