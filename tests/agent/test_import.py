"""Importing history beside live readings, with the test in charge of the pipeline."""

import random

import msgspec
import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.sinks.senders import Senders
from hangard.agent.imports.importer import StagedImport
from hangard.agent.imports.loader import ImportJob, left_to_import
from hangard.agent.offline.replay import Replay
from hangard.agent.queries.assets import AssetState
from hangard.connectors.store.journal import Journal
from hangard.model.decisions import Decision
from hangard.model.decoding.decode import Decoder
from tests.resources import offline_resources
from tests.timeline import at, fleet_of, reading

TOML = """
faults.critical = ["72-*"]
parts.pad.wear.depth.limit = 2
parts.disc.life.days = 100
notify.shift.url_env = "SHIFT_URL"
"""
NOW = 0  # history has negative days, all of them past by the real clock too
ONE_MESSAGE = 1e-9  # a budget in seconds, in which one outbox message is loaded


class Site:
    """A pipeline, as the daemon drives it."""

    def __init__(self, journal, toml=TOML):
        self.journal, self.toml, self.day = journal, toml, NOW
        self.restart()

    def restart(self, more=""):
        self.fleet = fleet_of(self.toml + more)
        self.pipeline = Pipeline(self.journal, self.fleet, influx=False)
        self.pipeline.ingest([], at(self.day))

    def live(self, day, kind, **fields):
        self.day = max(self.day, day) + 1e-6
        self.pipeline.ingest([reading(day, kind, arrives=self.day, **fields)], at(self.day))

    def queue(self, readings, *, history_only=False):
        with Journal.scratch() as scratch:
            staged = StagedImport(scratch)
            staged.add(readings)
            return staged.enqueue(self.journal, ImportJob(history_only, influx=False), lambda _: None)

    def iterate(self):
        self.day += 1e-6
        self.pipeline.ingest([], at(self.day), ONE_MESSAGE)

    def finish(self):
        while self.pipeline.backlog:
            self.iterate()

    def load(self, readings, **choice):
        self.queue(readings, **choice)
        self.finish()

    @property
    def open_decisions(self):
        return sorted((d.asset, d.rule) for d in self.journal.decisions())

    @property
    def published(self):
        decisions = (
            msgspec.json.decode(message.body, type=Decision) for message in self.journal.pending("mqtt")
        )
        return [(d.asset, d.rule, d.state) for d in decisions]

    def replayed(self):
        """The ids of the open decisions after `export` and `replay`."""
        lines = [msgspec.json.encode(entry.reading) for entry in self.journal.entries()]
        decoder = Decoder(self.fleet)
        with Replay(self.fleet) as run:
            list(run.run([r for line in lines for r in decoder.document(line, "export", {})]))
            return {decision.id for decision in run.open_decisions}

    @property
    def ids(self):
        return {decision.id for decision in self.journal.decisions()}


@pytest.fixture
def site():
    with Journal.scratch() as journal:
        yield Site(journal)


def faults(*days, code="36-11", **fields):
    return [reading(day, "fault", code=code, **fields) for day in days]


def filler(count=60, day=-500, **fields):
    """Enough for several outbox messages."""
    return [reading(day + n / 100, "measurement", parameter="oat", value=n, **fields) for n in range(count)]


def repaired(day, code="72-50", **fields):
    return reading(day, "maintenance", action="repaired", code=code, by="Ana", **fields)


def test_only_what_history_leaves_open_is_announced(site):
    site.load([*faults(-600, code="72-50"), *filler(), repaired(-400), *faults(-90, -89, -88)])
    assert site.published == [("EC-MAA", "repetitive-fault", "open")]
    assert len(site.journal.pending("notify:shift")) == 1
    assert len(site.journal.decisions(closed_too=True)) == 2


def test_half_a_history_does_not_ground_for_a_unit_that_was_replaced_in_time(site):
    fittings = [
        reading(day, "maintenance", action="replaced", item="disc", days=0) for day in range(-900, 0, 30)
    ]
    site.load(fittings)
    assert site.journal.decisions(closed_too=True) == []
    assert site.replayed() == set()


def test_history_only_outlasts_a_restart_another_fleet_file_and_a_replay(site):
    old = [*faults(-300, -200, code="72-50"), *faults(*range(-90, -70)), *faults(-40, -39, -38)]
    fitted = reading(-400, "maintenance", action="installed", item="disc", days=0)
    site.load([*old, fitted], history_only=True)
    assert {"critical-fault", "repetitive-fault"} < {d.rule for d in site.journal.decisions(closed_too=True)}
    site.restart()
    site.restart("parts.tyre.wear.tread.limit = 1")
    assert (site.open_decisions, site.published, site.replayed()) == ([], [], set())


def test_history_counts_towards_later_faults(site):
    site.load(faults(-90, -89, -88, -2, -1), history_only=True)
    assert site.open_decisions == []
    site.live(0.1, "fault", code="36-11")
    assert site.published == [("EC-MAA", "repetitive-fault", "open")]


def test_a_dismissed_grounding_does_not_cover_a_report_that_is_uploaded_late(site):
    site.load(faults(-30, code="72-50"), history_only=True)
    site.live(-1, "fault", code="72-50")
    assert site.open_decisions == [("EC-MAA", "critical-fault")]


def test_a_unit_that_is_still_past_its_life_grounds_after_a_day(site):
    site.load([reading(-400, "maintenance", action="installed", item="disc", days=0)], history_only=True)
    assert site.open_decisions == []
    site.pipeline.ingest(site.pipeline.ticks(at(1.1)), at(1.1))
    assert site.published == [("EC-MAA", "life-limit", "open")]


def test_history_counts_for_wear(site):
    def depth(day):
        return {"item": "pad", "parameter": "depth", "value": 3 - day / 100, "age": 1000 + day}

    site.load([reading(day, "measurement", **depth(day)) for day in range(-700, -300, 20)], history_only=True)
    site.live(1, "measurement", **depth(1))
    (forecast,) = AssetState.of(site.pipeline.agent.assets["EC-MAA"]).forecasts
    assert forecast["limit_age"] == pytest.approx(1100, rel=0.01)


@pytest.mark.parametrize("code", ["72-50", "36-11"])
def test_history_only_leaves_a_live_decision_open(site, code):
    for day in (-3, -2, -1):
        site.live(day, "fault", code=code)
    before = site.ids
    site.load([*faults(-50, -49, -48, code=code), *faults(-20, code="72-31")], history_only=True)
    assert site.ids == before
    assert not any(decision.under for decision in site.journal.decisions())
    assert "closed" not in {state for _, _, state in site.published}


def test_history_only_does_not_dismiss_what_a_live_report_helps_to_open(site):
    site.live(-2, "fault", code="36-11")
    site.load(faults(-3, -1), history_only=True)
    assert site.published == [("EC-MAA", "repetitive-fault", "open")]


def test_an_old_repair_never_seems_to_lift_a_live_grounding(site):
    site.live(-1, "fault", code="72-50")
    site.load([*faults(-600, code="72-50"), *filler(), repaired(-400)], history_only=True)
    assert [state for _, _, state in site.published] == ["open", "open", "closed"]
    assert site.open_decisions == [("EC-MAA", "critical-fault")]


def test_history_does_not_break_a_silence():
    with Journal.scratch() as journal:
        site = Site(journal, "assets.EC-MAA.silent_hours = 1")
        site.live(0, "usage", hours=900)
        site.day = 1
        site.pipeline.ingest(site.pipeline.ticks(at(1)), at(1))
        assert len(before := site.ids) == 1
        site.load([reading(-9, "usage", hours=800)], history_only=True)
        assert site.ids == before


def test_a_live_grounding_is_announced_at_once_though_an_import_withholds_it(site, monkeypatch):
    site.queue([*faults(-600, code="72-50"), *filler()], history_only=True)
    site.iterate()
    monkeypatch.setenv("SHIFT_URL", "json://127.0.0.1:9/never-sent")
    senders = Senders(offline_resources(site.journal))
    senders.switch_to(senders.prepare(site.fleet))
    assert (site.open_decisions, site.published) == ([("EC-MAA", "critical-fault")], [])
    assert site.journal.pending("notify:shift") == []
    assert "EC-MAA" not in site.pipeline.states_due_now | site.pipeline.states_due_soon
    site.live(0.1, "fault", code="72-50")
    assert site.published == [("EC-MAA", "critical-fault", "open")]
    assert left_to_import(site.journal)
    site.finish()
    assert site.open_decisions == [("EC-MAA", "critical-fault")]


def test_an_attempt_that_broke_off_before_it_was_queued_leaves_nothing(site):
    def give_up(count, seen=[]):  # noqa: B006
        seen.append(count)
        if sum(seen) > 2600:
            raise KeyboardInterrupt

    with Journal.scratch() as scratch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        staged = StagedImport(scratch)
        staged.add(filler(2700))
        staged.enqueue(site.journal, ImportJob(history_only=False, influx=False), give_up)
    assert (site.pipeline.backlog, site.journal.outbox_depth()) == (0, 0)
    site.load(faults(-1))
    assert site.pipeline.counters.accepted == 1


def history(chance):
    for asset in "ABC":
        yield from filler(asset=asset)
        for _ in range(25):
            day, code = chance.uniform(-60, -1), chance.choice(["36-11", "36-11", "21-50", "72-50"])
            is_repair = chance.random() < 0.2
            yield (
                repaired(day, code, asset=asset)
                if is_repair
                else reading(day, "fault", code=code, asset=asset)
            )
        yield reading(
            chance.uniform(-150, -50), "maintenance", action="installed", item="disc", days=0, asset=asset
        )


@pytest.mark.parametrize("history_only", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_crashes_and_live_readings_amid_an_import_agree_with_a_replay(site, seed, history_only):
    chance = random.Random(seed)
    old = list(history(chance))
    assert site.queue(old, history_only=history_only) == len(old)
    grounded = set()
    while site.pipeline.backlog:
        site.iterate()
        if chance.random() < 0.4:
            site.restart()
        if chance.random() < 0.2:
            grounded.add(asset := chance.choice("ABC"))
            site.live(site.day, "fault", code="72-50", asset=asset)
            assert (asset, "critical-fault", "open") in site.published
    assert site.queue(old) == 0
    assert site.replayed() == site.ids
    if history_only:
        assert {asset for asset, rule in site.open_decisions if rule == "critical-fault"} == grounded
        assert all(max(c.time for c in d.evidence) > at(NOW) for d in site.journal.decisions())
    else:
        with Replay(site.fleet) as run:
            live = [
                e.reading for e in site.journal.entries() if e.reading.kind == "fault" and e.reading.received
            ]
            list(run.run([*old, *live], at(site.day)))
            assert site.open_decisions == sorted((d.asset, d.rule) for d in run.open_decisions)
