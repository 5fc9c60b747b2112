"""The checks that must hold after the campaign. Each returns the differences that it found."""

import json
import sqlite3
from collections import Counter
from contextlib import closing
from datetime import datetime

import msgspec

from benchmarks.campaign import load
from benchmarks.campaign.runner import DATABASE
from hangard.agent.offline.replay import Replay
from hangard.cli.sources import read_files
from hangard.connectors.files.fleet_file import load_fleet
from hangard.connectors.files.tabular.read_report import Hints
from hangard.connectors.store.journal import Journal
from hangard.model.downsampled import WaveformSummary
from hangard.model.readings import OWN_KINDS
from hangard.model.text.times import microseconds
from tests.daemons import json_output

_MEASUREMENTS = {
    "measurement": "readings",
    "fault": "faults",
    "usage": "usage",
    "maintenance": "maintenance",
    "vibration": "vibration",
}


class CampaignChecks:
    """Compares the journal, InfluxDB and the subscriber of a finished campaign with what was sent."""

    def __init__(self, campaign):
        self._campaign, data = campaign, campaign.disk.folder
        with Journal.open(data) as journal:
            self._stored = [reading for _, reading in journal.entries()]
        with closing(sqlite3.connect(data / "journal.sqlite")) as journal:
            self.changes = [body for (body,) in journal.execute("SELECT body FROM committed ORDER BY rowid")]
        self.decisions = json_output("decisions", "--all", "--data", data)
        self.received = [body for topic, body in campaign.subscriber.received if "/decisions/" in topic]
        self._undisturbed, self._announced = self._replay("sent.jsonl", campaign.sent)
        self._exported, _ = self._replay("export.jsonl", self._export())

    def differences(self):
        """For each claim, the differences that refute it."""
        return {
            "Every reading is in the journal once": self._check_journal(),
            "Every reading is in InfluxDB once": self._check_influx(),
            "The open decisions are those of a replay of what was sent": self._check_open_decisions(
                self._undisturbed, _without_id
            ),
            "The open decisions are those of a replay of the export": self._check_open_decisions(
                self._exported, _with_id
            ),
            "Every change reached the subscriber, in order": self._check_changes(),
            "The subscriber ends up knowing what that of the first replay knows": self._check_last_changes(),
        }

    def _check_journal(self):
        stored = (reading.id for reading in self._stored if not isinstance(reading, OWN_KINDS))
        return _differences((record["id"] for record in self._campaign.sent), stored)

    def _check_influx(self):
        """Compare the readings with the points. A review has no point. Points of one time are 1 ns apart."""
        expected = [
            (
                _MEASUREMENTS[r["kind"]],
                r["asset"],
                r.get("item"),
                microseconds(datetime.fromisoformat(r["time"])),
                r.get("value"),
            )
            for r in self._campaign.sent
            if r["kind"] in _MEASUREMENTS
        ]
        found = [
            (measurement, row["asset"], row.get("item"), row["time"] // 1000, row.get("value"))
            for measurement in _MEASUREMENTS.values()
            for row in self._campaign.influx.query(DATABASE, f'SELECT * FROM "{measurement}"')
        ]
        return _differences(expected, found)

    def _check_open_decisions(self, replayed, summarise):
        return _differences(
            map(summarise, replayed), (summarise(d) for d in self.decisions if d["state"] != "closed")
        )

    def _check_changes(self):
        """A change may be sent again after a failure, but the last message on a decision must be its latest change."""
        first_received = list(dict.fromkeys(self.received))
        return (
            _differences(self.changes, first_received)
            + ["they came in another order"] * (first_received != self.changes)
            + _differences(
                *(map(str, _latest(map(json.loads, side))) for side in (self.changes, self.received))
            )
        )

    def _check_last_changes(self):
        ends = _latest(self._announced), _latest(map(json.loads, self.received))
        return _differences(*([_without_id(d) for d in end if d["state"] != "closed"] for end in ends))

    def _export(self):
        """The export, with the waveforms put back that retention has stripped on so small a disk."""
        exported = iter(json_output("export", "--data", self._campaign.disk.folder))
        sent = {record["id"]: record for record in self._campaign.sent}
        for reading in self._stored:
            if isinstance(reading, WaveformSummary):
                yield sent[reading.id] | {"received": reading.received.isoformat(), "key": reading.key}
            else:
                yield next(exported)

    def _replay(self, name, rows):
        """The open decisions at the end, and the changes. `hangard replay` is not used, as it prints only changes."""
        file, fleet = self._campaign.folder / name, load_fleet(self._campaign.fleet_file)
        file.write_text("".join(json.dumps(row) + "\n" for row in rows))
        readings, _ = read_files([file], fleet, None, Hints())
        with Replay(fleet) as replay:
            changes = list(replay.run(readings, load.END))
            return json.loads(msgspec.json.encode([replay.open_decisions, changes]))


def _latest(changes):
    return {change["id"]: change for change in changes}.values()


def _without_id(decision):
    return tuple(decision[key] for key in ("asset", "item", "code", "rule", "action", "severity", "state"))


def _with_id(decision):
    return decision["id"], *_without_id(decision), decision["deferred_until"]


def _differences(expected, found):
    expected, found = Counter(expected), Counter(found)
    return [f"missing: {one}" for one in expected - found] + [f"extra: {one}" for one in found - expected]
