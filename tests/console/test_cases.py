"""Decisions on drift, remaining life, rates, systems and deadlines: their pictures, and the forms that answer them."""

from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
from msgspec.structs import replace

from hangard.connectors.files.fleet_file import load_fleet
from hangard.connectors.store.journal import Journal
from hangard.console.charts.data import ChartData
from hangard.console.charts.registry import CHARTS, charts_of
from hangard.model.decisions import FindingRecord
from hangard.model.findings import Subject
from hangard.model.fleet import Fleet
from tests.console.test_pages import NOW, ago, asset_path, get, is_png, on_record, post
from tests.daemons import Daemon
from tests.lives import NAMES, pumps, slice_of, trained
from tests.timeline import noise, reading

FLEET = """
zone = "Asia/Tokyo"
systems.hydraulics = { members = ["left", "right"], needed = 1, codes = ["29-11"] }
parts.fan.drift = {}
parts.pump.remaining.model = "pump.json"
parts.engine.indicators.oil = { warning = { high = 110 } }
parts.spar.tasks.eddy-current.at.days = [100, 300]
parts.disk.life = { hours = 2000, cycles = 1500 }
parts.brake.wear.pin = { limit = 2.0, history = "brakes.csv" }
"""


def fan(days, shift):
    """Each parameter comes in a reading of its own."""
    noise = np.random.default_rng(days[0]).normal(0, 1, (len(days), 2))
    return [
        ago(day, item="fan", parameter=name, value=value)
        for day, row in zip(days, (noise + shift).tolist(), strict=True)
        for name, value in zip(("EGT", "Flow"), row, strict=True)
    ]


def pump():
    history = slice_of(*pumps(1, seed=20, rows=100), end=0.95)
    for age, row in zip(history.ages.tolist(), history.values.tolist(), strict=True):
        yield ago(history.ages[-1] - age, item="pump", age=age, values=dict(zip(NAMES, row, strict=True)))


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """A daemon with the old records of several tests. A backfill is evaluated after a pause, so all go at once."""
    folder = tmp_path_factory.mktemp("cases")
    (folder / "pump.json").write_bytes(trained().model.encode())
    worn = (f"{n},{age},{10 - age * (0.075 + n / 500)}" for n in range(5) for age in (0, 50, 100))
    (folder / "brakes.csv").write_text("\n".join(["item,age,value", *worn]))
    with Daemon(folder, fleet=FLEET) as running:
        publish = running.start().publish
        publish("twin/fault", [ago(5, code="29-11", item="left"), ago(2, code="29-11", item="right")])
        publish("aged/maintenance", ago(10, action="installed", item="spar") | {"days": 85})
        publish("flown/usage", [ago(30 * n, hours=300 * (30 - n)) for n in range(30, -1, -1)])
        rising = [*range(880, 80, -23), *range(80, 0, -2)]
        publish("flown/fault", [ago(n, code=f"36-{n % 80 + 10}") for n in rising])
        yield running


def open_decision_id(daemon, asset, rule):
    def found():
        return [d for d in daemon.state(asset).get("decisions", ()) if d["rule"] == rule]

    return daemon.until(found)[0]["id"]


def drawn(daemon, decision_id, picture, *arguments):
    """The figure's first panel. The page must offer the picture too."""
    (source,) = get(daemon, f"/decisions/{decision_id}").pictures
    assert is_png(daemon.url, source)
    with Journal.open(daemon.data) as journal:
        (decision,) = journal.decisions_by_id(decision_id)
        data = ChartData(decision, load_fleet(daemon.fleet_file), journal, NOW)
        return CHARTS[picture](*arguments).draw(data).axes[0]


def submit_form(daemon, decision_id, **typed):
    """Follow a decision's link to its form, and send the form's prefilled values with the `typed` ones."""
    (link,) = (a for a in get(daemon, f"/decisions/{decision_id}").links("/asset") if "enter=" in a)
    query, form = dict(parse_qsl(urlsplit(link).query)), get(daemon, link.partition("#")[0])
    fields = [tag for tag in form.all(tag="input") if tag.get("id", "").startswith(query["enter"])]
    filled = {tag["name"]: tag["value"] for tag in fields}
    for option in form.all(tag="option", selected=None):
        filled["action"] = option["value"]
    return post(daemon, asset_path(query["name"]), **filled | typed, kind=query["enter"])


def test_a_drift_is_drawn_from_the_behaviour_that_was_last_learned(daemon):
    daemon.publish("drifter/measurement", fan(range(200, 140, -1), 0) + fan(range(140, 120, -1), (8, 0)))
    first = open_decision_id(daemon, "drifter", "drift")
    daemon.publish("drifter/review", ago(120.5, decision=first, verdict="close", by="Ana"))
    daemon.until(lambda: not daemon.state("drifter")["decisions"])
    daemon.publish("drifter/measurement", fan(range(120, 40, -1), (8, 0)) + fan(range(40, 0, -1), (8, 8)))
    second = open_decision_id(daemon, "drifter", "drift")
    for decision_id, shifted in (first, 60), (second, 80):
        ages, distances = drawn(daemon, decision_id, "drift", "fan").lines[0].get_data()
        assert shifted <= ages[distances > 1][0] <= shifted + 8


def test_remaining_life_is_drawn_up_to_the_figure_that_the_decision_gives(daemon):
    daemon.publish("ageing/measurement", list(pump()))
    decision_id = open_decision_id(daemon, "ageing", "remaining-life")
    daemon.wait_until_idle()
    words = drawn(daemon, decision_id, "remaining", "pump").get_title("left").removeprefix("pump: ")
    assert f"pump has {words} left" in get(daemon, f"/decisions/{decision_id}").text


def test_an_indicator_is_drawn_in_the_fleets_zone(daemon):
    daemon.publish("hot/measurement", [ago(n, item="engine", parameter="oil", value=115) for n in (2, 1)])
    (decision,) = daemon.until(lambda: daemon.state("hot").get("decisions"))
    assert drawn(daemon, decision["id"], "indicator", "engine", "oil").get_xlabel() == "time, Asia/Tokyo"


def test_a_task_is_named_and_its_link_records_it_as_done(daemon):
    decision_id = open_decision_id(daemon, "aged", "task-due")
    assert "aged: Carry out eddy-current on spar" in get(daemon, f"/decisions/{decision_id}").text
    assert "No decision is open" in submit_form(daemon, decision_id, by="Ana").text


def test_an_examination_leads_to_the_form_for_its_measurement(daemon):
    wear = [
        ago(90 - age, item="brake", parameter="pin", age=age, value=10 - 0.08 * age) for age in (0, 20, 40)
    ]
    daemon.publish("worn/measurement", wear)
    submit_form(daemon, open_decision_id(daemon, "worn", "next-examination"), value="2.9", age="90")
    last = on_record(daemon, "worn", "measurement")[-1]
    assert (last["item"], last["parameter"], last["value"]) == ("brake", "pin", 2.9)


@pytest.mark.parametrize("renewed_at", [None, 30], ids=["one unit", "a jump back to new"])
def test_wear_is_drawn_with_the_examination_that_the_decision_gives(daemon, renewed_at):
    asset = f"drawn-{renewed_at}"
    depths = {age: 10 - 0.08 * (age % renewed_at if renewed_at else age) for age in range(0, 60, 5)}
    wear = [ago(200 - age, item="brake", parameter="pin", age=age, value=v) for age, v in depths.items()]
    daemon.publish(f"{asset}/measurement", wear)
    decision_id = open_decision_id(daemon, asset, "next-examination")
    daemon.wait_until_idle()
    lines = {line.get_label(): line for line in drawn(daemon, decision_id, "wear", "brake", "pin").lines}
    (forecast,) = daemon.state(asset)["forecasts"]
    assert list(lines["readings"].get_ydata()) == list(depths.values())
    assert lines["critical level"].get_ydata()[0] == pytest.approx(forecast["critical_level"])
    assert lines["next examination"].get_xdata()[0] == pytest.approx(forecast["next_examination"])


def test_a_life_limited_unit_can_be_fitted_with_the_life_that_it_has_used(daemon):
    daemon.publish("limited/maintenance", {"action": "installed", "item": "disk"})
    decision_id = open_decision_id(daemon, "limited", "life-unknown")
    assert {"hours", "cycles", "days"} <= {tag.get("name") for tag in get(daemon, asset_path("limited")).tags}
    submit_form(daemon, decision_id, action="installed", hours="680", cycles="310", by="Ana")
    last = on_record(daemon, "limited", "maintenance")[-1]
    assert (last["item"], last["hours"], last["cycles"]) == ("disk", 680, 310)


def test_a_waveform_whose_samples_are_gone_is_not_offered_as_a_picture():
    waveform = reading(0, "vibration", item="pump", rate=1e4, samples=noise(0))
    finding = FindingRecord(Subject("vibration", "pump"), "raised", "", (waveform.key,))
    decision = SimpleNamespace(asset=waveform.asset, findings=[finding])
    for kept, pictures in (waveform, 1), (replace(waveform, samples=b""), 0):
        journal = SimpleNamespace(find={waveform.key: kept}.get)
        assert len(charts_of(decision, Fleet(), journal)) == pictures


def test_a_failed_system_is_named_and_each_member_has_a_lane(daemon):
    decision_id = open_decision_id(daemon, "twin", "system-failed")
    assert "twin: Ground for hydraulics" in get(daemon, f"/decisions/{decision_id}").text
    lanes = drawn(daemon, decision_id, "timeline").get_yticklabels()
    assert [lane.get_text() for lane in lanes] == ["left: 29-11", "right: 29-11"]


def test_a_rate_alert_has_its_chart_and_no_link_to_maintenance(daemon):
    page = get(daemon, f"/decisions/{open_decision_id(daemon, 'fleet', 'rate-alert')}")
    assert is_png(daemon.url, *page.pictures)
    assert "Investigate the rate of 36" in page.text
    assert "Work done?" not in page.text
