"""Today's code reads every field that a stored journal holds. msgspec would skip an unknown field in silence."""

import sqlite3
from collections import defaultdict
from contextlib import closing

import pytest
from msgspec import json, msgpack

from hangard.agent.asset import SavedAsset, saved_monitors
from hangard.agent.context import SavedMeters
from hangard.connectors.store.journal import Journal
from tests.promises.stored_agents import AGENTS, SAMPLES, TODAYS_SAMPLE, unpack

# The monitors of format 1, with their fields besides `subject` and `found`. Three fields are left out, because
# they are emptied again before a page is saved: `needs_rebuild` of wear and limit, and `pending` of units.
FORMAT_1 = {
    "accusationmonitor": "",
    "accusermonitor": "",
    "availabilitymonitor": "",
    "causemonitor": "",
    "clockmonitor": "",
    "deferralmonitor": "repair",
    "driftmonitor": "watch cut last disordered unsorted",
    "faultmonitor": "",
    "fixesmonitor": "",
    "indicatormonitor": "before window watch backlog backlog_end witnesses rates gist",
    "inspectionmonitor": "",
    "latelymonitor": "",
    "lifemonitor": "watched",
    "limitmonitor": "first sign extremes",
    "ratesmonitor": "ended behind awaited late redone redone_at resume charted sources",
    "readinessmonitor": "down",
    "relapsemonitor": "settings",
    "remainingmonitor": "log aged recent strange position judged waiting",
    "repetitionmonitor": "estimated",
    "silencemonitor": "watched heard last",
    "systemmonitor": "",
    "taskmonitor": "watched",
    "unitsmonitor": "voids",
    "vibrationmonitor": "regimes overall checks",
    "wearmonitor": "trail jump extremes examiner calm leap late",
}
SETS = ("down", "behind", "awaited", "sources")  # fields that are stored in no fixed order
OTHER_PAGES = {"": SavedAsset, "meters": SavedMeters}


def rows(journal_file, query):
    """Straight from the file, before today's code has opened it."""
    with closing(sqlite3.connect(journal_file)) as connection:
        return connection.execute(query).fetchall()


def lost(stored, today, path):
    """The paths of the stored values that today's copy lacks or has changed. Today's copy may have more."""
    if isinstance(stored, list) and isinstance(today, list):
        if path.endswith(SETS):
            stored, today = sorted(stored), sorted(today)
        stored, today = dict(enumerate(stored)), dict(enumerate(today))
    if not (isinstance(stored, dict) and isinstance(today, dict)):
        return [] if stored == today or repr(stored) == repr(today) == "nan" else [path]
    missing = [f"{path}.{key}" for key in stored if key not in today]
    return missing + [
        p for key in stored if key in today for p in lost(stored[key], today[key], f"{path}.{key}")
    ]


def encoded_again(value):
    return msgpack.decode(msgpack.encode(value))


def read_page(page, body):
    if page in OTHER_PAGES:
        return msgpack.decode(body, type=OTHER_PAGES[page])
    (monitor,) = saved_monitors({page: body})
    return monitor


def test_todays_format_has_a_sample():
    assert TODAYS_SAMPLE in SAMPLES, "run python -m tests.promises.shared_fleet"


def test_the_first_sample_has_state_in_every_monitor_of_format_1(tmp_path):
    journal_file = unpack(TODAYS_SAMPLE.with_name("shared-fleet-1"), "north", tmp_path)
    filled = defaultdict(set)
    for (body,) in rows(journal_file, "SELECT body FROM memory WHERE page NOT IN ('', 'meters')"):
        page = msgpack.decode(body)
        filled[page.pop("monitor")] |= {field for field, value in page.items() if value}
    assert {tag: fields - {"subject", "found"} for tag, fields in filled.items()} == {
        tag: set(fields.split()) for tag, fields in FORMAT_1.items()
    }
    assert [tag for tag, fields in filled.items() if "found" not in fields] == ["fixesmonitor"]


@pytest.mark.parametrize("agent", AGENTS)
def test_every_page_of_state_is_read_whole(sample, agent, tmp_path):
    journal_file = unpack(sample, agent, tmp_path)
    stored, paths = rows(journal_file, "SELECT asset, page, body FROM memory"), []
    with Journal.open(journal_file.parent) as journal:
        for asset, page, body in stored:
            today = encoded_again(read_page(page, journal.load_state(asset)[page]))
            paths += lost(msgpack.decode(body), today, f"{asset} {page}")
    assert stored
    assert not paths


@pytest.mark.parametrize(
    ("agent", "kinds"), [("north", {"mean", "remnant", "dispatch", "hearing"}), ("south", {"briefing"})]
)
def test_every_reading_and_decision_is_read_whole(sample, agent, kinds, tmp_path):
    journal_file = unpack(sample, agent, tmp_path)
    readings = {
        seq: msgpack.decode(body) for seq, body in rows(journal_file, "SELECT seq, body FROM readings")
    }
    decisions = {id_: json.decode(body) for id_, body in rows(journal_file, "SELECT id, body FROM decisions")}
    assert kinds <= {reading["kind"] for reading in readings.values()}
    with Journal.open(journal_file.parent) as journal:
        assert not lost(readings, encoded_again({e.seq: e.reading for e in journal.entries()}), "readings")
        today = {decision.id: decision for decision in journal.decisions(closed_too=True)}
        assert not lost(decisions, json.decode(json.encode(today)), "decisions")
