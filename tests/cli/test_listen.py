"""Mapped topics through real brokers: the daemon, and `listen` beside it."""

import json
import signal
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from hangard.connectors.mqtt.client import Broker, MqttClient
from tests.connectors.links import drive, receive, send
from tests.daemons import HANGARD, Daemon, environment, hangard, json_output
from tests.mapped import EXAMPLES
from tests.servers import HOST, Mosquitto, free_port

EXAMPLE = EXAMPLES / "topics.toml"
BITE = '[faults]\ncritical = ["72-*"]\n[topics.bite]\ntopic = "plant/{asset}/bite"\nbits.3 = "72-30"\n'
OIL = '[topics.oil]\ntopic = "plant/EC-MAA/+"\nasset = "EC-MAA"\nvalues.oil = "oil"\n'
SHOP = '[topics.shop]\ntopic = "shop/{asset}/{parameter}"\n'


def reload(daemon, fleet):
    """Once a later reading is in, the broker has the daemon's new subscriptions."""
    before = daemon.log.count("reloaded")
    daemon.fleet = fleet
    daemon.fleet_file.write_text(fleet)
    daemon.process.send_signal(signal.SIGHUP)
    daemon.until(lambda: daemon.log.count("reloaded") > before)
    accepted = daemon.status["accepted"]
    daemon.publish("EC-MAA/usage", {"hours": 1})
    daemon.wait_until_idle(accepted=accepted + 1)


def test_a_set_bit_and_a_retained_value_count_once_across_a_crash(tmp_path, mosquitto):
    broker = Broker(HOST, mosquitto.port)
    with Daemon(tmp_path, mosquitto, fleet=BITE + OIL) as daemon:
        daemon.start()
        send(broker, [b"0", b"8", b"8", b"9"], "plant/EC-MAA/bite", retain=True)
        send(broker, [b'{"oil": 90}'], "plant/EC-MAA/engine", retain=True)
        daemon.wait_until_idle(accepted=2)
        daemon.stop(signal.SIGKILL)
        send(broker, [b"8"], "plant/EC-MAA/bite")
        daemon.start()
        send(broker, [b"x"], "plant/EC-MAB/bite")
        daemon.wait_until_idle(accepted=2, duplicates=0, rejected=1)
        assert daemon.state("EC-MAA")["status"] == "grounded"


@pytest.mark.parametrize("embedded", [False, True])
def test_subscriptions_follow_a_reload(tmp_path, request, embedded):
    with Daemon(tmp_path, None if embedded else request.getfixturevalue("mosquitto"), fleet=BITE) as daemon:
        broker = Broker(HOST, daemon.start().port)
        reload(daemon, BITE + OIL + SHOP)
        send(broker, [b"8"], "plant/EC-MAA/bite")
        send(broker, [b"1"], "shop/EC-MAA/pin")
        daemon.wait_until_idle(accepted=3)
        reload(daemon, SHOP)
        send(broker, [b"8"], "plant/EC-MAB/bite")
        send(broker, [b"1", b"x"], "shop/EC-MAA/pin")
        daemon.wait_until_idle(accepted=5, rejected=1)


def test_a_topic_dropped_while_the_daemon_was_down_leaves_its_session(tmp_path):
    with (
        Mosquitto(tmp_path / "broker", "log_type unsubscribe") as mosquitto,
        Daemon(tmp_path, mosquitto, fleet=BITE + SHOP) as daemon,
    ):
        daemon.start().stop()
        send(Broker(HOST, mosquitto.port), [b"8"], "plant/EC-MAA/bite")
        daemon.fleet = SHOP
        daemon.start()
        log = mosquitto.folder / "mosquitto.log"
        daemon.until(lambda: "plant/+/bite" in log.read_text())
        daemon.wait_until_idle(accepted=0, rejected=0)
        assert "shop/" not in log.read_text()


@pytest.fixture
def strict(tmp_path):
    """Unlike an ACL file, Mosquitto's dynamic security refuses subscriptions. This allows all but plant/."""
    if not (plugin := next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)):
        pytest.skip("Mosquitto's dynamic security plugin is not installed")
    rights = {
        "defaultACLAccess": {"publishClientSend": True, "publishClientReceive": True, "subscribe": True},
        "roles": [
            {"rolename": "r", "acls": [{"acltype": "subscribePattern", "topic": "plant/#", "allow": False}]}
        ],
        "groups": [{"groupname": "g", "roles": [{"rolename": "r"}]}],
        "anonymousGroup": "g",
    }
    (file := tmp_path / "rights.json").write_text(json.dumps(rights))
    with Mosquitto(tmp_path / "broker", f"plugin {plugin}\nplugin_opt_config_file {file}") as server:
        yield server


def test_a_refused_subscription_is_reported_and_stops_no_other(tmp_path, strict):
    with Daemon(tmp_path, strict, fleet=BITE + SHOP) as daemon:
        daemon.start().publish("EC-MAA/fault", {"code": "72-1"})
        send(Broker(HOST, strict.port), [b"1"], "shop/EC-MAA/pin")
        daemon.wait_until_idle(accepted=2, broker="it refused the subscription to plant/+/bite")
        assert daemon.log.count("refused the subscription to plant/+/bite") == 1
        reload(daemon, SHOP)
        daemon.wait_until_idle(broker="ok")
    assert "refused the subscription" in hangard("listen", "plant/#", "--broker", strict.url, code=2).stderr


def test_listen_explains_each_message_and_disturbs_nothing(tmp_path, mosquitto):
    broker = Broker(HOST, mosquitto.port)
    command = [*HANGARD, "listen", "-c", EXAMPLE, "--broker", mosquitto.url, "--json"]
    (folder := tmp_path / "empty").mkdir()
    sent = [
        ("gateway/EC-MAA/up", (EXAMPLES / "gateway.json").read_bytes()),
        ("hangar/EC-MAA/brake-1/wear-pin", b"worn"),
        ("telegraf/x", b'{"name": "cpu"}'),
        ("hangard/in/EC-MAA/usage", b'{"hours": 5}'),
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with closing(MqttClient(broker, "witness", ["#"])) as witness:
        drive(witness, lambda: witness.online)
        with subprocess.Popen(command, env=environment(), cwd=folder, text=True, **pipes) as process:
            try:
                assert "Listening to hangard/in/#, hangar/+/+/+" in process.stderr.readline()
                for topic, payload in sent:
                    send(broker, [payload], topic)
                gateway, worn, cpu, usage = (json.loads(process.stdout.readline()) for _ in sent)
            finally:
                process.send_signal(signal.SIGINT)
        assert [(m.topic, m.payload) for m in receive(witness, 4) + witness.poll(0.1)] == sent
    assert process.returncode == 0
    assert [reading["code"] for reading in gateway["readings"] if reading["kind"] == "fault"] == ["72-30-01"]
    assert worn["rejected"] == ["topics.bare: the payload is 'worn', not a finite number"]
    assert cpu["ignored"] == ["topics.telegraf: it does not meet 'where'"]
    assert usage["readings"][0]["hours"] == 5
    assert not list(folder.iterdir())


def test_listen_explores_topics_with_no_fleet_file_and_escapes_their_text(mosquitto):
    send(Broker(HOST, mosquitto.port), [b"\x1b[2J[bold]"], "plant/x", retain=True)
    shown = hangard("listen", "plant/#", "--broker", mosquitto.url, "--seconds", 0.3).stdout
    assert "plant/x (retained) \\x1b[2J[bold]\n  ignored: no pattern in [topics] fits" in shown


def test_listen_says_when_there_is_no_broker():
    assert "cannot listen at" in hangard("listen", "--broker-port", free_port(), code=2).stderr


def test_check_describes_mappings_and_warns_of_a_constant_that_looks_like_a_field(tmp_path):
    (path := tmp_path / "fleet.toml").write_text(BITE + OIL.replace('= "EC-MAA"', '= "tags.tail"'))
    (checked,) = json_output("check", path)
    assert "topics bite: bit 3 (0x8) of the payload is the fault 72-30, which grounds" in checked["settings"]
    wider, constant = checked["warnings"]
    assert "subscribe to all of plant/+/+" in wider
    assert "write {tags.tail}" in constant
