"""The daemon on a full disk, with an ageing journal, and with more to do than it can."""

import json
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from threading import Event, Thread

import numpy as np
import pytest

from benchmarks.campaign.rig import Disk
from hangard.agent.agent import Agent
from hangard.agent.daemon import loop, receiver
from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.sources.intake import MessageDecoder
from hangard.connectors.mqtt import client
from hangard.connectors.mqtt.broker import Broker
from hangard.connectors.store.journal import Journal
from hangard.demo.background import waveform
from hangard.model.fleet import Fleet
from hangard.model.settings.faults import Faults
from hangard.model.settings.retention import Retention
from tests.console.callers import call
from tests.daemons import Daemon, fault, json_output
from tests.servers import wait_for

ENGINE = fault("72-50", "2024-03-04T08:00:00Z")


def oil(count):
    return [{"parameter": "oil", "value": 1, "id": str(n), "padding": "x" * 1000} for n in range(count)]


@pytest.fixture
def outside(tmp_path, mosquitto):
    """Sender and subscriber. The broker already keeps a queue for the daemon, which is not running."""
    with Daemon(tmp_path, mosquitto) as outside:
        outside.listen()
        with running(outside):
            outside.wait_until_idle(broker="ok")
        yield outside


@contextmanager
def running(outside, clock=loop.wall_clock, **tables):
    """The daemon in this process, where its work can be counted."""
    broker, stop = Broker("127.0.0.1", outside.port), Event()
    fleet = Fleet(faults=Faults(critical=("72",)), **tables)
    settings = loop.Settings(fleet, outside.data, broker, clock=clock)

    def run():
        with loop.started(settings) as daemon:
            daemon.run(stop)

    (thread := Thread(target=run)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def watch(monkeypatch, before_each):
    def apply(agent, entry, apply=Agent.apply):
        before_each(agent, entry)
        apply(agent, entry)

    monkeypatch.setattr(Agent, "apply", apply)


@pytest.mark.parametrize("mount", [True, False])
def test_on_a_full_disk_it_acknowledges_nothing_says_why_and_recovers(tmp_path, mosquitto, mount):
    with Disk(tmp_path / "data", 8, mount=mount) as disk, Daemon(tmp_path, mosquitto) as daemon:
        daemon.start().wait_until_idle()
        with disk.full(daemon.process.pid):
            daemon.publish("EC-MAA/measurement", oil(50))
            daemon.until(lambda: daemon.status["journal"] != "ok")
            reason = daemon.status["journal"]
            assert "disk" in reason
            assert f"The journal is unavailable: {reason}" in daemon.log
            health = call(daemon.url, "/healthz")
            assert (health.status, health.json["journal"]) == (503, reason)
            assert daemon.status["accepted"] == 0
        daemon.wait_until_idle(accepted=50, journal="ok")
        assert call(daemon.url, "/healthz").status == 200

        with disk.full(daemon.process.pid):
            daemon.publish("EC-MAB/measurement", oil(50))
            daemon.until(lambda: daemon.status["journal"] != "ok")
            assert daemon.stop() == 0
        daemon.start().wait_until_idle(accepted=100, duplicates=0)


def test_it_thins_old_readings_by_itself_and_still_knows_them_and_the_grounding(outside):
    def heat_on_record():
        return {
            r["value"] for r in json_output("export", "--data", outside.data) if r["kind"] == "measurement"
        }

    heat = [{"parameter": "heat", "value": n, "time": f"2024-03-04T09:{n:02}:00Z"} for n in range(60)]
    now, retention = datetime.now(UTC), Retention(days=1)
    outside.publish("EC-MAA/measurement", *heat)
    outside.publish("EC-MAA/fault", ENGINE)
    with running(outside, lambda: now, retention=retention):
        outside.wait_until_idle(accepted=61)
    with running(outside, lambda: now + timedelta(days=1), retention=retention):
        outside.publish("EC-MAA/usage", {"hours": 1})
        outside.wait_until_idle(accepted=62)
    assert len(heat_on_record()) == 60
    with running(outside, lambda: now + timedelta(days=2), retention=retention):
        wait_for(lambda: heat_on_record() == {0, 59})
        outside.publish("EC-MAA/measurement", *heat)
        outside.wait_until_idle(accepted=62, duplicates=60)
        assert outside.state("EC-MAA")["status"] == "grounded"


def test_under_overload_the_broker_holds_the_backlog(outside, monkeypatch):
    monkeypatch.setattr(receiver, "MAX_BACKLOG", 100)
    monkeypatch.setattr(receiver, "_BATCH_SIZE", 20)
    monkeypatch.setattr(client, "MOST_MESSAGES", 50)
    outside.publish("EC-MAA/measurement", *oil(1500))
    waiting, in_memory = [], []

    def poll(mqtt, *arguments, poll=client.MqttClient.poll, **options):
        in_memory.append(len(mqtt._inbox))
        return poll(mqtt, *arguments, **options)

    with monkeypatch.context() as slow:
        slow.setattr(receiver.Receiver, "_analysis_budget", lambda *_: 0)  # one reading in each iteration
        slow.setattr(client.MqttClient, "poll", poll)
        watch(slow, lambda agent, entry: waiting.append(agent.journal.last_seq - entry.seq))
        with running(outside):
            wait_for(lambda: len(waiting) > 150)
    assert 99 <= max(waiting) < 100 + 20
    assert max(in_memory) < 50 + 66  # and what one read of the socket brings
    with Journal.open(outside.data) as journal:
        assert journal.last_seq < 1500
    with running(outside):
        outside.wait_until_idle(accepted=1500)


def test_a_deadline_passes_although_the_backlog_never_ends(outside, monkeypatch):
    now = datetime.now(UTC)
    until = (now + timedelta(hours=1)).isoformat()
    deferral = {"action": "deferred", "code": "21-51", "reference": "21", "category": "A", "until": until}
    outside.publish("EC-MAA/maintenance", deferral)
    with running(outside):
        outside.wait_until_idle(accepted=1)
    outside.publish("EC-MAB/measurement", *oil(1000))
    monkeypatch.setattr(receiver, "MAX_BACKLOG", 20)
    monkeypatch.setattr(receiver, "_BATCH_SIZE", 10)
    monkeypatch.setattr(receiver, "_MAX_TICK_INTERVAL", 0)
    monkeypatch.setattr(Pipeline, "backlog", property(lambda _: 20))
    with running(outside, lambda: now + timedelta(hours=2)):
        wait_for(lambda: outside.state("EC-MAA")["status"] == "grounded")
    with Journal.open(outside.data) as journal:
        assert "mel-expired" in {decision.rule for decision in journal.decisions()}


def test_a_critical_fault_goes_ahead_of_a_flood_of_vibration(outside, monkeypatch):
    shaking = waveform(np.random.default_rng(0), 0) | {"samples": [0.1, -0.1] * 500}
    analysed, at_grounding = [], []

    def slowly(_, entry):
        analysed.append(entry.seq)
        time.sleep(0.04)

    def record(journal, decisions, record=Journal.save_decisions):
        if any(decision.critical for decision in decisions):
            at_grounding.extend([len(analysed), journal.get_meta("tally", dict)["analysed"]])
        record(journal, decisions)

    def read(intake, messages, now, read=MessageDecoder.read):
        if any(json.loads(message.payload) == ENGINE for message in messages):
            analysed.clear()
        return read(intake, messages, now)

    watch(monkeypatch, slowly)
    monkeypatch.setattr(Journal, "save_decisions", record)
    monkeypatch.setattr(MessageDecoder, "read", read)
    monkeypatch.setattr(receiver, "_BATCH_SIZE", 50)
    monkeypatch.setattr(receiver, "_SHORT_BUDGET", 0.1)
    outside.publish("EC-MAA/vibration", *(shaking | {"id": str(n)} for n in range(400)))
    outside.publish("EC-MAA/fault", ENGINE)
    with running(outside):
        wait_for(lambda: outside.state("EC-MAA").get("status") == "grounded")
    assert at_grounding[0] <= 1  # since the fault arrived
    assert at_grounding[1] < 400
