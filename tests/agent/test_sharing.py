"""Agents that share a fleet, with their outboxes carried by hand."""

import random

import msgspec
import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.sources.intake import Intake
from hangard.connectors.mqtt.client import Message
from hangard.connectors.store.journal import Journal
from hangard.model.assignment import PEER_TOPIC, Assignment
from hangard.model.decisions import worst_first
from hangard.model.errors import InputError
from hangard.model.settings.agents import Share
from tests.agent.test_fleet_restarts import FLEET, happening
from tests.timeline import at, fleet_of, reading

DISKS = fleet_of('faults.critical = ["72"]\nparts.disk.life.hours = 300')


def shared(fleet, north=(), south=(), lead="north"):
    shares = {"north": north, "south": south}
    agents = {name: Share(assets=tuple(assets), fleet_stage=name == lead) for name, assets in shares.items()}
    return msgspec.structs.replace(fleet, agents=agents)


class Station:
    def __init__(self, name, fleet):
        self.journal, self.told = Journal.scratch(), []
        self.journal.set_meta("agent", name)
        self.start(fleet)

    def start(self, fleet):
        self.intake, self.pipeline = Intake(self.journal, fleet), Pipeline(self.journal, fleet, influx=False)

    def receive(self, topic, payload, now):
        with self.journal.transaction():
            self.pipeline.ingest(self.intake.read([Message(topic, payload, False, 1, 1)], now), now)


class Pair(dict):
    def __init__(self, fleet):
        super().__init__({name: Station(name, fleet) for name in ("north", "south")})
        self.carry(0)

    def carry(self, day):
        """Each letter twice, as a broker may."""
        while sender := next((each for each in self.values() if each.journal.pending("mqtt")), None):
            for letter in (letters := sender.journal.pending("mqtt")) * 2:
                if letter.address.startswith(PEER_TOPIC):
                    self[letter.address.removeprefix(PEER_TOPIC)].receive(
                        letter.address, letter.body, at(day)
                    )
            sender.told += [letter.address for letter in letters]
            sender.journal.delivered("mqtt", letters[-1].seq)

    def file(self, name, day, *readings):
        self[name].pipeline.ingest(readings, at(day))
        self.carry(day)

    def standing(self, name):
        return sorted((d.asset, d.rule) for d in self[name].journal.decisions() if d.critical)


def gist(decisions):
    return {(d.asset, d.rule, d.item, d.code, d.severity) for d in decisions}


@pytest.mark.parametrize("seed", range(2))
def test_random_months_with_crashes_leave_two_agents_the_decisions_of_one(seed):
    chance, sent, fleet = random.Random(seed), [], shared(FLEET, "A", "BC")
    pair, one = Pair(fleet), Station("main", FLEET)
    for day in (step / 2 for step in range(160)):
        sent.append(new := happening(chance, day, sent, []))
        one.pipeline.ingest([new], at(day))
        one.pipeline.ingest(one.pipeline.ticks(at(day + 0.2)), at(day + 0.2))
        if chance.random() < 0.1:
            pair[chance.choice(["north", "south"])].start(fleet)
        pair.file("south" if new.asset in "BC" else "north", day, new)
        for name, station in pair.items():
            pair.file(name, day + 0.2, *station.pipeline.ticks(at(day + 0.2)))
    both = worst_first(decision for station in pair.values() for decision in station.journal.decisions())
    assert {decision.asset for decision in both} >= {*"ABC", "fleet"}
    assert gist(both) == gist(one.journal.decisions())
    announced = {topic for topic in pair["south"].told if "/decisions/" in topic}
    assert announced == {"hangard/decisions/B", "hangard/decisions/C"}
    assert announced.isdisjoint(pair["north"].told)


def worn_disk(pair):
    """It has 200 hours on A and 150 on B."""
    disk = {"item": "disk", "serial": "D1"}
    for asset in "AB":
        meter = (
            reading(day, "usage", asset=asset, hours=10 * day)
            for day in (0, 20, 35)
            if asset == "B" or day < 35
        )
        pair.file("north", 35, *meter)
    pair.file("north", 35, reading(0, "maintenance", asset="A", action="installed", hours=0, **disk))
    pair.file("north", 35, reading(20, "maintenance", asset="A", action="removed", **disk))
    pair.file("north", 35, reading(20, "maintenance", asset="B", action="installed", **disk))
    pair.file("north", 35, reading(35, "fault", asset="b", code="72"))


def lull(pair, day):
    for name, station in pair.items():
        pair.file(name, day, *station.pipeline.ticks(at(day)))


@pytest.mark.parametrize("first", ["north", "south"])
@pytest.mark.parametrize(("old", "new"), [("north", "south"), ("south", "north")])
def test_an_asset_that_is_moved_stays_grounded_whichever_agent_reloads_first(old, new, first):
    def giving_b_to(name):
        return shared(DISKS, "AB", "") if name == "north" else shared(DISKS, "A", "B")

    pair = Pair(giving_b_to(old))
    worn_disk(pair)
    lull(pair, 36)
    grounded = [("B", "critical-fault"), ("B", "life-limit")]
    assert pair.standing(old) == grounded
    for day, (holder, other) in ((37, (new, old)), (39, (old, new))):
        for name in sorted(pair, key=lambda name: name != first):
            pair[name].pipeline.close()
            pair[name].start(giving_b_to(holder))
            pair.carry(day)
        lull(pair, day + 1)
        assert (pair.standing(holder), pair.standing(other)) == (grounded, [])


def test_a_review_of_the_fleet_goes_to_the_stage_and_the_stage_stays_where_its_decisions_are():
    fleet = fleet_of('faults.critical = ["72"]\nreliability.min_serviceable = 1')
    pair = Pair(shared(fleet, "", "B"))
    pair.file("south", 1, reading(1, "fault", asset="B", code="72"))
    (short,) = pair["north"].journal.decisions()
    pair.file("south", 2, reading(2, "review", asset="fleet", decision=short.id, verdict="confirm", by="Ana"))
    assert [decision.state for decision in pair["north"].journal.decisions()] == ["acknowledged"]
    with pytest.raises(InputError, match="must keep 'fleet_stage'"):
        pair["north"].start(shared(fleet, "", "B", lead="south"))


def test_junk_in_the_mail_is_rejected():
    station = Station("north", shared(DISKS))
    station.receive(PEER_TOPIC + "north", b"{}", at(0))
    assert "no message from another agent" in station.journal.rejects()[0]["reason"]


def test_an_agent_subscribes_to_its_own_assets_under_each_name_that_the_file_gives():
    fleet = shared(
        fleet_of('assets."EC/B".aliases = ["N1"]\ntopics.t = { topic = "t/{asset}", hours = "h" }'),
        "A",
        ["EC/B"],
    )
    assert Assignment(fleet, "south").filters == [
        PEER_TOPIC + "south",
        "hangard/in/EC%2FB/#",
        "hangard/in/N1/#",
    ]
    lead = Assignment(fleet, "north")
    assert {"hangard/in/A/#", "hangard/in/+/fault", "t/+"} < {*lead.filters}
    assert [lead.is_overheard(f"hangard/in/{level}/fault") for level in ("N1", "n1", "A")] == [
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
