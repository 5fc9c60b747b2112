"""Agents that share a fleet, with the test delivering their outbox messages in place of a broker."""

import random

import msgspec
import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.sources.intake import MessageDecoder
from hangard.connectors.mqtt.client import Message
from hangard.connectors.store.journal import Journal
from hangard.model.assignment import PEER_TOPIC, Assignment
from hangard.model.decisions import worst_first
from hangard.model.errors import InputError
from hangard.model.settings.agents import AgentSettings
from tests.agent.test_fleet_restarts import FLEET, random_reading
from tests.timeline import at, fleet_of, reading

DISKS = fleet_of('faults.critical = ["72"]\nparts.disk.life.hours = 300')


def shared(fleet, north=(), south=(), coordinator="north"):
    shares = {"north": north, "south": south}
    agents = {
        name: AgentSettings(assets=tuple(assets), fleet_stage=name == coordinator)
        for name, assets in shares.items()
    }
    return msgspec.structs.replace(fleet, agents=agents)


class Node:
    """One agent with its journal. `published` lists the topics that it has published on."""

    def __init__(self, name, fleet):
        self.journal, self.published = Journal.scratch(), []
        self.journal.set_meta("agent", name)
        self.start(fleet)

    def start(self, fleet):
        self.intake, self.pipeline = (
            MessageDecoder(self.journal, fleet),
            Pipeline(self.journal, fleet, influx=False),
        )

    def receive(self, topic, payload, now):
        with self.journal.transaction():
            self.pipeline.ingest(self.intake.read([Message(topic, payload, False, 1, 1)], now), now)


class Pair(dict):
    """The agents north and south, by name."""

    def __init__(self, fleet):
        super().__init__({name: Node(name, fleet) for name in ("north", "south")})
        self.deliver(0)

    def deliver(self, day):
        """Deliver all outbox messages between the agents, each twice, as a broker may."""
        while sender := next((each for each in self.values() if each.journal.pending("mqtt")), None):
            for message in (messages := sender.journal.pending("mqtt")) * 2:
                if message.address.startswith(PEER_TOPIC):
                    self[message.address.removeprefix(PEER_TOPIC)].receive(
                        message.address, message.body, at(day)
                    )
            sender.published += [message.address for message in messages]
            sender.journal.mark_delivered("mqtt", messages[-1].seq)

    def ingest(self, name, day, *readings):
        self[name].pipeline.ingest(readings, at(day))
        self.deliver(day)

    def critical_decisions(self, name):
        return sorted((d.asset, d.rule) for d in self[name].journal.decisions() if d.critical)


def essentials(decisions):
    return {(d.asset, d.rule, d.item, d.code, d.severity) for d in decisions}


@pytest.mark.parametrize("seed", range(2))
def test_two_agents_that_crash_at_random_end_with_the_decisions_of_one(seed):
    rng, sent, fleet = random.Random(seed), [], shared(FLEET, "A", "BC")
    pair, one = Pair(fleet), Node("main", FLEET)
    for day in (step / 2 for step in range(160)):
        sent.append(new := random_reading(rng, day, sent, []))
        one.pipeline.ingest([new], at(day))
        one.pipeline.ingest(one.pipeline.ticks(at(day + 0.2)), at(day + 0.2))
        if rng.random() < 0.1:
            pair[rng.choice(["north", "south"])].start(fleet)
        pair.ingest("south" if new.asset in "BC" else "north", day, new)
        for name, node in pair.items():
            pair.ingest(name, day + 0.2, *node.pipeline.ticks(at(day + 0.2)))
    both = worst_first(decision for node in pair.values() for decision in node.journal.decisions())
    assert {decision.asset for decision in both} >= {*"ABC", "fleet"}
    assert essentials(both) == essentials(one.journal.decisions())
    announced = {topic for topic in pair["south"].published if "/decisions/" in topic}
    assert announced == {"hangard/decisions/B", "hangard/decisions/C"}
    assert announced.isdisjoint(pair["north"].published)


def send_worn_disk(pair):
    """Send the history of a disk with 200 hours on A and then 150 on B, and a critical fault on B."""
    disk = {"item": "disk", "serial": "D1"}
    for asset in "AB":
        meter = (
            reading(day, "usage", asset=asset, hours=10 * day)
            for day in (0, 20, 35)
            if asset == "B" or day < 35
        )
        pair.ingest("north", 35, *meter)
    pair.ingest("north", 35, reading(0, "maintenance", asset="A", action="installed", hours=0, **disk))
    pair.ingest("north", 35, reading(20, "maintenance", asset="A", action="removed", **disk))
    pair.ingest("north", 35, reading(20, "maintenance", asset="B", action="installed", **disk))
    pair.ingest("north", 35, reading(35, "fault", asset="b", code="72"))


def tick_both(pair, day):
    for name, node in pair.items():
        pair.ingest(name, day, *node.pipeline.ticks(at(day)))


@pytest.mark.parametrize("first", ["north", "south"])
@pytest.mark.parametrize(("old", "new"), [("north", "south"), ("south", "north")])
def test_an_asset_that_is_moved_stays_grounded_whichever_agent_reloads_first(old, new, first):
    def giving_b_to(name):
        return shared(DISKS, "AB", "") if name == "north" else shared(DISKS, "A", "B")

    pair = Pair(giving_b_to(old))
    send_worn_disk(pair)
    tick_both(pair, 36)
    grounded = [("B", "critical-fault"), ("B", "life-limit")]
    assert pair.critical_decisions(old) == grounded
    for day, (holder, other) in ((37, (new, old)), (39, (old, new))):
        for name in sorted(pair, key=lambda name: name != first):
            pair[name].pipeline.close()
            pair[name].start(giving_b_to(holder))
            pair.deliver(day)
        tick_both(pair, day + 1)
        assert (pair.critical_decisions(holder), pair.critical_decisions(other)) == (grounded, [])


def test_a_review_of_the_fleet_goes_to_the_stage_and_the_stage_stays_where_its_decisions_are():
    fleet = fleet_of('faults.critical = ["72"]\nreliability.min_serviceable = 1')
    pair = Pair(shared(fleet, "", "B"))
    pair.ingest("south", 1, reading(1, "fault", asset="B", code="72"))
    (short,) = pair["north"].journal.decisions()
    pair.ingest(
        "south", 2, reading(2, "review", asset="fleet", decision=short.id, verdict="confirm", by="Ana")
    )
    assert [decision.state for decision in pair["north"].journal.decisions()] == ["acknowledged"]
    with pytest.raises(InputError, match="must keep 'fleet_stage'"):
        pair["north"].start(shared(fleet, "", "B", coordinator="south"))


def test_a_malformed_message_between_agents_is_rejected():
    node = Node("north", shared(DISKS))
    node.receive(PEER_TOPIC + "north", b"{}", at(0))
    assert "no message from another agent" in node.journal.rejects()[0]["reason"]


def test_an_agent_subscribes_to_its_own_assets_under_each_name_that_the_file_gives():
    fleet = shared(
        fleet_of('assets."EC/B".aliases = ["N1"]\ntopics.t = { topic = "t/{asset}", hours = "h" }'),
        "A",
        ["EC/B"],
    )
    assert Assignment(fleet, "south").topic_filters == [
        PEER_TOPIC + "south",
        "hangard/in/EC%2FB/#",
        "hangard/in/N1/#",
    ]
    coordinator = Assignment(fleet, "north")
    assert {"hangard/in/A/#", "hangard/in/+/fault", "t/+"} < {*coordinator.topic_filters}
    assert [
        coordinator.is_also_sent_to_owner(f"hangard/in/{level}/fault") for level in ("N1", "n1", "A")
    ] == [
        True,
        False,
        False,
    ]
    with pytest.raises(InputError, match="has no agent"):
        Assignment(fleet, "main")


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ('agents.a.assets = ["A"]', "exactly one"),
        ('agents.a = { assets = ["EC-*"], fleet_stage = true }', "plain name"),
        ('agents.a = { assets = ["A"], fleet_stage = true }\nagents.b.assets = ["a"]', "given to both"),
    ],
)
def test_shares_that_cannot_work_are_refused(toml, cause):
    with pytest.raises(msgspec.ValidationError, match=cause):
        fleet_of(toml)
