"""Monthly rates, where a scenario is not enough: InfluxDB points, deadlines, order of arrival and restarts."""

import random
from datetime import UTC, datetime, timedelta
from itertools import accumulate

import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.monitors.programme import rates
from hangard.agent.offline.replay import Replay, in_order
from hangard.connectors.store.journal import Journal
from hangard.model.text.months import Month
from tests.ata36 import FAILURES, HOURS, R3M
from tests.timeline import START, Timeline, at, fleet_of, reading

FLEET = fleet_of("reliability.ucl.36 = 18")
YEAR = Month(2026, 3).through(Month(2027, 3))
EDGES = [(month.start() - START).days for month in YEAR]
END = EDGES[-1]


def ata_36(**fields):
    """The table, as two aircraft would have sent it."""
    totals = accumulate(HOURS, initial=9000)
    usage = [(day, name, total / 2) for day, total in zip(EDGES, totals, strict=True) for name in "AB"]
    faults = [(day + 1 + 2 * n, n) for day, count in zip(EDGES, FAILURES, strict=False) for n in range(count)]
    return in_order(
        [
            *(reading(day, "usage", asset=name, hours=total, **fields) for day, name, total in usage),
            *(reading(day, "fault", asset="AB"[n % 2], code=f"36-{n}", **fields) for day, n in faults),
        ],
        None,
    )


def points_written(readings, fleet=FLEET, now=END):
    """The `rates` that InfluxDB would hold, by time."""
    with Journal.scratch() as journal:
        pipeline = Pipeline(journal, fleet, influx=True)
        pipeline.ingest(readings, at(now))
        pipeline.ingest(pipeline.ticks(at(now + 0.01)), at(now + 0.01))
        lines = [line for message in journal.pending("influx") for line in message.body.decode().split("\n")]
    points = {}
    for _, fields, stamp in (
        line.split() for line in lines if line.startswith("rates,asset=fleet,system=36")
    ):
        pairs = (field.split("=") for field in fields.split(","))
        points[datetime.fromtimestamp(int(stamp) / 1e9, UTC)] = {name: float(x) for name, x in pairs}
    return dict(sorted(points.items()))


def test_readings_give_the_rates_of_the_table_dated_at_their_months():
    points = points_written(ata_36())
    assert list(points) == [month.start() for month in YEAR[:-1]]
    assert [point.get("r3m") for point in points.values()] == pytest.approx(R3M, abs=0.005)
    assert [point["alert"] for point in points.values()] == [0, 0, 1, 2, 2, 2, 0, 0, 0, 0, 0, 1]


def test_each_run_of_alerts_is_one_decision():
    with Replay(FLEET) as run:
        announced = list(run.run(ata_36()))
    assert [(str(Month.of(d.time)), d.severity, d.state) for d in announced] == [
        ("2026-06", "advisory", "open"),
        ("2026-07", "warning", "open"),
        ("2026-12", "warning", "closed"),
        ("2027-03", "advisory", "open"),
    ]
    assert len({decision.id for decision in announced}) == 2


def test_a_late_report_rewrites_its_month():
    points = points_written([*ata_36(), reading(5, "fault", asset="A", code="36-99", arrives=END)])
    assert points[START]["r1m"] == pytest.approx(10_000 / 432)


def test_months_are_those_of_the_fleets_zone():
    usage = [reading(day, "usage", hours=24 * (day + 1)) for day in (-1, 62)]
    before_midnight = reading(31 - 1 / 24, "fault", code="36")
    points = points_written([usage[0], before_midnight, usage[1]], fleet_of('zone = "Europe/Madrid"'), now=62)
    assert [(point["failures"], point["hours"]) for point in points.values()] == [
        (0, pytest.approx(743)),
        (1, pytest.approx(720)),
    ]


def test_a_reset_meter_takes_no_hours_away():
    totals = {0: 5000, 15: 5150, 30: 5300, 31: 0, 45: 140, 61: 300}
    readings = [reading(day, "usage", hours=hours) for day, hours in totals.items()]
    points = points_written(in_order([*readings, reading(3, "fault", code="36")], None), now=61)
    assert [point["hours"] for point in points.values()] == [300, 300]


def test_the_faults_of_an_asset_without_hours_raise_no_rate():
    unmetered = [reading(day, "fault", asset="C", code=f"36-{day}") for day in range(0, END, 9)]
    assert points_written(in_order(ata_36() + unmetered, None)) == points_written(ata_36())


def test_a_month_waits_for_its_hours():
    line = Timeline("reliability.ucl.36 = 2")
    line.send(0, "usage", hours=0)
    line.send(61, "usage", hours=2000)
    line.send(78, "usage", hours=2010)
    for day in (62, 64, 66):
        line.fault(day, code=f"36-{day}")
    assert line.tick(93) == line.send(94, "usage", hours=3100) == []


def test_without_usage_nothing_is_announced_and_no_deadline_set():
    line = Timeline("reliability.ucl.36 = 0")
    assert [announced for day in range(0, 200, 7) for announced in line.fault(day)] == []
    assert list(line.replay.agent.due(at(9999))) == []


def test_when_usage_stops_so_do_the_deadlines_and_the_alert_stays_open():
    with Replay(FLEET) as run:
        list(run.run(ata_36(), at(END + 200)))
        assert [decision.rule for decision in run.open_decisions] == ["rate-alert"]
        assert list(run.agent.due(at(9999))) == []


@pytest.mark.parametrize("seed", range(3))
def test_a_backfill_in_any_order_gives_the_same_alert_and_is_not_evaluated_at_every_entry(seed, monkeypatch):
    evaluations, statistics = [], rates.MonthlyStatistics
    monkeypatch.setattr(
        rates, "MonthlyStatistics", lambda *given: evaluations.append(1) or statistics(*given)
    )
    *readings, live = sorted(ata_36(arrives=END), key=lambda entry: entry.time)
    random.Random(seed).shuffle(readings)
    with Replay(FLEET) as run:
        run.feed([live, *readings])
        run.tick(at(END) + timedelta(seconds=5))
        (alert,) = run.open_decisions
    assert "February 2027, with 25 faults in three months: 18.71" in alert.summary
    assert len(evaluations) < 20


def test_restarts_change_no_decision():
    chance = random.Random(0)
    with Journal.scratch() as journal, Replay(FLEET) as uninterrupted:
        pipeline = Pipeline(journal, FLEET, influx=False)
        for entry in ata_36():
            if chance.random() < 0.15:
                pipeline = Pipeline.resume(journal)
            pipeline.ingest(pipeline.ticks(entry.time), entry.time)
            pipeline.ingest([entry], entry.time)
        expected = {decision.id: decision for decision in uninterrupted.run(ata_36())}
        assert {decision.id: decision for decision in journal.decisions(closed_too=True)} == expected
