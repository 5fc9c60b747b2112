import random

import msgspec
import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.sinks.notify.notifiers import Notifiers
from hangard.agent.imports.importer import StagedImport
from hangard.agent.imports.loader import Job, waiting
from hangard.agent.offline.replay import Replay
from hangard.connectors.notify import targets
from hangard.connectors.store.journal import Journal
from hangard.model.decisions import Decision
from hangard.model.decoding.decode import Decoder
from tests.timeline import at, fleet_of, reading

TOML = """
faults.critical = ["72-*"]
parts.pad.wear.depth.limit = 2
parts.disc.life.days = 100
notify.shift.url_env = "SHIFT_URL"
"""
NOW = 0  # history has negative days, all of them past by the real clock too
ONE_LETTER = 1e-9  # a budget


class Office:
    """A clerk, as the daemon drives it."""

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

    def hand_over(self, readings, *, history_only=False):
        with Journal.scratch() as scratch:
            consignment = StagedImport(scratch)
            consignment.add(readings)
            return consignment.hand_over(self.journal, Job(history_only, influx=False), lambda _: None)

    def turn(self):
        self.day += 1e-6
        self.pipeline.ingest([], at(self.day), ONE_LETTER)

    def finish(self):
        while self.pipeline.backlog:
            self.turn()

    def load(self, readings, **choice):
        self.hand_over(readings, **choice)
        self.finish()

    @property
    def standing(self):
        return sorted((d.asset, d.rule) for d in self.journal.decisions())

    @property
    def published(self):
        decisions = (
            msgspec.json.decode(letter.body, type=Decision) for letter in self.journal.pending("mqtt")
        )
        return [(d.asset, d.rule, d.state) for d in decisions]

    def replayed(self):
        """The ids of what stands after `export` and `replay`."""
        lines = [msgspec.json.encode(entry.reading) for entry in self.journal.entries()]
        decoder = Decoder(self.fleet)
        with Replay(self.fleet) as run:
            list(run.run([r for line in lines for r in decoder.document(line, "export", {})]))
            return {decision.id for decision in run.standing}

    @property
    def ids(self):
        return {decision.id for decision in self.journal.decisions()}


@pytest.fixture
def office():
    with Journal.scratch() as journal:
        yield Office(journal)


def faults(*days, code="36-11", **fields):
    return [reading(day, "fault", code=code, **fields) for day in days]


def filler(count=60, day=-500, **fields):
    """Enough for several letters."""
    return [reading(day + n / 100, "measurement", parameter="oat", value=n, **fields) for n in range(count)]


def repaired(day, code="72-50", **fields):
    return reading(day, "maintenance", action="repaired", code=code, by="Ana", **fields)


def test_only_what_history_leaves_open_is_told(office):
    office.load([*faults(-600, code="72-50"), *filler(), repaired(-400), *faults(-90, -89, -88)])
    assert office.published == [("EC-MAA", "repetitive-fault", "open")]
    assert len(office.journal.pending("notify:shift")) == 1
    assert len(office.journal.decisions(closed_too=True)) == 2


def test_half_a_history_does_not_ground_for_a_unit_that_was_replaced_in_time(office):
    fittings = [
        reading(day, "maintenance", action="replaced", item="disc", days=0) for day in range(-900, 0, 30)
    ]
    office.load(fittings)
    assert office.journal.decisions(closed_too=True) == []
    assert office.replayed() == set()


def test_history_only_outlasts_a_restart_another_fleet_file_and_a_replay(office):
    old = [*faults(-300, -200, code="72-50"), *faults(*range(-90, -70)), *faults(-40, -39, -38)]
    fitted = reading(-400, "maintenance", action="installed", item="disc", days=0)
    office.load([*old, fitted], history_only=True)
    assert {"critical-fault", "repetitive-fault"} < {
        d.rule for d in office.journal.decisions(closed_too=True)
    }
    office.restart()
    office.restart("parts.tyre.wear.tread.limit = 1")
    assert (office.standing, office.published, office.replayed()) == ([], [], set())


def test_history_counts_towards_later_faults(office):
    office.load(faults(-90, -89, -88, -2, -1), history_only=True)
    assert office.standing == []
    office.live(0.1, "fault", code="36-11")
    assert office.published == [("EC-MAA", "repetitive-fault", "open")]


def test_a_dismissed_grounding_does_not_cover_a_report_that_is_uploaded_late(office):
    office.load(faults(-30, code="72-50"), history_only=True)
    office.live(-1, "fault", code="72-50")
    assert office.standing == [("EC-MAA", "critical-fault")]


def test_a_unit_that_is_still_past_its_life_grounds_after_a_day(office):
    office.load([reading(-400, "maintenance", action="installed", item="disc", days=0)], history_only=True)
    assert office.standing == []
    office.pipeline.ingest(office.pipeline.ticks(at(1.1)), at(1.1))
    assert office.published == [("EC-MAA", "life-limit", "open")]


def test_history_counts_for_wear(office):
    def depth(day):
        return {"item": "pad", "parameter": "depth", "value": 3 - day / 100, "age": 1000 + day}

    office.load(
        [reading(day, "measurement", **depth(day)) for day in range(-700, -300, 20)], history_only=True
    )
    office.live(1, "measurement", **depth(1))
    (forecast,) = office.pipeline.agent.assets["EC-MAA"].state()["forecasts"]
    assert forecast["limit_age"] == pytest.approx(1100, rel=0.01)


@pytest.mark.parametrize("code", ["72-50", "36-11"])
def test_history_only_leaves_a_live_decision_standing(office, code):
    for day in (-3, -2, -1):
        office.live(day, "fault", code=code)
    before = office.ids
    office.load([*faults(-50, -49, -48, code=code), *faults(-20, code="72-31")], history_only=True)
    assert office.ids == before
    assert not any(decision.under for decision in office.journal.decisions())
    assert "closed" not in {state for _, _, state in office.published}


def test_history_only_does_not_dismiss_what_a_live_report_helps_to_open(office):
    office.live(-2, "fault", code="36-11")
    office.load(faults(-3, -1), history_only=True)
    assert office.published == [("EC-MAA", "repetitive-fault", "open")]


def test_an_old_repair_never_seems_to_lift_a_live_grounding(office):
    office.live(-1, "fault", code="72-50")
    office.load([*faults(-600, code="72-50"), *filler(), repaired(-400)], history_only=True)
    assert [state for _, _, state in office.published] == ["open", "open", "closed"]
    assert office.standing == [("EC-MAA", "critical-fault")]


def test_history_does_not_break_a_silence():
    with Journal.scratch() as journal:
        office = Office(journal, "assets.EC-MAA.silent_hours = 1")
        office.live(0, "usage", hours=900)
        office.day = 1
        office.pipeline.ingest(office.pipeline.ticks(at(1)), at(1))
        assert len(before := office.ids) == 1
        office.load([reading(-9, "usage", hours=800)], history_only=True)
        assert office.ids == before


def test_a_live_grounding_is_told_at_once_though_history_has_opened_it_in_silence(office, monkeypatch):
    office.hand_over([*faults(-600, code="72-50"), *filler()], history_only=True)
    office.turn()
    monkeypatch.setenv("SHIFT_URL", "json://127.0.0.1:9/never-sent")
    Notifiers(office.journal).follow(office.fleet, targets(office.fleet, None))
    assert (office.standing, office.published) == ([("EC-MAA", "critical-fault")], [])
    assert office.journal.pending("notify:shift") == []
    assert "EC-MAA" not in office.pipeline.decided | office.pipeline.restated
    office.live(0.1, "fault", code="72-50")
    assert office.published == [("EC-MAA", "critical-fault", "open")]
    assert waiting(office.journal)
    office.finish()
    assert office.standing == [("EC-MAA", "critical-fault")]


def test_an_attempt_that_broke_off_before_it_was_handed_over_leaves_nothing(office):
    def give_up(count, seen=[]):  # noqa: B006
        seen.append(count)
        if sum(seen) > 2600:
            raise KeyboardInterrupt

    with Journal.scratch() as scratch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        consignment = StagedImport(scratch)
        consignment.add(filler(2700))
        consignment.hand_over(office.journal, Job(history_only=False, influx=False), give_up)
    assert (office.pipeline.backlog, office.journal.outbox_depth()) == (0, 0)
    office.load(faults(-1))
    assert office.pipeline.counters.accepted == 1


def history(dice):
    for asset in "ABC":
        yield from filler(asset=asset)
        for _ in range(25):
            day, code = dice.uniform(-60, -1), dice.choice(["36-11", "36-11", "21-50", "72-50"])
            mends = dice.random() < 0.2
            yield repaired(day, code, asset=asset) if mends else reading(day, "fault", code=code, asset=asset)
        yield reading(
            dice.uniform(-150, -50), "maintenance", action="installed", item="disc", days=0, asset=asset
        )


@pytest.mark.parametrize("history_only", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_crashes_and_live_readings_amid_an_import_agree_with_a_replay(office, seed, history_only):
    dice = random.Random(seed)
    old = list(history(dice))
    assert office.hand_over(old, history_only=history_only) == len(old)
    grounded = set()
    while office.pipeline.backlog:
        office.turn()
        if dice.random() < 0.4:
            office.restart()
        if dice.random() < 0.2:
            grounded.add(asset := dice.choice("ABC"))
            office.live(office.day, "fault", code="72-50", asset=asset)
            assert (asset, "critical-fault", "open") in office.published
    assert office.hand_over(old) == 0
    assert office.replayed() == office.ids
    if history_only:
        assert {asset for asset, rule in office.standing if rule == "critical-fault"} == grounded
        assert all(max(c.time for c in d.evidence) > at(NOW) for d in office.journal.decisions())
    else:
        with Replay(office.fleet) as run:
            live = [
                e.reading
                for e in office.journal.entries()
                if e.reading.kind == "fault" and e.reading.received
            ]
            list(run.run([*old, *live], at(office.day)))
            assert office.standing == sorted((d.asset, d.rule) for d in run.standing)
