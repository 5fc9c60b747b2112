"""The real daemon against the shipped configuration and ACL."""

import json
import signal
import subprocess
import sys

import pytest

from hangard.connectors.files.fleet_file import load_fleet
from hangard.connectors.mqtt.broker import Broker
from hangard.connectors.probes import retained_status
from hangard.demo import feed, story
from tests.daemons import Daemon, environment
from tests.deploy.sites import SecuredMosquitto, secure
from tests.servers import HOST, wait_for, world_readable_folder

ROLES = {"EC-MAA": "sensor", "shop": "maintainer", "chief": "reviewer", "screen": "viewer"}
SENSOR_KINDS = {"fault", "measurement", "vibration", "usage"}
KINDS = SENSOR_KINDS | {"maintenance", "review", "void"}
OUTPUTS = {f"hangard/{topic}" for topic in ("decisions/EC-MAA", "state/EC-MAA", "status/main", "rejected")}


def inputs(kinds, *assets):
    return {f"hangard/in/{asset}/{kind}" for asset in assets for kind in kinds}


@pytest.fixture
def broker():
    with world_readable_folder() as folder, SecuredMosquitto(folder, **ROLES) as broker:
        yield broker


@pytest.fixture
def daemon(tmp_path, broker):
    options, fleet = ("--listen", f"{HOST}:0"), 'faults.critical = ["72-*"]'
    with Daemon(tmp_path, broker, *options, fleet=fleet, **broker.login("hangard")) as daemon:
        yield daemon


def await_online(daemon, listener):
    daemon.until(lambda: any(status["state"] == "online" for status in listener.received("hangard/status/")))


def test_each_role_publishes_what_it_may_and_nothing_else(broker):
    assets = ("EC-MAA", "EC-MAB", "screen")
    expected = {
        "EC-MAA": inputs(SENSOR_KINDS, "EC-MAA"),
        "shop": inputs(KINDS - {"review"}, *assets),
        "chief": inputs({"review", "void"}, *assets),
        "screen": set(),
        "hangard": OUTPUTS,
    }
    topics = inputs(KINDS | {"tick", "fault/review"}, *assets) | OUTPUTS | {"elsewhere"}
    for name, allowed in expected.items():
        with broker.client(name) as client:
            assert {topic for topic in topics if client.publish(topic, {})} == allowed, name


def test_nobody_gets_in_without_tls_and_a_current_password(broker):
    for name, password in ((None, None), ("EC-MAA", "wrong"), ("stranger", broker.passwords["EC-MAA"])):
        with broker.client(name, password) as client:
            assert not client.admitted
    with pytest.raises(ConnectionError):
        retained_status(Broker(HOST, broker.port, user="chief", password=broker.passwords["chief"]), "main")

    secure(broker.site, "remove", "shop")
    fresh = secure(broker.site, "add", "chief", "viewer")
    secure(broker.site, "certify", "other.example", "10.0.0.7")
    broker.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "Reloading" in (broker.folder / "securedmosquitto.log").read_text())
    with (
        broker.client("shop") as gone,
        broker.client("chief") as old,
        broker.client("chief", fresh) as demoted,
    ):
        assert (gone.admitted, old.admitted, demoted.admitted) == (False, False, True)
        assert not demoted.publish("hangard/in/EC-MAA/review", {})
    with Broker.parse(broker.url, ca=broker.ca).connect() as link:
        assert {("DNS", "other.example"), ("IP Address", "10.0.0.7")} < {
            *link.getpeercert()["subjectAltName"]
        }


def test_a_sensor_grounds_its_asset_and_only_a_reviewer_ends_that(broker, daemon):
    with broker.client("EC-MAA") as sensor, broker.client("chief") as chief:
        await_online(daemon.launch(), chief)
        sensor.publish("hangard/in/EC-MAA/fault", {"code": "72-30-01"})
        (grounding,) = wait_for(lambda: chief.received("hangard/decisions/EC-MAA"))

        review = {"decision": grounding["id"], "verdict": "close", "by": "chief", "note": "inspected"}
        repair = {"action": "repaired", "code": "72-30-01", "by": "shop"}
        assert not sensor.publish("hangard/in/EC-MAA/review", review)
        sensor.publish("hangard/in/EC-MAA/usage", review | {"kind": "review"})
        sensor.publish("hangard/in/EC-MAA/usage", [repair | {"kind": "maintenance"}])
        sensor.publish("hangard/in/EC-MAA/usage", {"asset": "EC-MAB", "hours": 1})
        wait_for(lambda: len(chief.received("hangard/rejected")) == 3)
        assert all("the topic says" in reject["reason"] for reject in chief.received("hangard/rejected"))
        assert chief.received("hangard/decisions/") == [grounding]

        chief.publish("hangard/in/EC-MAA/review", review)
        wait_for(lambda: chief.received("hangard/decisions/")[-1]["state"] == "closed")
        assert not sensor.messages
        assert not chief.received("hangard/in/")


def test_readings_outlast_an_outage_of_the_daemon_and_a_restart_of_the_broker(broker, daemon):
    with broker.client("screen") as screen:
        await_online(daemon.launch(), screen)
    daemon.stop()
    with broker.client("EC-MAA") as sensor:
        for hours in range(1200):  # by default Mosquitto keeps 1,000
            sensor.client.publish("hangard/in/EC-MAA/usage", json.dumps({"hours": hours}), 1)
        sensor.publish("hangard/in/EC-MAA/fault", {"code": "72-30-01"})
    broker.stop()
    broker.start()
    with broker.client("screen") as screen:
        daemon.launch()
        daemon.until(lambda: any(s.get("accepted") == 1201 for s in screen.received("hangard/status/")))
        assert wait_for(lambda: screen.received("hangard/decisions/"))[0]["action"] == "ground"


def test_the_demo_is_fed_once_and_ends_as_its_story_says(tmp_path, broker):
    feed.write_fleet(tmp_path / "demo")
    fleet_file = tmp_path / "demo/fleet.toml"
    written, original = (
        fleet.parts["brake"].wear["wear-pin"] for fleet in (load_fleet(fleet_file), story.fleet())
    )
    assert written.lives == original.lives

    options = ("-c", fleet_file, "--listen", f"{HOST}:0")
    with Daemon(tmp_path, broker, *options, **broker.login("hangard")).launch() as daemon:
        command, login = [sys.executable, "-m", "hangard.demo.feed", "publish"], broker.login("shop")
        assert "has taken" in subprocess.check_output(command, env=environment(**login), text=True)
        again = Broker.parse(broker.url, ca=broker.ca, user="shop", password=broker.passwords["shop"])
        assert "sends none" in feed.publish(again)
        daemon.until(lambda: retained_status(again, "main")["backlog"] == 0)
        status, decisions = retained_status(again, "main"), daemon.run_command("decisions", "--all")
    assert status["rejected"] == 0
    states = {(d["asset"], d["rule"]): d["state"] for d in decisions}
    assert states["EC-MAA", "repetitive-fault"] == states["EC-MAC", "corroborated-fault"] == "open"
    assert states["EC-MAB", "wear-critical"] == states["EC-MAD", "critical-fault"] == "closed"
