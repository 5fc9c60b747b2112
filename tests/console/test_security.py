"""The console's guard, sign-in and users file.

Every server here listens on loopback. The foreign host names are only ever text in a header.
"""

import stat

import pytest

from hangard.console import accounts
from hangard.console.accounts import read_accounts, save_account
from hangard.console.guard import Hosts
from hangard.console.server import serving
from hangard.console.signin import Throttle
from hangard.model.errors import InputError
from tests.console.callers import FLEET, FREE, call, fault, ground, handle_without_loop
from tests.daemons import Daemon, hangard
from tests.servers import HOST, Mosquitto, free_port

ANA, VIC = ("Ana Muñoz", "correct: hörse"), ("vic", "only looking")
SECRETS = {"HANGARD_BROKER_PASSWORD": "broker-s3cret", "HANGARD_INFLUX_TOKEN": "influx-s3cret"}


@pytest.fixture(scope="module")
def original_users(tmp_path_factory):
    path = tmp_path_factory.mktemp("users") / "users"
    save_account(path, ANA[0], "reviewer", ANA[1])
    save_account(path, VIC[0], "viewer", VIC[1])
    return path


@pytest.fixture
def users(original_users, tmp_path):
    """A copy of the users file, which a test may change."""
    (tmp_path / "users").write_bytes(original_users.read_bytes())
    return tmp_path / "users"


@pytest.fixture(scope="module")
def daemon(tmp_path_factory, original_users):
    folder = tmp_path_factory.mktemp("secured")
    options = [
        "--users",
        original_users,
        "--broker-user",
        "agent",
        "--influx",
        f"http://{HOST}:{free_port()}/away",
    ]
    names = {"HANGARD_HOST_NAME": "hangar.test, Other.test"}
    with (
        Mosquitto(folder / "mosquitto") as broker,
        Daemon(folder, broker, *options, fleet=FLEET, **SECRETS, **names) as running,
    ):
        yield running.start()


@pytest.fixture
def handle(tmp_path):
    with handle_without_loop(tmp_path) as (handle, _):
        yield handle


# Other sites


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"origin": "http://localhost:8420", "host": "localhost:8420"}, 200),
        ({"origin": "https://hangar.test:8443", "host": "hangar.test:8443"}, 200),  # a proxy that keeps Host
        ({"origin": "https://hangar.test"}, 200),  # and one that does not
        ({"origin": "https://hangar.test:8443", "sec_fetch_site": "same-origin"}, 200),
        ({"origin": "https://elsewhere.test"}, 403),
        ({"origin": "https://hangar.test.elsewhere.test"}, 403),
        ({"origin": "http://localhost:3000", "host": "localhost:8420"}, 403),
        ({"origin": "null"}, 403),
        ({"referer": "https://elsewhere.test/form"}, 403),
        ({"sec_fetch_site": "cross-site"}, 403),
        ({"sec_fetch_site": "same-site"}, 403),
        ({"content_type": "text/plain"}, 415),
    ],
)
def test_only_scripts_and_our_own_pages_can_write(daemon, request, headers, status):
    asset = request.node.callspec.id
    assert call(daemon.url, "/api/readings", fault(asset), login=ANA, **headers).status == status
    assert (call(daemon.url, f"/api/assets/{asset}", login=ANA).status == 200) == (status == 200)


def test_a_form_from_another_site_is_refused_where_nobody_signs_in(handle):
    form = {"content_type": "application/x-www-form-urlencoded", "origin": "https://elsewhere.test"}
    with serving(handle, FREE) as url:
        assert call(url, "/", b"verdict=close", **form).status == 403


def test_an_unexpected_host_is_refused_before_a_password_is_asked_for(daemon):
    for host in ("localhost", "[::1]:8420", "HANGAR.test", "other.test.:443"):
        assert call(daemon.url, "/healthz", host=host).status == 200
    for host in ("elsewhere.test", "localhost.elsewhere.test", "localhost:1@elsewhere.test", "192.0.2.7", ""):
        response = call(daemon.url, "/", host=host)
        assert response.status == 400
        assert "--host-name" in response.text


def test_beyond_loopback_any_address_is_allowed_but_no_unknown_name():
    hosts = Hosts.parse([], beyond_loopback=True)
    assert hosts.allows("192.0.2.7:8420")
    assert not hosts.allows("192.0.2.7.elsewhere.test")


def test_no_response_can_be_framed_or_run_a_foreign_script(daemon):
    for response in (call(daemon.url, "/"), call(daemon.url, "/", login=VIC)):
        policy = response.headers["Content-Security-Policy"]
        assert "default-src 'self'" in policy
        assert "frame-ancestors 'none'" in policy
        assert response.headers["X-Content-Type-Options"] == "nosniff"


# Signing in


def test_beyond_loopback_the_console_does_not_listen_without_users(handle, monkeypatch):
    monkeypatch.delattr("hangard.connectors.listening.listener")
    for listen in ("0.0.0.0:0", "[::]:0"):
        with pytest.raises(InputError, match="hangard user NAME --role reviewer"), serving(handle, listen):
            pass


def test_all_but_the_health_check_needs_a_sign_in(daemon):
    paths = call(daemon.url, "/api/openapi.json", login=VIC).json["paths"]
    statuses = {
        path: call(daemon.url, path).status for path in (*paths, "/", "/static/x", "/healthz/../metrics")
    }
    assert statuses.pop("/healthz") == 200
    assert set(statuses.values()) == {401}
    for wrong in ({"login": (ANA[0], VIC[1])}, {"login": ("nobody", VIC[1])}, {"authorization": "Basic é"}):
        response = call(daemon.url, "/metrics", **wrong)
        assert (response.status, response.headers["WWW-Authenticate"][:5]) == (401, "Basic")


def test_a_viewer_reads_and_changes_nothing(daemon):
    path = ground(daemon.url, "viewed", login=ANA)
    assert call(daemon.url, f"{path}/reviews", {"verdict": "confirm"}, login=VIC).status == 403
    assert call(daemon.url, "/api/readings", fault("viewed"), login=VIC).status == 403
    assert call(daemon.url, "/", b"", login=VIC).status == 403
    assert call(daemon.url, path, login=VIC).json["state"] == "open"


def test_reviews_maintenance_and_voids_get_the_signed_in_name(daemon):
    path = ground(daemon.url, "signed", login=ANA)
    decision = call(daemon.url, f"{path}/reviews", {"verdict": "confirm", "by": "the chief"}, login=ANA).json
    entries = [
        {"kind": "review", "decision": decision["id"], "verdict": "acknowledge", "by": "the chief"},
        {"kind": "maintenance", "action": "inspected", "by": "the chief"},
        {"kind": "void", "reading": decision["evidence"][0]["key"]},
    ]
    call(daemon.url, "/api/readings", [entry | {"asset": "signed"} for entry in entries], login=ANA)
    _, *signed = (reading for reading in daemon.run_command("export") if reading["asset"] == "signed")
    assert [reading["by"] for reading in signed] == [ANA[0]] * 4


def test_each_password_is_hashed_once_and_guessing_is_throttled(handle, users, monkeypatch):
    hashed, scrypt = [], accounts._scrypt
    monkeypatch.setattr(accounts, "_scrypt", lambda *given: hashed.append(given) or scrypt(*given))
    with serving(handle, FREE, users) as url:

        def statuses(*passwords, name=VIC[0]):
            return [call(url, "/api/health", login=(name, password)).status for password in passwords]

        assert statuses(*[VIC[1], "outdated"] * 6) == [200, 401] * 6
        assert len(hashed) == 2
        assert statuses("a", "b", "c", "d", "e", VIC[1]) == [401, 401, 401, 401, 429, 429]
        assert statuses(ANA[1], name=ANA[0]) == [200]


def test_the_throttle_lifts_after_a_minute_and_spares_other_addresses():
    throttle = Throttle()
    for second in range(30):
        assert not throttle.wait("here", f"name {second}", second)
        throttle.count("here", f"name {second}", bytes([second]), second)
    assert [throttle.wait("here", "another", now) for now in (45, 60)] == [15, 0]
    assert not throttle.wait("there", "another", 45)


def test_a_changed_users_file_takes_effect_at_once(handle, users, caplog):
    with serving(handle, FREE, users) as url:
        assert call(url, "/api/health", login=VIC).status == 200
        save_account(users, VIC[0], None, "another one")
        assert call(url, "/api/health", login=VIC).status == 401
        assert call(url, "/api/health", login=(VIC[0], "another one")).status == 200
        users.write_bytes(users.read_bytes() + b"eve:reviewer:in-the-clear\n")
        assert call(url, "/api/health", login=(VIC[0], "another one")).status == 401
    assert "line 3" in caplog.text
    assert "in-the-clear" not in caplog.text


def test_no_secret_reaches_the_log_a_page_or_the_data_folder(daemon, original_users):
    ground(daemon.url, "discreet", login=ANA)
    call(daemon.url, "/", login=(VIC[1], "typed in the wrong box"))
    daemon.until(lambda: "InfluxDB" in daemon.log)
    paths = ["/", *call(daemon.url, "/api/openapi.json", login=ANA).json["paths"]]
    texts = [
        daemon.log,
        str(daemon.received("")),
        *(call(daemon.url, path, login=ANA).text for path in paths),
    ]
    seen = "".join(texts).encode() + b"".join(file.read_bytes() for file in daemon.data.iterdir())
    digests = [account.digest.hex() for account in read_accounts(original_users).values()]
    assert [
        secret for secret in (*SECRETS.values(), ANA[1], VIC[1], *digests) if secret.encode() in seen
    ] == []


# The users file


def test_the_command_stores_a_hash_that_only_its_owner_reads(tmp_path):
    path = tmp_path / "users"
    hangard("user", "ana", "--role", "reviewer", "--users", path, HANGARD_USER_PASSWORD="the first one")
    hangard("user", "ana", HANGARD_USERS=str(path), HANGARD_USER_PASSWORD="the second one")
    (account,) = read_accounts(path).values()
    assert (account.role, account.has_password("the second one")) == ("reviewer", True)
    assert "second" not in path.read_text()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("name", "password"),
    [("a:b", "long enough"), ("a\nb", "long enough"), ("#a", "long enough"), ("a", "short")],
)
def test_a_bad_name_or_password_leaves_the_file_alone(users, original_users, name, password):
    with pytest.raises(InputError):
        save_account(users, name, "viewer", password)
    assert users.read_bytes() == original_users.read_bytes()


def test_a_users_file_that_is_missing_or_empty_stops_the_start(handle, tmp_path):
    path = tmp_path / "users"
    with pytest.raises(InputError, match="cannot read the users file"), serving(handle, FREE, path):
        pass
    path.write_text("# nobody yet\n")
    with pytest.raises(InputError, match="names no user"), serving(handle, FREE, path):
        pass
