"""The console's pages, as a browser without JavaScript gets them."""

import re
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta
from html.parser import HTMLParser
from http.client import HTTPConnection
from urllib.parse import urlencode

import numpy as np
import pytest
from msgspec.structs import replace

from hangard.agent.daemon import handle as handle_module
from hangard.console.accounts import save_account
from hangard.console.server import serving
from tests.console.callers import FREE, call, handle_without_loop
from tests.daemons import Daemon

FLEET = """
zone = "Asia/Tokyo"
faults.critical = ["72-*"]
assets."../a/b&c=d%2F" = {}
assets.tasked.tasks.wash.days = 20
parts.brake.wear.pin = { limit = 2.0, unit = "mm" }
parts.engine.indicators.oil = { warning = { high = 110 } }
parts.pump.vibration = { limits = { kurtosis = 5 } }
"""
HOSTILE = "\"'><img src=x onerror=alert(1)>{{7*7}}$\\x$"
NOW = datetime.now(UTC)


class Page(HTMLParser):
    """A response parsed as HTML: its status, its tags with their attributes, and its text."""

    def __init__(self, response):
        super().__init__()
        self.status, self.tags, self._pieces = response.status, [], []
        self.feed(response.text)
        self.text = " ".join("".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append({"tag": tag, **dict(attributes)})

    def handle_data(self, data):
        self._pieces.append(data)

    def all(self, **wanted):
        return [tag for tag in self.tags if wanted.items() <= tag.items()]

    def links(self, start):
        return [tag["href"] for tag in self.all(tag="a") if tag["href"].startswith(start)]

    @property
    def pictures(self):
        return [tag["src"] for tag in self.all(**{"class": "plot"})]


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("pages"), fleet=FLEET) as running:
        yield running.start()


def get(daemon, path, **query):
    return Page(call(daemon.url, f"{path}?{urlencode(query)}" if query else path))


def post(daemon, path, **fields):
    """The page that a form leads to."""
    response = call(daemon.url, path, urlencode(fields), content_type="application/x-www-form-urlencoded")
    return get(daemon, response.headers["Location"]) if response.status == 303 else Page(response)


def is_png(url, path):
    with closing(HTTPConnection(url.removeprefix("http://"), timeout=30)) as connection:
        connection.request("GET", path)
        return connection.getresponse().read().startswith(b"\x89PNG")


def ago(days, **fields):
    """A reading's fields, dated this many days ago."""
    return {"time": (NOW - timedelta(days=days)).isoformat(), **fields}


def publish_for_decision(daemon, asset, kind, *readings):
    """Publish readings, and return the path of the asset's first decision."""
    daemon.publish(f"{asset}/{kind}", list(readings))
    first, *_ = daemon.until(lambda: [d for d in daemon.decisions if d["asset"] == asset])
    return f"/decisions/{first['id']}"


def repeat_fault(daemon, asset, **fields):
    """Report one fault on three days, and return the path of the decision."""
    return publish_for_decision(
        daemon, asset, "fault", *(ago(n, **{"code": "36-11"} | fields) for n in (3, 2, 1))
    )


def asset_path(asset):
    """The path of an asset's page."""
    return f"/asset?{urlencode({'name': asset})}"


def on_record(daemon, asset, kind):
    """An asset's readings of one kind, as `hangard export` gives them."""
    return [r for r in daemon.run_command("export") if (r["asset"], r["kind"]) == (asset, kind)]


def test_the_fleet_lists_the_worst_first_and_filters(daemon):
    warning = repeat_fault(daemon, "order-a")
    critical = publish_for_decision(daemon, "order-b", "fault", {"code": "72-01"})
    assert get(daemon, "/", text="order-").links("/decisions") == [critical, warning]
    assert get(daemon, "/", text="order-", severity="warning").links("/decisions") == [warning]
    grounded = get(daemon, "/", text="order-", status="grounded")
    assert (grounded.links("/decisions"), set(grounded.links("/asset"))) == (
        [critical],
        {asset_path("order-b")},
    )
    assert "No decision fits" in get(daemon, "/", text="order-", state="closed").text


def test_a_child_decision_is_listed_after_its_parent(daemon):
    daemon.publish("nested/measurement", [ago(n, item="engine", parameter="oil", value=115) for n in (6, 5)])
    repeat_fault(daemon, "nested", item="engine")
    daemon.until(lambda: any(d["under"] for d in daemon.state("nested").get("decisions", ())))
    parent_ids = {f"/decisions/{d['id']}": d["under"] for d in daemon.run_command("decisions")}
    parent, *children = get(daemon, "/", text="nested").links("/decisions")
    assert {f"/decisions/{parent_ids[child]}" for child in children} == {parent}
    assert sorted(get(daemon, parent).links("/decisions")) == sorted(children)


def test_a_long_list_is_cut_into_pages_that_miss_nothing(daemon):
    daemon.publish("many/fault", [{"code": f"72-{n:02}"} for n in range(60)])
    daemon.until(lambda: len(daemon.state("many").get("decisions", ())) == 60)
    first = get(daemon, "/", text="many")
    second = get(daemon, "/" + first.all(rel="next")[0]["href"])
    assert len(first.links("/decisions")) == 50
    assert len({*first.links("/decisions"), *second.links("/decisions")}) == 60
    assert get(daemon, "/", text="many", page="9" * 5000).links("/decisions") == second.links("/decisions")


def test_a_decision_shows_its_advice_rule_and_readings_in_the_fleets_zone(daemon):
    path = publish_for_decision(
        daemon, "why", "fault", {"code": "72-05", "time": "2025-03-01T08:15:00Z", "text": "chips"}
    )
    text = get(daemon, path).text
    parts = ("Do not operate", "Due Now", "Rule critical-fault", "Finding", "chips", "History")
    assert sorted(parts, key=text.index) == list(parts)
    assert "2025-03-01 17:15 JST" in text


def impacts(seed):
    samples = np.random.default_rng(seed).normal(0, 0.1, 4096)
    samples[::400] += np.linspace(2, 3, 11)
    return {"item": "pump", "rate": 4096, "samples": b64encode(samples.astype("<f4").tobytes()).decode()}


@pytest.mark.parametrize(
    ("caption", "kind", "readings"),
    [
        ("Fault", "fault", [ago(n, code="36-11") for n in (3, 2, 1)]),
        ("Wear", "measurement", [ago(n, item="brake", parameter="pin", value=n) for n in range(9, 1, -1)]),
        ("indicator", "measurement", [ago(n, item="engine", parameter="oil", value=115 - n) for n in (9, 2)]),
        ("waveform", "vibration", [ago(n, **impacts(n)) for n in range(6, 0, -1)]),
    ],
)
def test_each_kind_of_evidence_has_its_picture(daemon, caption, kind, readings):
    page = get(daemon, publish_for_decision(daemon, f"drawn-{caption}", kind, *readings))
    (picture,) = page.all(**{"class": "plot"})
    assert caption in picture["alt"]
    assert is_png(daemon.url, picture["src"])


def test_a_refused_review_comes_back_as_typed_with_its_error_on_the_field(daemon):
    path = publish_for_decision(daemon, "refused", "fault", {"code": "72-01"})
    page = post(daemon, path, verdict="close", by="Ana", note="")
    assert page.status == 422
    assert [tag["name"] for tag in page.all(**{"aria-invalid": "true"})] == ["note"]
    assert page.all(name="by", value="Ana")
    assert page.all(value="close", checked=None)
    assert not page.all(value="defer")
    assert not on_record(daemon, "refused", "review")


def test_a_deferral_is_typed_in_the_fleets_zone_and_falls_due(daemon):
    path = repeat_fault(daemon, "deferred")
    missing = post(daemon, path, verdict="defer", by="Ana", note="", until="")
    assert [tag["name"] for tag in missing.all(**{"aria-invalid": "true"})] == ["until"]
    page = post(daemon, path, verdict="defer", by="Ana", until=f"{NOW.year + 2}-01-02T09:00")
    assert f"until {NOW.year + 2}-01-02 09:00 JST" in page.text
    assert get(daemon, "/due", text="deferred postponed").links("/decisions") == [path]
    assert not get(daemon, "/due", text="deferred postponed", within=90).links("/decisions")


@pytest.mark.parametrize("verdict", ["acknowledge", "close"])
def test_a_review_that_is_sent_twice_is_entered_once(daemon, verdict):
    path = repeat_fault(daemon, f"twice-{verdict}")
    fields = {"id": get(daemon, path).all(name="id")[0]["value"], "verdict": verdict, "by": "Ana"}
    with ThreadPoolExecutor() as pool:
        pages = list(pool.map(lambda _: post(daemon, path, **fields), range(2)))
    assert all("Your review is on record" in page.text for page in pages)
    assert len(on_record(daemon, f"twice-{verdict}", "review")) == 1


def test_a_form_that_is_sent_twice_enters_one_reading_and_the_next_form_another(daemon):
    repeat_fault(daemon, "hand")
    for _ in range(2):
        token = get(daemon, asset_path("hand")).all(name="id")[0]["value"]
        for _ in range(2):
            page = post(daemon, asset_path("hand"), id=token, kind="fault", code="21-50", item="", time="")
            assert "Entered: Fault 21-50" in page.text
    assert [r["code"] for r in on_record(daemon, "hand", "fault")].count("21-50") == 2


def test_a_mistyped_measurement_is_refused_and_a_mistaken_one_voided(daemon):
    repeat_fault(daemon, "slip")
    measurement = {"kind": "measurement", "item": "wheel", "parameter": "tread"}
    refused = post(daemon, asset_path("slip"), **measurement, value="4,5")
    assert refused.all(name="value", value="4,5", **{"aria-invalid": "true"})
    entered = post(daemon, asset_path("slip"), **measurement, value="45")
    form = get(daemon, next(link for link in entered.links("/asset") if "void" in link).partition("#")[0])
    key = form.all(name="reading")[0]["value"]
    assert [(r["key"], r["value"]) for r in on_record(daemon, "slip", "measurement")] == [(key, 45)]
    assert re.search(
        r"tread 45 Voided", post(daemon, asset_path("slip"), kind="void", reading=key, by="Ana").text
    )


def test_a_repair_entered_by_hand_lifts_a_grounding(daemon):
    path = publish_for_decision(daemon, "mended", "fault", ago(1, code="72-01"))
    page = post(daemon, asset_path("mended"), kind="maintenance", action="repaired", code="72-01", by="Ana")
    assert "mended Serviceable" in page.text
    assert page.links("/decisions") == [path]
    closed = get(daemon, path).text
    assert "Closed on a repair by Ana" in closed
    assert "This decision is closed.Its advice was: Do not operate" in closed


def test_an_items_last_reading_is_neither_void_nor_of_the_unit_that_came_off(daemon):
    def last():
        return re.search(r"No finding (tread \d|–)", get(daemon, asset_path("latest")).text)[1]

    repeat_fault(daemon, "latest")
    for days, value in (2, 7), (1, 8):
        post(
            daemon,
            asset_path("latest"),
            **ago(days, kind="measurement", item="tyre", parameter="tread", value=value),
        )
    assert last() == "tread 8"
    key = on_record(daemon, "latest", "measurement")[-1]["key"]
    post(daemon, asset_path("latest"), kind="void", reading=key, by="Ana")
    assert last() == "tread 7"
    post(daemon, asset_path("latest"), kind="maintenance", action="replaced", item="tyre", by="Ana")
    assert last() == "–"


def test_clock_ticks_are_not_shown_as_readings_of_an_asset(daemon):
    path = repeat_fault(daemon, "ticking")
    post(
        daemon, path, verdict="defer", by="Ana", until=(datetime.now(UTC) + timedelta(seconds=1)).isoformat()
    )
    daemon.until(lambda: "its deferral ran out" in get(daemon, path).text)
    page = get(daemon, asset_path("ticking"))
    assert "No reading has named an item" in page.text
    assert len([link for link in page.links("/asset") if "void" in link]) == 3


def test_an_asset_with_slashes_and_dots_in_its_name_has_a_page(daemon):
    (link,) = get(daemon, "/", text="../a/b").links("/asset")
    assert "../a/b&c=d%2F Serviceable" in get(daemon, link).text


def test_hostile_text_stays_text_in_every_field_of_every_page(daemon):
    named = dict.fromkeys(("code", "item", "text", "flight", "reporter"), HOSTILE)
    path = repeat_fault(daemon, HOSTILE, **named)
    daemon.publish(f"{HOSTILE}/{HOSTILE}", {HOSTILE: HOSTILE})
    daemon.until(lambda: daemon.received("hangard/rejected"))
    typed = dict.fromkeys(("id", "item", "by", "note"), HOSTILE)
    work = dict.fromkeys(("serial", "part_number", "task"), HOSTILE)
    pages = [
        post(daemon, path, **typed, verdict="defer", until=HOSTILE),
        post(daemon, path, **typed, verdict="defer", until=f"{NOW.year + 2}-01-01T00:00"),
        post(daemon, asset_path(HOSTILE), **typed, kind="measurement", parameter=HOSTILE, value=HOSTILE),
        post(daemon, asset_path(HOSTILE), **typed, kind="measurement", parameter=HOSTILE, value="1"),
        post(daemon, asset_path(HOSTILE), **typed, **work, kind="maintenance", action="inspected"),
        post(daemon, asset_path(HOSTILE), **typed, kind="void", reading=HOSTILE),
        get(daemon, "/", text=HOSTILE),
        get(daemon, "/due"),
        get(daemon, "/rejected"),
        get(daemon, "/asset", name=f"{HOSTILE}?"),
        get(daemon, "/reliability", month=HOSTILE),
        get(daemon, "/reliability/report"),
    ]
    assert [page.status for page in pages] == [422, 200, 422, 200, 200, 422, 200, 200, 200, 404, 400, 200]
    for page in pages:
        assert "<img src=x onerror=alert(1)>{{7*7}}" in page.text
        assert not any("onerror" in tag for tag in page.tags)
    assert is_png(daemon.url, pages[1].pictures[0])


def test_reliability_shows_a_months_rate_and_links_to_the_printable_report(daemon):
    usage = [{"time": f"2020-0{month}-01", "hours": 500 * month} for month in (1, 2, 3)]
    daemon.publish("flown/usage", usage)
    publish_for_decision(daemon, "flown", "fault", {"time": "2020-02-10", "code": "72-01"})
    page = get(daemon, "/reliability", month="2020-02")
    assert "500Hours in the month" in page.text
    assert "ATA 72 1.00 (1)" in page.text  # one fault in the 1,000 hours of January and February
    assert is_png(daemon.url, page.pictures[0])
    report = get(daemon, *page.links("/reliability/report"))
    assert "Reliability report, February 2020" in report.text
    assert "table" in call(daemon.url, report.all(rel="stylesheet")[0]["href"]).text


def test_viewers_see_no_forms_and_reviewers_are_not_asked_their_name(tmp_path):
    logins = {role: (role, "long enough") for role in ("viewer", "reviewer")}
    for role, password in logins.values():
        save_account(tmp_path / "users", role, role, password)
    with Daemon(tmp_path, None, "--users", tmp_path / "users") as daemon:
        for path in (repeat_fault(daemon.start(), "EC-MAA"), asset_path("EC-MAA")):
            viewed, reviewed = (Page(call(daemon.url, path, login=login)) for login in logins.values())
            assert (viewed.status, viewed.all(tag="form")) == (200, [])
            assert reviewed.all(method="post")
            assert not reviewed.all(name="by")


def test_the_daemons_problems_are_shown_as_banners(tmp_path, monkeypatch):
    with handle_without_loop(tmp_path) as (handle, _), serving(handle, FREE) as url:
        handle.health = replace(handle.health, broker="ok", influx="ok")
        assert "daemon has lost" not in Page(call(url, "/rejected")).text
        handle.health = replace(handle.health, broker="connection refused", influx="timed out")
        text = Page(call(url, "/rejected")).text
        assert re.search(r"lost its broker.*connection refused.*lost InfluxDB.*timed out", text)
        monkeypatch.setattr(handle_module, "STALL_TIMEOUT", 0)
        stalled = Page(call(url, "/"))
        assert stalled.status == 503
        assert "The agent has stalled. Nothing is being decided." in stalled.text
        form = call(
            url, asset_path("EC-MAA"), "kind=fault&code=1", content_type="application/x-www-form-urlencoded"
        )
        assert "The form was not confirmed" in form.text
        # With this attribute the page would reload itself, as if the form had been accepted.
        assert "data-retry" not in form.text
