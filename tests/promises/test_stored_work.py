"""Agents continue the work that their stored journals hold: retention, imports, notifications, topics and mail."""

import pytest

from tests.inboxes import Webhook
from tests.promises.stored_agents import END, HOUR, SECOND
from tests.timeline import at, reading

NOW = END + SECOND


def test_a_reading_that_was_thinned_away_is_still_a_repeat(north):
    fields = {"asset": "THINNED", "item": "pad", "arrives": NOW}
    old = [
        reading(1 + n / 100, "measurement", values={"depth": 10 - n / 80}, age=n / 4, id=f"pad-{n}", **fields)
        for n in range(400)
    ]
    assert sum(north.journal.find(each.key) is None for each in old) > 100
    last = north.journal.last_seq
    north.ingest(NOW, *old)
    assert north.journal.last_seq == last


def test_means_stand_in_for_thinned_readings(north):
    """A void makes the monitors read the item's rows again. The depth falls by 0.05 a unit of age, from 10 to 2."""
    rows = [entry.reading for entry in north.journal.entries() if entry.reading.asset == "THINNED"]
    assert sum(getattr(row, "count", 1) for row in rows if row.kind == "measurement") == 400
    north.send("THINNED", "void", reading=north.key_of("pad-399"), by="Ana")
    assert north.forecast("THINNED")["limit_age"] == pytest.approx(160, rel=0.02)


def test_waveforms_without_their_samples_still_count(north):
    """Without the replacement, the old gear's waveforms count again. Their RMS rose by 0.1 a day."""
    rows = [entry.reading for entry in north.journal.entries() if entry.reading.asset == "REMNANTS"]
    shed = {row.time: row.features["rms"] for row in rows if row.kind == "vibration" and not row.samples}
    assert shed == pytest.approx({at(day): 0.9 + day / 10 for day in (3, 4, 5)}, rel=0.06)
    north.send("REMNANTS", "void", reading=north.key_of("new-gear"), by="Ana")
    assert north.forecast("REMNANTS")["rate"] == pytest.approx(0.1, rel=0.2)


def test_imported_reports_count_towards_a_repetitive_fault(north):
    assert not north.pipeline.backlog
    north.send("IMPORTED", "fault", code="26-11")
    assert len(north.decision("IMPORTED", "repetitive-fault").evidence) == 3


def test_an_unfinished_import_goes_on_and_announces_only_what_it_leaves_open(south):
    assert {decision.code for decision in south.decisions("SOUTH-IMPORT")} == {"72-01", "72-02"}
    south.finish_import(NOW)
    assert south.decision("SOUTH-IMPORT", "critical-fault").code == "72-02"
    outbox = south.journal.pending("mqtt")
    (announced,) = (message.body for message in outbox if message.address == "hangard/decisions/SOUTH-IMPORT")
    assert b"72-02" in announced


def test_a_route_delivers_what_was_pending_and_does_not_repeat_what_it_was_told(north, monkeypatch):
    with Webhook() as webhook:
        monkeypatch.setenv("SHIFT_URL", webhook.url)
        north.notify(NOW)
    text = str(webhook.messages)
    assert "72-60" in text
    assert "32-41" in text, "a route hears of the end of a warning only if it remembers the warning"
    assert "72-50" not in text


def test_a_bit_that_was_set_in_a_status_word_is_not_reported_again(north):
    assert [fault.code for fault in north.receive(NOW, "status/TOPICS", b'{"bite": 3}')] == ["49-02"]


def test_a_retained_message_is_not_taken_again(north):
    assert not north.receive(NOW, "hangar/TOPICS/cabin/heat", b"21.5", retained=True)
    assert north.receive(NOW, "hangar/TOPICS/cabin/heat", b"22.5", retained=True)


def test_waiting_mail_to_the_fleet_stage_adds_to_the_mail_that_came_before(north, south):
    """The third short stay of V2 is in south's outbox, and north has the first two."""

    def rogues():
        return {decision.findings[0].subject.name for decision in north.decisions("fleet", "rogue-unit")}

    assert rogues() == {"V1"}
    south.deliver_mail(NOW, north)
    assert rogues() == {"V1", "V2"}


def test_waiting_mail_from_the_fleet_stage_tells_the_life_that_a_unit_has_used(north, south):
    assert south.rules("SOUTH-WAITING") == ["life-unknown"]
    north.deliver_mail(NOW, south)
    assert "life-unknown" not in south.rules("SOUTH-WAITING")
    south.send("SOUTH-WAITING", "usage", 120, cycles=400)
    assert "life-limit" in south.rules("SOUTH-WAITING")


def test_an_asset_remembers_the_used_life_that_came_by_mail(south):
    """D1 came with 600 of its 1,000 cycles used."""
    south.send("SOUTH-BRIEFED", "usage", 120, cycles=399)
    assert "life-limit" not in south.rules("SOUTH-BRIEFED")
    south.send("SOUTH-BRIEFED", "usage", 120 + HOUR, cycles=400)
    assert "life-limit" in south.rules("SOUTH-BRIEFED")
