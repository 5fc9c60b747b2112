"""The same readings with and without retention must give the same findings and decisions."""

import random
import re
from collections import Counter

import msgspec
import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.retention import job
from hangard.agent.daemon.retention.job import RetentionJob
from hangard.agent.queries.histories import wear_histories
from hangard.connectors.store.journal import Journal
from hangard.model.downsampled import MeanMeasurement, WaveformSummary
from hangard.model.readings import Vibration
from tests.timeline import ASSET, at, fleet_of, noise, reading

TOML = """
retention = {{ days = 12, waveform_days = 2 }}
[parts.pad]
age = "hours"
wear.depth.limit = {limit}
indicators.heat = {{ critical.high = 108, persist_seconds = 600 }}
[parts.tyre]
age = "days"
wear.tread.limit = {limit}
[parts.fan]
vibration = {{ baseline = 4, rise = {rise} }}
[parts.gear]
wear.rms.limit = {rise}
[parts.pump]
drift = {{ parameters = ["flow"], learn = {learn} }}
"""
FLEET = fleet_of(TOML.format(limit=2, rise=2.5, learn=40))
CHANGED = fleet_of(TOML.format(limit=2.5, rise=2.2, learn=50))
SEEDS, DAYS, A_DAY = 1, 48, 32
TYRE_JUMPS, TYRE_REPLACED = 14, 31


def measurement(day, item, arrives=None, **fields):
    return reading(day, "measurement", item=item, arrives=arrives or day, **fields)


def sensors(chance, step):
    """The tyre is changed once off the record, and once on it. Spikes of heat are too short to count."""
    day = step / A_DAY
    heat = 120 if step % 7 == 3 or 5 <= day < 5.1 else chance.gauss(80, 2)
    values = {"depth": 10 - 0.185 * day + chance.gauss(0, 0.03), "heat": heat if day < 9 else min(heat, 90)}
    yield measurement(day, "pad", age=day * 7.3, values=values)
    worn = day - max(start for start in (0, TYRE_JUMPS, TYRE_REPLACED) if start < day or not start)
    yield measurement(day, "tyre", parameter="tread", value=10 - 0.5 * worn + chance.gauss(0, 0.03))
    yield measurement(day, "cabin", parameter="heat", value=chance.gauss(20, 1))
    yield reading(day, "usage", hours=day * 7.3, cycles=day // 0.5, arrives=day)
    if step % 8 == 0:
        yield measurement(day, "pump", parameter="flow", value=chance.gauss(50 + 9 * (day > 40), 1))
    if step % 16 == 0:
        for item, rms in ("fan", 1 + 2 * (day > 41)), ("gear", 1 + day / 28):
            yield reading(day, "vibration", item=item, rate=1e4, samples=noise(step, rms), arrives=day)


class JournalPair:
    """Two journals that are given the same readings, of which only one is thinned."""

    def __init__(self, whole, thinned):
        self.journals, self.retention_job, self.sent = (whole, thinned), RetentionJob(thinned), []
        self.start(FLEET)

    def start(self, fleet):
        self.fleet, self.pipelines = (
            fleet,
            [Pipeline(journal, fleet, influx=False) for journal in self.journals],
        )

    def send(self, day, *readings):
        self.sent += readings
        for pipeline in self.pipelines:
            pipeline.ingest([*pipeline.ticks(at(day)), *readings], at(day))

    def enter(self, day, kind, dated=None, **fields):
        self.send(day, reading(dated or day, kind, arrives=day, by="Ana", **fields))
        return self.sent[-1]

    def run_retention(self, day):
        for pipeline in self.pipelines:
            pipeline.close()
        self.retention_job.catch_up(self.fleet, at(day))

    def recent_reading(self, item, chance):
        return chance.choice([r for r in self.sent[-300:] if r.item == item and r.kind != "maintenance"])

    def assert_agreement(self):
        whole, thinned = (pipeline.agent.assets[ASSET] for pipeline in self.pipelines)
        assert_alike(*(sorted(asset.findings, key=lambda f: f.subject) for asset in (whole, thinned)))
        assert_alike(*(sorted(j.decisions(closed_too=True), key=lambda d: d.id) for j in self.journals))
        for decision in self.journals[1].decisions():
            for citation in decision.evidence:
                assert self.journals[1].find(citation.key) is not None


def assert_alike(whole, thinned):
    """Equal, except for the rounding of a mean that is taken in another order."""

    def leaves(thing):
        if isinstance(thing, dict):
            return [leaf for key, value in thing.items() for leaf in (key, *leaves(value))]
        if isinstance(thing, list | tuple):
            return [leaf for part in thing for leaf in leaves(part)]
        return [re.sub(r"(T\d\d:\d\d):[\d.]+Z", r"\1", thing) if isinstance(thing, str) else thing]

    assert len(whole) == len(thinned)
    for one, other in zip(msgspec.to_builtins(whole), msgspec.to_builtins(thinned), strict=True):
        assert leaves(other) == [pytest.approx(x) if isinstance(x, float) else x for x in leaves(one)]


def force_rebuild(pair, day, chance):
    """Each of these sends monitors back to the journal, after their early readings have been thinned."""
    if day in (7, 29, 46):
        for decision in pair.journals[0].decisions():
            pair.enter(day, "review", decision=decision.id, verdict="close", note="seen to")
    if day in (20, 28, 38, 44):
        for item in "pad", "tyre", "fan", "gear", "pump":
            pair.enter(day, "void", reading=pair.recent_reading(item, chance).key)
    if day == 25:
        late = [
            measurement(2 + n / 9, "pad", day, age=14.6 + n * 0.81, values={"depth": 9.5}) for n in range(120)
        ]
        pair.send(day, *late, measurement(3.01, "pump", day, parameter="flow", value=50))
    if day == 33:
        pair.enter(day, "maintenance", TYRE_REPLACED, action="replaced", item="tyre")
        pair.mistakes = [pair.enter(day, "maintenance", action="replaced", item=i) for i in ("pad", "fan")]
    if day == 36:
        for mistake in pair.mistakes:
            pair.enter(day, "void", reading=mistake.key)
    if day in (26, 40, 47):
        pair.start(CHANGED if day == 40 else pair.fleet)


@pytest.fixture(scope="module", params=range(SEEDS))
def pair(request):
    chance = random.Random(request.param)
    with Journal.scratch() as whole, Journal.scratch() as thinned:
        pair = JournalPair(whole, thinned)
        for day in range(DAYS):
            pair.run_retention(day)
            force_rebuild(pair, day, chance)
            if day:
                pair.assert_agreement()
            for hour in range(day * A_DAY, (day + 1) * A_DAY, 8):
                batch = [r for step in range(hour, hour + 8) for r in sensors(chance, step)]
                pair.send((hour + 7) / A_DAY, *batch)
        yield pair


def test_no_finding_or_decision_differs(pair):
    pair.assert_agreement()
    rules = {decision.rule for decision in pair.journals[1].decisions(closed_too=True)}
    assert rules >= {"wear-limit", "drift", "indicator-critical", "vibration-rise"}


def test_the_bulk_is_gone_and_the_records_stay(pair):
    whole, thinned = (
        Counter((type(r).__name__, r.item) for _, r in journal.entries() if r.time < at(TYRE_REPLACED))
        for journal in pair.journals
    )
    assert thinned["Measurement", "cabin"] <= 4 * TYRE_REPLACED
    assert thinned["Measurement", "tyre"] < whole["Measurement", "tyre"] / 4
    assert thinned["MeanMeasurement", "pad"] > 0
    assert thinned["Usage", None] < whole["Usage", None] * 0.7
    assert thinned["WaveformSummary", "gear"] + thinned["Vibration", "gear"] == whole["Vibration", "gear"]
    assert thinned["WaveformSummary", "fan"] + thinned["Vibration", "fan"] < whole["Vibration", "fan"] / 2
    assert list(pair.journals[1].logbook(ASSET, 10**9)) == list(pair.journals[0].logbook(ASSET, 10**9))


def test_the_means_count_every_reading_once(pair):
    def total(journal):
        readings = list(journal.sensor_readings(ASSET, "cabin", None, journal.last_seq))
        counts = [r.count if isinstance(r, MeanMeasurement) else 1 for r in readings]
        return sum(counts), sum(n * r.value_of("heat") for n, r in zip(counts, readings, strict=True))

    assert total(pair.journals[1]) == pytest.approx(total(pair.journals[0]))


def test_a_dropped_reading_that_comes_again_is_a_repeat(pair):
    journal = pair.journals[1]
    assert sum(journal.find(sent.key) is None for sent in pair.sent) > 2000
    assert journal.append(pair.sent) == []
    assert journal.last_seq == pair.journals[0].last_seq


def test_a_history_still_has_each_life_from_end_to_end(pair):
    def ends(journal):
        lives = wear_histories(pair.fleet.parts["tyre"], "tread", pair.fleet, journal, at(DAYS))
        return [(life.ages[0], life.values[0], life.ages[-1], life.values[-1]) for _, _, life in lives]

    assert len(ends(pair.journals[0])) == 3
    assert ends(pair.journals[1]) == ends(pair.journals[0])


def waveforms(count):
    return [
        reading(n / 1000, "vibration", item="fan", rate=1e4, samples=noise(n), arrives=0.5)
        for n in range(count)
    ]


def stripped(journal):
    return sum(isinstance(r, WaveformSummary) for _, r in journal.entries())


def test_neither_a_step_of_the_clock_nor_a_backlog_loses_a_waveform():
    with Journal.scratch() as journal:
        pipeline, retention_job = Pipeline(journal, FLEET, influx=False), RetentionJob(journal)
        pipeline.ingest(waveforms(60), at(0.5))
        pipeline.close()
        pipeline.ingest(waveforms(120), at(0.5), budget=0)
        for day in 0, 4000:
            retention_job.catch_up(FLEET, at(day))
        assert stripped(journal) == 0
        for day in range(20):
            retention_job.catch_up(FLEET, at(day))
        assert all(type(r) is Vibration for _, r in journal.entries(60))
        assert sum(type(r) is Vibration for _, r in journal.entries()) == 60 + 4 + 24  # baseline, and latest


def test_a_computer_that_boots_with_a_wrong_date_counts_each_date_once():
    with Journal.scratch() as journal:
        pipeline = Pipeline(journal, FLEET, influx=False)
        RetentionJob(journal).catch_up(FLEET, at(-4000))
        pipeline.ingest(waveforms(60), at(0.5))
        pipeline.close()
        for day in [0.5, -4000] * 20 + [1.5, -4000]:
            RetentionJob(journal).catch_up(FLEET, at(day))
        assert [type(r) for _, r in journal.entries()] == [Vibration] * 60
        RetentionJob(journal).catch_up(FLEET, at(2.5))
        assert stripped(journal) == 60 - 4 - 24


def test_short_of_disk_space_waveforms_go_at_once_and_their_pages_are_used_again(tmp_path, monkeypatch):
    with Journal.open(tmp_path, create=True) as journal:
        pipeline = Pipeline(journal, FLEET, influx=False)
        pipeline.ingest(waveforms(200), at(0.5))
        pipeline.close()
        RetentionJob(journal).catch_up(FLEET, at(0.5))
        assert stripped(journal) == 0
    size = (tmp_path / "journal.sqlite").stat().st_size
    monkeypatch.setattr(job, "LOW_DISK_SPACE", 2**62)
    with Journal.open(tmp_path) as journal:
        journal._execute(f"PRAGMA max_page_count = {size // 4096}")  # not one more
        RetentionJob(journal).catch_up(FLEET, at(0.5))
        assert stripped(journal) == 200 - 4 - 24
        journal.append(waveforms(320))
        assert journal.last_seq == 320


def test_spikes_that_thinning_would_make_neighbours_ground_nothing():
    heat = [{40: 125, 47: 120}.get(n, 80 + n / 100) for n in range(60)]
    readings = [measurement(n / 48, "pad", parameter="heat", value=value) for n, value in enumerate(heat)]
    with Journal.scratch() as journal:
        pipeline, retention_job = Pipeline(journal, FLEET, influx=False), RetentionJob(journal)
        pipeline.ingest(
            [*readings, *(measurement(2 + n / 99, "pad", values={"heat": n}) for n in range(40))], at(3)
        )
        pipeline.close()
        for day in range(3, 17):
            retention_job.catch_up(FLEET, at(day))
        assert journal.find(readings[20].key) is None
        Pipeline(journal, CHANGED, influx=False)
        assert journal.decisions() == []


@pytest.mark.parametrize(("replaced", "whole"), [(1.5, False), (400, True), (None, True)])
def test_the_rows_of_a_drift_model_stay_until_the_unit_has_really_come_off(replaced, whole):
    rows = [measurement(n / 50, "pump", parameter="flow", value=50 + n % 7) for n in range(50)]
    work = [reading(replaced, "maintenance", action="replaced", item="pump", arrives=2)] if replaced else []
    with Journal.scratch() as journal:
        pipeline, retention_job = Pipeline(journal, FLEET, influx=False), RetentionJob(journal)
        pipeline.ingest([*rows, *work, reading(2, "usage", hours=1)], at(2))
        pipeline.close()
        for day in range(2, 14):
            retention_job.catch_up(FLEET, at(day))
        assert all(journal.find(row.key) for row in rows)
        retention_job.catch_up(FLEET, at(14))
        assert all(journal.find(row.key) for row in rows) == whole


def test_a_late_reading_at_the_time_of_dropped_ones_gets_a_point_of_its_own():
    def twin(value):
        return measurement(0.5, "cabin", parameter="heat", value=value)

    with Journal.scratch() as journal:
        pipeline, retention_job = Pipeline(journal, FLEET, influx=True), RetentionJob(journal)
        pipeline.ingest([*map(twin, range(10)), measurement(0.6, "cabin", parameter="heat", value=1)], at(1))
        pipeline.close()
        for day in range(1, 15):
            retention_job.catch_up(FLEET, at(day))
        assert journal.find(twin(5).key) is None
        Pipeline.resume(journal).ingest([twin(5), twin(10), twin(11)], at(15))
        lines = b"\n".join(message.body for message in journal.pending("influx")).splitlines()
    stamps = [line.split()[-1] for line in lines if line.startswith(b"readings")]
    assert len(stamps) == len(set(stamps)) == 13


def test_saved_meters_need_no_usage_readings_but_follow_a_void_and_a_held_reading():
    def used():
        return Pipeline.resume(journal).agent.assets[ASSET].logbook.meters["hours"].between(at(0), at(99))

    usage = [reading(n / 100, "usage", hours=n, arrives=n / 100) for n in range(601)]
    with Journal.scratch() as journal:
        pipeline = Pipeline(journal, FLEET, influx=False)
        pipeline.ingest([*usage, reading(9, "usage", hours=900, arrives=6)], at(6))
        pipeline.close()
        assert (used(), Pipeline.resume(journal).agent.assets[ASSET].logbook.unsaved_usage) == (600, 0)
        pipeline.ingest([reading(10, "fault", code="1", arrives=10)], at(10))
        pipeline.close()
        assert used() == 900
        pipeline.ingest([reading(11, "void", reading=usage[0].key, by="Ana", arrives=11)], at(11))
        pipeline.close()
        assert used() == 899


def test_the_keys_of_dropped_readings_are_bounded_and_the_earliest_go_first(monkeypatch):
    monkeypatch.setattr("hangard.connectors.store.retention_store.MOST_KEYS", 5)
    readings = [reading(day, "usage", hours=day) for day in range(10)]
    with Journal.scratch() as journal:
        entries = journal.append(readings)
        for start in range(0, 9, 3):
            journal.retention_store.drop(entries[start : start + 3])
        assert journal.retention_store.without_dropped(readings[:9]) == readings[:4]
