"""The daemon's intake on a scratch journal, with a fleet file given as text."""

import json
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

from hangard.agent.daemon.sources.intake import MessageDecoder
from hangard.connectors.files.fleet_file import fleet_of
from hangard.connectors.mqtt.client import Message
from hangard.connectors.store.journal import Journal
from hangard.model.readings import Fault, Measurement, Reading, Reject

EXAMPLES = Path(__file__).parents[1] / "examples"
NOW = datetime(2026, 3, 1, tzinfo=UTC)


def fleet(text):
    return fleet_of(tomllib.loads(text), EXAMPLES)


class DirectIntake:
    """An intake that is given messages directly, without a broker."""

    def __init__(self, text):
        self.journal, self.now = Journal.scratch(), NOW
        self.restart(text)

    def restart(self, text=None):
        self.fleet = fleet(text) if text else self.fleet
        self.intake = MessageDecoder(self.journal, self.fleet)

    def receive(self, topic, *payloads, retained=False, packet=1):
        """Take these payloads as one batch, and return the readings and rejects. Repeats are left out."""
        self.now += timedelta(seconds=1)
        bodies = (each if isinstance(each, bytes) else json.dumps(each).encode() for each in payloads)
        results = self.intake.explain([Message(topic, body, retained, packet) for body in bodies], self.now)
        return [each for each in results if not isinstance(each, Reading) or self.journal.append([each])]


def values(results):
    measurements = (each for each in results if isinstance(each, Measurement))
    return [(m.asset, m.item, name, value) for m in measurements for name, value in m.measured.items()]


def codes(results):
    return [each.code for each in results if isinstance(each, Fault)]


def refusals(results):
    return [each.reason for each in results if isinstance(each, Reject)]
