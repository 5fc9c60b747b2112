"""What must hold after the campaign. Each check gives what it found amiss."""

import json
import sqlite3
from collections import Counter
from contextlib import closing
from datetime import datetime

import msgspec

from benchmarks.campaign import load
from benchmarks.campaign.ordeal import DATABASE
from hangard.agent.offline.replay import Replay
from hangard.cli.sources import read_files
from hangard.connectors.files.fleet_file import load_fleet
from hangard.connectors.files.tabular.read_report import Hints
from hangard.connectors.store.journal import Journal
from hangard.model.downsampled import WaveformSummary
from hangard.model.readings import OWN_KINDS
from hangard.model.text.times import microseconds
from tests.daemons import records

_CHARTS = {
    "measurement": "readings",
    "fault": "faults",
    "usage": "usage",
    "maintenance": "maintenance",
    "vibration": "vibration",
}


class Verdict:
    def __init__(self, ordeal):
        self._ordeal, data = ordeal, ordeal.disk.folder
        with Journal.open(data) as journal:
            self._stored = [reading for _, reading in journal.entries()]
        with closing(sqlite3.connect(data / "journal.sqlite")) as journal:
            self.changes = [body for (body,) in journal.execute("SELECT body FROM committed ORDER BY rowid")]
        self.decisions = records("decisions", "--all", "--data", data)
        self.heard = [body for topic, body in ordeal.subscriber.heard if "/decisions/" in topic]
        self._undisturbed, self._announced = self._replay("sent.jsonl", ordeal.sent)
        self._exported, _ = self._replay("export.jsonl", self._export())

    def flaws(self):
        """By the claim that they refute."""
        return {
            "Every reading is in the journal once": self._journalled(),
            "Every reading is in InfluxDB once": self._charted(),
            "The open decisions are those of a replay of what was sent": self._alike(
                self._undisturbed, _case
            ),
            "The open decisions are those of a replay of the export": self._alike(self._exported, _version),
            "Every change reached the subscriber, in order": self._told(),
            "The subscriber ends up knowing what that of the first replay knows": self._known(),
        }

    def _journalled(self):
        stored = (reading.id for reading in self._stored if not isinstance(reading, OWN_KINDS))
        return _differences((record["id"] for record in self._ordeal.sent), stored)

    def _charted(self):
        """A review has no point of its own. Points of one time are nanoseconds apart."""
        expected = [
            (
                _CHARTS[r["kind"]],
                r["asset"],
                r.get("item"),
                microseconds(datetime.fromisoformat(r["time"])),
                r.get("value"),
            )
            for r in self._ordeal.sent
            if r["kind"] in _CHARTS
        ]
        found = [
            (chart, row["asset"], row.get("item"), row["time"] // 1000, row.get("value"))
            for chart in _CHARTS.values()
            for row in self._ordeal.influx.query(DATABASE, f'SELECT * FROM "{chart}"')
        ]
        return _differences(expected, found)

    def _alike(self, standing, gist):
        return _differences(map(gist, standing), (gist(d) for d in self.decisions if d["state"] != "closed"))

    def _told(self):
        """After a failure some are told again, but each decision's last word must be its latest."""
        first_heard = list(dict.fromkeys(self.heard))
        return (
            _differences(self.changes, first_heard)
            + ["they came in another order"] * (first_heard != self.changes)
            + _differences(*(map(str, _latest(map(json.loads, side))) for side in (self.changes, self.heard)))
        )

    def _known(self):
        ends = _latest(self._announced), _latest(map(json.loads, self.heard))
        return _differences(*([_case(d) for d in end if d["state"] != "closed"] for end in ends))

    def _export(self):
        """On so small a disk retention sheds waveforms, which `export` then leaves out. They are put back."""
        exported = iter(records("export", "--data", self._ordeal.disk.folder))
        sent = {record["id"]: record for record in self._ordeal.sent}
        for reading in self._stored:
            if isinstance(reading, WaveformSummary):
                yield sent[reading.id] | {"received": reading.received.isoformat(), "key": reading.key}
            else:
                yield next(exported)

    def _replay(self, name, rows):
        """What stands at the end, and the changes. `hangard replay` prints only those, so no quiet decision."""
        file, fleet = self._ordeal.folder / name, load_fleet(self._ordeal.fleet_file)
        file.write_text("".join(json.dumps(row) + "\n" for row in rows))
        readings, _ = read_files([file], fleet, None, Hints())
        with Replay(fleet) as replay:
            changes = list(replay.run(readings, load.END))
            return json.loads(msgspec.json.encode([replay.standing, changes]))


def _latest(changes):
    return {change["id"]: change for change in changes}.values()


def _case(decision):
    return tuple(decision[key] for key in ("asset", "item", "code", "rule", "action", "severity", "state"))


def _version(decision):
    return decision["id"], *_case(decision), decision["deferred_until"]


def _differences(expected, found):
    expected, found = Counter(expected), Counter(found)
    return [f"missing: {one}" for one in expected - found] + [f"extra: {one}" for one in found - expected]
