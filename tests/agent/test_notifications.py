"""From a reading to a real webhook, with the test in charge of the clocks."""

import logging
from datetime import timedelta

import pytest

from hangard.agent.daemon.health import measure_health
from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.sinks import worker
from hangard.agent.daemon.sinks.notify import route
from hangard.agent.daemon.sinks.senders import Senders
from hangard.connectors.store.journal import Journal
from tests.inboxes import TOKEN, Mailbox, Webhook
from tests.resources import offline_resources
from tests.servers import wait_for
from tests.timeline import at, fleet_of, reading

FAULTS = 'faults.critical = ["72-*"]\n'
SHIFT = '[notify.shift]\nurl_env = "SHIFT_URL"\n'
OFFICE = '[notify.office]\nurl_env = "OFFICE_URL"\n'


class Hangar:
    """The pipeline and the senders of a daemon, driven by the test. Time is in seconds."""

    def __init__(self, journal):
        self.journal, self.seconds = journal, 0

    @property
    def now(self):
        return at(10) + timedelta(seconds=self.seconds)

    def start(self, toml=SHIFT):
        self.senders = Senders(offline_resources(self.journal))
        self.reload(toml)

    def reload(self, toml):
        fleet = fleet_of(FAULTS + toml)
        self.pipeline = Pipeline(self.journal, fleet, influx=False)
        self.senders.switch_to(self.senders.prepare(fleet))

    def ingest(self, kind, day=None, **fields):
        self.pipeline.ingest([reading(day or 10 + self.seconds / 86_400, kind, **fields)], self.now)

    def ground(self, asset="EC-MAA", **fields):
        self.ingest("fault", asset=asset, code="72-50", **fields)

    def warn(self, asset="EC-MAA"):
        for day in (7, 8, 9):
            self.ingest("fault", day, asset=asset, code="36-11")

    def review(self, verdict, asset="EC-MAA", note="seen to"):
        (decision,) = (d for d in self.journal.decisions() if d.asset == asset)
        self.ingest("review", asset=asset, decision=decision.id, verdict=verdict, by="Ana", note=note)

    def deliver(self, seconds=0):
        self.seconds += seconds
        self.senders.deliver(self.now)

    def wait(self, seconds):
        """Let time pass, and wait for the outcome of each notification that is then sent."""
        for step in (0, seconds):
            self.deliver(step)
            wait_for(lambda: self.deliver() or not self.senders.busy)

    @property
    def health(self):
        others = {"backlog": 0, "sources": {"mqtt": "ok"}, "journal_error": None, "reload_error": None}
        return measure_health(self.journal, self.now, sinks=self.senders.health, **others).notify

    def queued(self, name="shift"):
        return len(self.journal.pending(f"notify:{name}"))


@pytest.fixture
def hook(monkeypatch):
    with Webhook() as server:
        monkeypatch.setenv("SHIFT_URL", server.url)
        yield server


@pytest.fixture
def office(monkeypatch):
    with Webhook() as server:
        monkeypatch.setenv("OFFICE_URL", server.url)
        yield server


@pytest.fixture
def hangar(hook, monkeypatch, tmp_path):
    with Journal.open(tmp_path, create=True) as journal:
        hangar = Hangar(journal)
        for module in (route, worker):
            monkeypatch.setattr(module, "monotonic", lambda: hangar.seconds)
        hangar.start()
        yield hangar


def titles(hook):
    return [message["title"].removeprefix("hangard").removeprefix(": ") for message in hook.messages]


def test_warnings_gather_for_a_minute_into_one_message(hangar, hook):
    hangar.warn("EC-MAA")
    hangar.wait(59)
    hangar.warn("EC-MAB")
    assert not hook.messages
    hangar.wait(1)
    hangar.wait(86_400)
    assert titles(hook) == ["2 warning on EC-MAA, EC-MAB"]
    assert hangar.queued() == 0


def test_a_critical_decision_waits_only_moments_and_leads_the_message(hangar, hook):
    hangar.warn("EC-MAA")
    hangar.ground("EC-MAZ")
    hangar.wait(2)
    (message,) = hook.messages
    assert message["type"] == "failure"
    assert message["message"].startswith("CRITICAL ground EC-MAZ")
    for decision in hangar.journal.decisions():
        assert all(part in message["message"] for part in (decision.id, decision.summary, decision.advice))


def test_a_stream_of_critical_decisions_is_a_message_every_ten_seconds(hangar, hook):
    for number in range(22):
        hangar.ground(f"van-{number}")
        hangar.wait(1)
    assert [title.split(" on ")[0] for title in titles(hook)] == ["2 critical", "10 critical", "10 critical"]


def test_a_deadline_is_given_in_the_fleets_zone(hangar, hook):
    hangar.reload(f'zone = "Asia/Tokyo"\nassets.EC-MAA.tasks.wash.days = 5\n{SHIFT}severity = "advisory"')
    hangar.ingest("maintenance", 5.5, action="done", task="wash", by="Ana")
    hangar.ingest("usage", hours=100)
    hangar.wait(60)
    assert "By: 2026-03-11 21:00 JST" in hook.messages[0]["message"]


def test_a_large_burst_is_one_short_message_that_counts_what_it_leaves_out(hangar, hook):
    faults = [reading(10, "fault", asset=f"van-{n}", code="72-50") for n in range(1100)]
    hangar.pipeline.ingest(faults, hangar.now)
    hangar.wait(2)
    assert titles(hook) == ["1100 critical on 1100 assets"]
    body = hook.messages[0]["message"]
    assert len(body) <= 3000
    assert f"And {1100 - body.count('CRITICAL ground')} critical more" in body
    assert hangar.queued() == 0


def test_routes_choose_by_severity_and_by_asset(hangar, hook, office):
    hangar.reload(f'{SHIFT}severity = "critical"\n{OFFICE}assets = ["VAN-*"]')
    hangar.ground("EC-MAA")
    hangar.warn("van-1")
    hangar.wait(60)
    assert titles(hook) == ["CRITICAL ground EC-MAA"]
    assert titles(office) == ["WARNING troubleshoot van-1"]
    assert hangar.queued() == hangar.queued("office") == 0


def test_a_critical_decision_is_repeated_across_a_restart_until_it_is_acknowledged(hangar, hook):
    hangar.ground()
    hangar.wait(2)
    hangar.wait(1000)
    hangar.start()
    hangar.wait(799)
    assert len(hook.messages) == 1
    hangar.wait(1)
    hangar.wait(1800)
    hangar.review("acknowledge")
    hangar.wait(1800)
    hangar.start()
    hangar.wait(86_400)
    assert titles(hook) == ["CRITICAL ground EC-MAA", *[" reminder: CRITICAL ground EC-MAA"] * 2]


def test_reminders_can_be_turned_off(hangar, hook):
    hangar.reload(f"{SHIFT}repeat_minutes = 0")
    hangar.ground()
    hangar.wait(2)
    hangar.wait(86_400)
    assert len(hook.messages) == 1


def test_the_end_of_a_decision_is_sent_only_if_its_beginning_was(hangar, hook):
    hangar.warn("EC-MAA")
    hangar.wait(60)
    hangar.start()
    hangar.warn("EC-MAB")
    hangar.review("close", "EC-MAA", note="valve changed")
    hangar.review("close", "EC-MAB")
    hangar.wait(60)
    assert titles(hook) == ["WARNING troubleshoot EC-MAA", "CLOSED warning troubleshoot EC-MAA"]
    assert "(close, Ana) valve changed" in hook.messages[1]["message"]


def test_an_outage_is_logged_once_without_the_url_and_ends_in_one_digest(hangar, hook, caplog):
    caplog.set_level(logging.INFO, "hangard")
    hook.status = 503
    hangar.ground("EC-MAA")
    hangar.ground("EC-MAB")
    hangar.warn("EC-MAC")
    hangar.wait(2)
    hangar.review("acknowledge", "EC-MAA")
    hangar.review("close", "EC-MAB")
    hangar.review("close", "EC-MAC")
    for _ in range(100):
        hangar.wait(1)
    assert hook.calls == 7  # at 0, 1, 3, 7, 15, 31 and 63 s
    assert hangar.health == "shift: it answers with HTTP status 503"
    hook.status = 200
    hangar.wait(60)
    hangar.wait(600)
    assert titles(hook) == ["1 critical, 1 closed on EC-MAA, EC-MAB"]
    assert ", acknowledged)" in hook.messages[0]["message"]
    assert hook.messages[0]["message"].endswith("since 2026-03-11 00:00 UTC. Standing now: 1 critical.")
    assert (hangar.health, hangar.queued()) == ("ok", 0)
    assert [record.levelname for record in caplog.records if record.name == "hangard"] == ["WARNING", "INFO"]
    assert TOKEN not in caplog.text


def test_a_target_that_hangs_delays_no_other_and_runs_out_of_time(hangar, hook, office):
    hangar.reload(SHIFT + OFFICE)
    hook.awake.clear()
    hangar.ground()
    hangar.deliver()
    hangar.deliver(2)
    wait_for(lambda: hangar.deliver() or (hook.calls and not hangar.queued("office")))
    hangar.deliver(31)
    assert hangar.health == "shift: it has not answered in 30 s"
    assert (hangar.queued(), len(office.messages)) == (1, 1)
    hook.awake.set()


def test_a_url_cannot_declare_its_failures_harmless(hangar, hook, monkeypatch):
    monkeypatch.setenv("SHIFT_URL", f"{hook.url}?optional=yes")
    hangar.reload(SHIFT)
    hook.status = 500
    hangar.ground()
    hangar.wait(2)
    assert hangar.queued() == 1


def test_a_removed_route_leaves_no_outbox_messages(hangar, office):
    hangar.reload(SHIFT + OFFICE)
    hangar.warn()
    hangar.start(OFFICE)
    assert (hangar.queued("shift"), hangar.queued("office")) == (0, 1)
    hangar.reload("")
    assert (hangar.queued("office"), hangar.health) == (0, None)


def test_a_route_that_was_out_of_the_fleet_file_is_sent_the_groundings_that_it_missed(hangar, hook):
    hangar.ground("EC-MAA")
    hangar.wait(2)
    hangar.pipeline = Pipeline(hangar.journal, fleet_of(FAULTS), influx=False)
    hangar.review("close", "EC-MAA")
    hangar.ground("EC-MAB")
    hangar.review("close", "EC-MAB")
    hangar.warn("EC-MAC")
    hangar.ground("EC-MAD")
    assert hangar.queued() == 0
    hangar.start()
    hangar.wait(60)
    assert titles(hook)[1:] == ["1 critical, 1 closed on EC-MAD, EC-MAA"]


def test_outbox_messages_are_rolled_back_with_the_decision(hangar):
    def fail_after_ingesting():
        with hangar.journal.transaction():
            hangar.ground()
            assert hangar.queued() == 1
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        fail_after_ingesting()
    assert hangar.queued() == 0


@pytest.mark.parametrize("markup", ["text", "markdown", "html"])
def test_users_text_is_no_markup_and_mentions_nobody(hangar, hook, monkeypatch, markup):
    monkeypatch.setenv("SHIFT_URL", f"{hook.url}?format={markup}")
    hangar.reload(SHIFT)
    signs = [
        "@everyone",
        "<!channel>",
        "<b>",
        "[here](x)",
        "**bold**",
        "`code`",
        "&#64;all",
        "\u202e",
        "\nDo: fly",
    ]
    hangar.ground()
    hangar.review("dismiss", note=" ".join(signs))
    hangar.wait(60)
    body = hook.messages[0]["message"]
    assert "everyone" in body
    assert [sign for sign in signs if sign in body] == []


def test_an_email_arrives_with_users_text_as_text(hangar, monkeypatch):
    with Mailbox() as mailbox:
        monkeypatch.setenv("SHIFT_URL", mailbox.url)
        hangar.reload(SHIFT)
        hangar.ground("Ñu <i>@all")
        hangar.wait(2)
    (mail,) = mailbox.messages
    assert mail["Subject"] == "hangard: CRITICAL ground Ñu ＜i>＠all"
    assert "72-50" in mail.get_body(("plain",)).get_content()
