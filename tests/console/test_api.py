"""The JSON routes, /metrics and the OpenAPI document, against a running daemon."""

import re
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate
from prometheus_client.parser import text_string_to_metric_families

from hangard.console.app import application
from hangard.console.guard import Hosts
from tests.console.callers import FLEET, call, fault, ground
from tests.daemons import Daemon

CLOSING = {"verdict": "close", "by": "ana", "note": "borescope clear"}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("api"), fleet=FLEET) as running:
        yield running.start()


@pytest.fixture
def url(daemon):
    return daemon.url


def metrics(url):
    families = text_string_to_metric_families(call(url, "/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_without_a_limit_all_open_decisions_come_as_the_command_lists_them(daemon, url):
    call(url, "/api/readings", [fault(f"whole-{n}") for n in range(120)])
    response = call(url, "/api/decisions")
    assert response.json == daemon.run_command("decisions")
    assert int(response.headers["X-Total-Count"]) == len(response.json) >= 120
    assert "Link" not in response.headers


def test_following_the_links_gives_each_decision_once(url):
    call(url, "/api/readings", [fault(f"paged-{n}") for n in range(7)])
    pages, following = [], ["/api/decisions?text=PAGED+ground&limit=3"]
    while following:
        response = call(url, following[0])
        assert response.headers["X-Total-Count"] == "7"
        pages.append([decision["asset"][-1] for decision in response.json])
        following = re.findall(r'<([^>]*)>; rel="next"', response.headers["Link"])
    assert pages == [["0", "1", "2"], ["3", "4", "5"], ["6"]]
    assert 'offset=3>; rel="prev"' in response.headers["Link"]


def test_a_review_reaches_the_subscriber_and_lifts_the_grounding(daemon, url):
    path = ground(url, "reviewed")
    assert call(url, "/api/assets/reviewed").json["status"] == "grounded"
    closed = call(url, f"{path}/reviews", CLOSING).json
    assert (closed["state"], closed["history"][-1]["by"]) == ("closed", "ana")
    daemon.until(lambda: closed in daemon.decisions)
    assert call(url, path).json == closed
    assert call(url, "/api/decisions?asset=reviewed").json == []
    assert call(url, "/api/decisions?asset=reviewed&closed=true").json == [closed]
    summary = {"asset": "reviewed", "status": "serviceable", "decisions": 0}
    assert summary in call(url, "/api/assets?status=serviceable").json
    assert "closed already" in call(url, f"{path}/reviews", CLOSING).json["error"]


@pytest.mark.parametrize(
    ("review", "reason"),
    [
        ({"verdict": "close", "by": "ana"}, "needs a note"),
        ({"verdict": "defer", "by": "ana", "until": "2099-01-01"}, "cannot be deferred"),
        ({"verdict": "confirm"}, "'by' is missing"),
        ({"verdict": "confirmed", "by": "ana"}, "did you mean 'confirm'"),
        ({"verdict": "confirm", "by": "ana", "time": "2020-01-01"}, "unknown key 'time'"),
        ({"verdict": "confirm", "by": "\ud800"}, "UTF-8"),
        (b"{", "not valid JSON"),
        ([], "one JSON object"),
    ],
)
def test_a_review_that_cannot_apply_says_why_and_changes_nothing(url, review, reason):
    path = ground(url, "unmoved")
    response = call(url, f"{path}/reviews", review)
    assert response.status == 400
    assert reason in response.json["error"]
    assert call(url, path).json["state"] == "open"


def test_a_bad_reading_is_refused_alone_and_a_flawed_critical_one_still_grounds(url):
    readings = [fault("mixed", "21-01"), {"asset": "mixed", "kind": "usage"}, fault("mixed", time="never")]
    response = call(url, "/api/readings", readings)
    assert (response.status, len(response.json["stored"])) == (422, 2)
    assert [refusal["index"] for refusal in response.json["rejected"]] == [1, 2]
    assert call(url, "/api/assets/mixed").json["status"] == "grounded"
    latest, before = call(url, "/api/rejects?limit=2").json
    assert "'time'" in latest["reason"]
    assert "'hours' or 'cycles'" in before["reason"]


def test_a_critical_fault_in_broken_json_still_grounds(url):
    assert call(url, "/api/readings", b'{"asset": "cut", "kind": "fault", "code": "72-01", "te').status == 422
    assert call(url, "/api/assets/cut").json["status"] == "grounded"


@pytest.mark.parametrize("asset", ["a/b", "a+", "#", "a\x00b"])
def test_an_asset_whose_name_a_topic_must_encode_is_taken(daemon, url, asset):
    assert call(url, "/api/readings", fault(asset)).status == 200
    assert daemon.until(lambda: daemon.state(quote(asset, safe="")))["asset"] == asset


def test_a_deferred_decision_falls_due(url):
    now = datetime.now(UTC).replace(microsecond=0)
    call(
        url, "/api/readings", [fault("later", "36-11", time=str(now - timedelta(days=n))) for n in (3, 2, 1)]
    )
    (decision,) = call(url, "/api/decisions?asset=later&severity=warning").json
    until = now + timedelta(days=2)
    call(
        url,
        f"/api/decisions/{decision['id']}/reviews",
        {"verdict": "defer", "by": "ana", "until": str(until)},
    )
    (due,) = call(url, "/api/due?asset=later").json
    assert (due["decision"], datetime.fromisoformat(due["time"])) == (decision["id"], until)


def test_reliability_is_that_of_the_report(daemon, url):
    totals = [("2025-03-01T00:00Z", 100), ("2025-04-01T00:00Z", 350)]
    call(
        url, "/api/readings", [{"asset": "flown", "kind": "usage", "time": t, "hours": h} for t, h in totals]
    )
    report = call(url, "/api/reliability?month=2025-03").json
    assert (report["month"], report["fleet"]["hours"]) == ("2025-03", pytest.approx(250))


@pytest.mark.parametrize(
    ("path", "status", "reason"),
    [
        ("/api/decisions?limit=0", 400, "'limit'"),
        ("/api/decisions?offset=x", 400, "'offset'"),
        ("/api/decisions?severty=critical", 400, "did you mean 'severity'"),
        ("/api/decisions?state=shut", 400, "'state'"),
        ("/api/reliability?month=March", 400, "'month'"),
        ("/api/decisions/%00", 404, "no decision"),
        ("/api/assets/nobody", 404, "no asset"),
        ("/api/nothing", 404, "Not Found"),
        ("/api/readings", 405, "Method Not Allowed"),
    ],
)
def test_a_bad_request_gets_its_reason_in_json(url, path, status, reason):
    response = call(url, path)
    assert response.status == status
    assert reason in response.json["error"]


def test_bodies_are_limited_but_a_waveform_passes(url):
    reviews = f"{ground(url, 'large')}/reviews"
    assert call(url, reviews, b"", content_length=str(2**20 + 1)).status == 413
    assert call(url, reviews, iter([b" " * 2**20, b" "])).status == 413
    assert call(url, "/api/readings", b"", content_length=str(2**24 + 1)).status == 413
    assert "at most 1,000" in call(url, "/api/readings", [fault("many")] * 1001).json["error"]
    waveform = {"asset": "large", "kind": "vibration", "rate": 1000, "samples": [0.123456789] * 100_000}
    assert call(url, "/api/readings", waveform).status == 200


def test_metrics_follow_intake_and_decisions(tmp_path):
    with Daemon(tmp_path, fleet=FLEET) as daemon:  # its own, so that no other test's reading is counted
        daemon.start().wait_until_idle()
        before = metrics(daemon.url)
        call(daemon.url, "/api/readings", [fault("counted", id="1"), fault("counted", id="1"), {}])
        daemon.wait_until_idle(accepted=1, duplicates=1, rejected=1)
        after = metrics(daemon.url)
    assert {key: after[key] for key in after if "hangard" in key[0] and after[key] != before[key]} == {
        ("hangard_readings_accepted_total",): 1,
        ("hangard_readings_duplicate_total",): 1,
        ("hangard_readings_rejected_total",): 1,
        ("hangard_open_decisions", "critical"): 1,
        ("hangard_assets", "grounded"): 1,
    }
    assert (after["hangard_link_up", "broker"], after["hangard_stalled",]) == (1, 0)
    assert ("hangard_link_up", "influx") not in after


def test_the_openapi_document_is_valid_and_lists_exactly_the_routes_served(url):
    document = call(url, "/api/openapi.json").json
    validate(document)
    routes = application(None, Hosts(frozenset(), beyond_loopback=False), None).routes
    served = {
        (route.path_format, method.lower())
        for route in routes
        if route.path.startswith(("/api", "/healthz", "/metrics"))
        for method in route.methods - {"HEAD"}
    }
    assert {(path, method) for path, methods in document["paths"].items() for method in methods} == served


def test_requests_and_responses_fit_the_openapi_schemas(url):
    document = call(url, "/api/openapi.json").json

    def check(described, content):
        schema = described["content"]["application/json"]["schema"]
        Draft202012Validator(schema | {"components": document["components"]}).validate(content)

    decision = ground(url, "described").rpartition("/")[2]
    bodies = {"post_review": CLOSING, "post_readings": [fault("described", time=1_700_000_000)]}
    for path, methods in document["paths"].items():
        for operation in methods.values() if path != "/metrics" else ():
            if body := bodies.get(operation["operationId"]):
                check(operation["requestBody"], body)
            response = call(url, path.format(id=decision, asset="described"), body)
            assert response.status == 200
            check(operation["responses"]["200"], response.json)
