"""Repetitive faults under the default window of three reports in five days."""

import csv
import random
from collections import defaultdict
from datetime import datetime, timedelta
from itertools import combinations

import pytest

from hangard.agent.offline.replay import Replay
from hangard.connectors.files.readings import read_readings
from hangard.model.decoding.decode import Decoder
from hangard.model.fleet import Fleet
from hangard.rules.engine.runner import RuleRunner
from tests.servers import shared
from tests.timeline import Timeline, at, reading, rules_and_states

OPENED, CLOSED = [("repetitive-fault", "open")], [("repetitive-fault", "closed")]


def test_the_third_report_in_five_days_asks_for_troubleshooting():
    line = Timeline()
    assert line.faults(0, 1.9, code="36-11-02") == []
    (decision,) = line.fault(3.4, "36-11-02")
    assert (decision.action, decision.severity, decision.time) == ("troubleshoot", "warning", at(3.4))
    assert decision.summary == "36-11-02 reported 3 times in 3.4 days"
    assert [citation.time for citation in decision.evidence] == [at(0), at(1.9), at(3.4)]
    assert line.state["status"] == "restricted"


@pytest.mark.parametrize(("third", "announced"), [(5, OPENED), (5 + 1 / 86400, [])])
def test_first_to_third_is_at_most_120_hours(third, announced):
    assert rules_and_states(Timeline().faults(0, 1, third)) == announced


def test_a_late_report_counts_where_its_time_puts_it():
    line = Timeline()
    assert line.faults(0, 4, 20) == []
    assert rules_and_states(line.fault(2)) == OPENED


def test_distinct_reports_count_even_if_they_share_a_time_and_duplicates_do_not():
    line = Timeline()
    assert line.faults(0, 0, 0, id="a") + line.fault(0, id="b") == []
    assert rules_and_states(line.fault(0, id="b", text="the id used again")) == OPENED


def test_a_code_is_the_same_whatever_its_separators_but_not_on_another_asset():
    line = Timeline()
    assert line.fault(0, "e-12") + line.fault(1, "E12") + line.fault(2, "E12", asset="other") == []
    assert [decision.code for decision in line.fault(3, "E 12")] == ["e-12"]


def test_count_and_window_are_settings():
    line = Timeline("[faults.repetitive]\ncount = 4\ndays = 15")
    assert line.faults(0, 5, 10) == []
    assert rules_and_states(line.fault(15)) == OPENED


def test_further_reports_join_as_evidence_and_are_not_announced():
    line = Timeline()
    line.faults(0, 1, 2)
    assert line.faults(3, 40) == []
    (decision,) = line.open_decisions
    assert len(decision.evidence) == 5
    assert "5 times" in decision.summary


def test_time_alone_never_closes_the_decision():
    line = Timeline()
    line.faults(0, 1, 2)
    assert line.tick(1000) == []
    assert line.rules == ["repetitive-fault"]


def test_a_new_episode_needs_a_full_count_of_later_reports():
    line = Timeline()
    (first,) = line.faults(0, 1, 2)
    assert rules_and_states(line.review(2.5, first, "dismiss")) == CLOSED
    assert line.faults(3, 2.2, 3.5) == []  # the second is late, and belongs to the closed episode
    (second,) = line.fault(4)
    assert second.id != first.id
    assert [citation.time for citation in second.evidence] == [at(3), at(3.5), at(4)]


def test_a_repair_before_the_third_report_does_not_reset_the_count():
    line = Timeline()
    line.faults(0, 1)
    line.work(1.5, code="36-11")
    line.fault(2)
    assert line.rules == ["failed-fix", "repetitive-fault"]


def test_voiding_a_cited_report_withdraws_the_decision():
    line = Timeline()
    line.faults(0, 1, 2)
    assert rules_and_states(line.void(3, line.last.key)) == CLOSED


def test_a_void_may_come_before_its_reading():
    line = Timeline()
    line.void(3, reading(2, "fault", code="36-11").key)
    assert line.faults(0, 1, 2) == []


def brute_force(reports):
    times = defaultdict(list)
    for asset, code, time in reports:
        times[asset, code].append(time)
    within = timedelta(hours=120)
    return {
        pair
        for pair, all_ in times.items()
        if any(c - a <= within for a, _, c in combinations(sorted(all_), 3))
    }


@pytest.mark.parametrize("seed", range(10))
def test_any_order_of_arrival_gives_the_brute_force_set(seed):
    chance = random.Random(seed)
    reports = [(chance.choice("AB"), chance.choice("WXYZ"), chance.randrange(60)) for _ in range(50)]
    readings = [reading(day, "fault", asset=a, code=c, id=str(n)) for n, (a, c, day) in enumerate(reports)]
    with Replay(Fleet()) as replay:
        replay.feed(readings + chance.sample(readings, 20))
        found = {(decision.asset, decision.code) for decision in replay.open_decisions}
    assert found == brute_force((asset, code, at(day)) for asset, code, day in reports)


@pytest.mark.parametrize(("log", "pairs"), [("sdr-737-gear.csv", 11), ("wind-turbine.csv", 29)])
def test_real_logs_give_the_brute_force_set_also_shuffled_and_doubled(log, pairs):
    path = shared(f"data/faults/{log}")
    with path.open() as rows:
        expected = brute_force(
            (r["asset"], r["code"], datetime.fromisoformat(r["time"])) for r in csv.DictReader(rows)
        )
    readings = list(read_readings(path, Decoder(Fleet())))
    jumbled = random.Random(0).sample(readings * 2, 2 * len(readings))
    with Replay(Fleet()) as clean, Replay(Fleet()) as from_file, Replay(Fleet()) as live:
        announced = list(clean.run(readings))
        assert list(from_file.run(jumbled)) == announced
        assert sorted(d.id for d in live.feed(jumbled)) == sorted(d.id for d in announced)
    assert sorted((decision.asset, decision.code) for decision in announced) == sorted(expected)
    assert len(announced) == pairs


def test_the_rules_do_not_run_while_an_assets_findings_stay_the_same_however_large_the_fleet(monkeypatch):
    line, fleet, runs = Timeline(), range(300), []
    for day in (0, 1, 2):
        for n in fleet:
            line.fault(day, f"36-{n}", asset=f"van-{n}")
    run = RuleRunner.run
    monkeypatch.setattr(RuleRunner, "run", lambda *given: runs.append(given) or run(*given))
    for n in fleet:
        line.fault(3, f"36-{n}", asset=f"van-{n}")
    assert [len(decision.evidence) for decision in line.replay.open_decisions] == [4] * len(fleet)
    assert len(runs) == 0
