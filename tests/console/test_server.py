"""The console's server, and how it behaves when the daemon behind it is slow or stalled."""

import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from msgspec.structs import replace

from hangard.agent.daemon import handle as handle_module
from hangard.console import server, service
from hangard.console.accounts import ANYONE
from hangard.console.server import serving
from hangard.model.errors import InputError
from tests.console.callers import FREE, call, fault, handle_without_loop
from tests.daemons import Daemon
from tests.servers import HOST, free_port, listening, wait_for


@pytest.fixture
def handle_and_iterate(tmp_path):
    with handle_without_loop(tmp_path) as both:
        yield both


@pytest.fixture
def handle(handle_and_iterate):
    return handle_and_iterate[0]


@pytest.fixture
def with_daemon(handle_and_iterate):
    """Calls a function in another thread, while this one does the daemon's work."""

    def run(function, *arguments):
        with ThreadPoolExecutor() as pool:
            future = pool.submit(function, *arguments)
            wait_for(lambda: handle_and_iterate[1]() or future.done())
            return future.result()

    return run


def test_a_taken_default_port_gives_way_and_a_given_one_is_an_error(handle, monkeypatch, caplog):
    monkeypatch.setattr(server, "PORT", port := free_port())
    with serving(handle) as first, serving(handle) as second:
        assert second != first == f"http://{HOST}:{port}"
        assert call(second, "/healthz").json == {"status": "ok"}
        assert "takes a free port" in caplog.text
        with pytest.raises(InputError, match=f"--listen: .*port {port}: address already in use"):
            serving(handle, f"{HOST}:{port}").__enter__()
    assert not listening(port)


@pytest.mark.parametrize(
    "listen", ["8420", ":8420", "localhost", "localhost:70000", "http://localhost:1", "a b:1"]
)
def test_a_malformed_address_is_refused(handle, listen):
    with pytest.raises(InputError, match="--listen: expected"), serving(handle, listen):
        pass


def test_health_and_metrics_answer_while_the_agent_is_stalled(handle, with_daemon, monkeypatch):
    with serving(handle, FREE) as url:
        with_daemon(call, url, "/api/readings", fault("seen"))
        assert "hangard_stalled 0.0" in with_daemon(call, url, "/metrics").text
        monkeypatch.setattr(handle_module, "STALL_TIMEOUT", 0)
        assert call(url, "/healthz")[::2] == (503, '{"status":"stalled"}')
        lines = call(url, "/metrics").text.splitlines()
        assert {"hangard_stalled 1.0", 'hangard_assets{status="serviceable"} 1.0'} <= set(lines)
        assert call(url, "/api/decisions").status == 503
        assert call(url, "/api/readings", fault("unseen")).status == 503
        monkeypatch.undo()
        with_daemon(lambda: None)
        assert [asset["asset"] for asset in with_daemon(call, url, "/api/assets").json] == ["seen"]


def test_a_journal_that_cannot_be_written_is_ill_health(handle):
    handle.health = replace(handle.health, journal="database or disk is full")
    with serving(handle, FREE) as url:
        answer = call(url, "/healthz")
        assert (answer.status, answer.json["journal"]) == (503, "database or disk is full")
        assert "disk is full" in call(url, "/api/decisions").json["error"]
        assert "hangard_open_decisions" not in call(url, "/metrics").text


def test_a_review_behind_a_backlog_is_not_passed_off_as_done(handle, with_daemon, monkeypatch):
    faults = [fault("slow", "36-11", time=handle.clock().timestamp() - days * 86400) for days in (3, 2, 1)]
    with serving(handle, FREE) as url:
        with_daemon(call, url, "/api/readings", faults)
        (decision,) = with_daemon(service.decisions, handle)
        monkeypatch.setattr(handle, "submit", lambda _: False)
        assert (
            call(url, f"/api/decisions/{decision.id}/reviews", {"verdict": "close", "by": "ana"}).status
            == 202
        )


def test_a_void_by_hand_must_name_a_reading_of_its_asset(handle, with_daemon):
    mistake = with_daemon(service.enter_reading, handle, ANYONE, "one", "usage", {"hours": "12.5"}, True)
    void = {"reading": mistake.key, "by": "ana"}
    with pytest.raises(InputError, match=r"no reading .* for other"):
        with_daemon(service.enter_reading, handle, ANYONE, "other", "void", void, True)
    assert (
        with_daemon(service.enter_reading, handle, ANYONE, "one", "void", void, True).reading == mistake.key
    )


def test_the_daemon_logs_the_address_and_stops_despite_a_request_that_never_ends(tmp_path):
    with Daemon(tmp_path) as daemon, socket.socket() as caller:
        daemon.start()
        assert f"The console is at {daemon.url}" in daemon.log
        caller.connect((HOST, daemon.console_port))
        caller.sendall(
            b"POST /api/readings HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
            b"Content-Length: 9\r\nExpect: 100-continue\r\n\r\n"
        )
        assert b"100 Continue" in caller.recv(100)
        assert daemon.stop() == 0
        assert "Traceback" not in daemon.log
