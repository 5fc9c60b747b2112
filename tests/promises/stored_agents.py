"""Runs an agent on a journal without a broker, to write the sample of a shared fleet or to continue it."""

import gzip
from contextlib import contextmanager
from pathlib import Path

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.sinks.senders import Senders
from hangard.agent.daemon.sources.intake import MessageDecoder
from hangard.agent.queries.assets import AssetState
from hangard.connectors.mqtt.client import Message
from hangard.connectors.store import database
from hangard.connectors.store.journal import Journal
from tests.resources import offline_resources
from tests.servers import wait_for
from tests.timeline import at, reading

SAMPLES = sorted(Path(__file__).parent.glob("shared-fleet-*"))
TODAYS_SAMPLE = Path(__file__).with_name(f"shared-fleet-{database.FORMAT}")
AGENTS = ("north", "south")  # north has the fleet stage
MAIL_TOPIC = "hangard/agents/"

# Times are in days from 1 March 2026.
END = 92.5  # when the agents stopped: noon on 1 June
HOUR, MINUTE, SECOND = 1 / 24, 1 / 1440, 1 / 86_400
ONE_BATCH = 1e-9  # a budget in seconds, in which an import loads one batch of readings


class RunningAgent:
    """An agent that runs under the fleet file saved in its journal, so that no change of settings rebuilds state."""

    def __init__(self, journal):
        self.journal = journal
        self.pipeline = Pipeline.resume(journal)
        self.intake = MessageDecoder(journal, journal.fleet())

    def ingest(self, day, *readings):
        self.pipeline.ingest(readings, at(day))

    def send(self, asset, kind, day=END + SECOND, *, dated=None, **fields):
        """Take a reading that arrives on `day`. A late or early one is `dated` otherwise."""
        self.ingest(day, reading(day if dated is None else dated, kind, asset=asset, arrives=day, **fields))

    def tick(self, day, asset=None):
        """Pass the deadlines up to `day`, of one asset or of all."""
        if ticks := [tick for tick in self.pipeline.ticks(at(day)) if asset in (None, tick.asset)]:
            self.ingest(day, *ticks)

    def receive(self, day, topic, payload, *, retained=False):
        """Take an MQTT message, and return the readings in it."""
        with self.journal.transaction():
            readings = self.intake.read([Message(topic, payload, retained, 1, 1)], at(day))
            self.ingest(day, *readings)
        return readings

    def deliver_mail(self, day, to):
        """Empty the MQTT outbox, pass the mail in it to the other agent, and return the readings in that mail."""
        readings = []
        while messages := self.journal.pending("mqtt"):
            self.journal.mark_delivered("mqtt", messages[-1].seq)
            for message in (message for message in messages if message.address.startswith(MAIL_TOPIC)):
                is_own = message.address == MAIL_TOPIC + self.journal.get_meta("agent", str)
                readings += (self if is_own else to).receive(day, message.address, message.body)
        return readings

    def notify(self, day):
        """Start the route as the daemon does, and run it until its queue is empty. Its URL is in SHIFT_URL."""
        senders = Senders(offline_resources(self.journal))
        senders.switch_to(senders.prepare(self.journal.fleet()))
        wait_for(lambda: senders.deliver(at(day)) or not self.journal.pending("notify:shift"))

    def load_one_batch(self, day):
        self.pipeline.ingest([], at(day), ONE_BATCH)

    def finish_import(self, day):
        wait_for(lambda: self.load_one_batch(day) or not self.pipeline.backlog)

    def decisions(self, asset, rule=None):
        """An asset's open decisions, of one rule or of all."""
        return [d for d in self.journal.decisions() if d.asset == asset and rule in (None, d.rule)]

    def decision(self, asset, rule):
        found = self.decisions(asset, rule)
        assert len(found) == 1, f"expected one {rule}, and {asset} has {self.rules(asset)}"
        return found[0]

    def rules(self, asset):
        return sorted(decision.rule for decision in self.decisions(asset))

    def key_of(self, id_):
        """The key of the stored reading that its sender gave this id."""
        return next(entry.reading.key for entry in self.journal.entries() if entry.reading.id == id_)

    def forecast(self, asset):
        (forecast,) = AssetState.of(self.pipeline.agent.assets[asset]).forecasts
        return forecast


def unpack(sample, agent, scratch):
    """Copy an agent's journal from a sample into a new data folder, and return the journal's file."""
    journal_file = scratch / agent / database.FILE
    journal_file.parent.mkdir()
    journal_file.write_bytes(gzip.decompress((sample / agent / f"{database.FILE}.gz").read_bytes()))
    return journal_file


@contextmanager
def resumed(sample, agent, scratch):
    """An agent of a sample, started again. It would survive a monitor's exception, so the end checks for one."""
    with Journal.open(unpack(sample, agent, scratch).parent) as journal:
        yield RunningAgent(journal)
        failures = [d.summary for d in journal.decisions(closed_too=True) if d.rule == "analysis-failed"]
        failures += [reject["reason"] for reject in journal.rejects()]
        assert not failures
