"""Records that come late, out of order or a year at a time: nothing is lost, and nothing grounds falsely."""

from itertools import permutations

import pytest

from hangard.agent.offline.replay import Replay
from hangard.model.text.times import DAY
from tests.timeline import Timeline, at, fleet_of, reading, rules_and_states

SECOND = 1 / DAY.total_seconds()
DISK = "parts.disk.life.hours = 1000"


def fault(day, item=None, code="36", **fields):
    return reading(day, "fault", code=code, item=item, **fields)


def repair(day, **fields):
    return reading(day, "maintenance", action="repaired", **fields)


def open_after(arrivals):
    with Replay(fleet_of("")) as replay:
        replay.feed(list(arrivals))
        return sorted((decision.rule, decision.code) for decision in replay.open_decisions)


@pytest.mark.parametrize(("item", "expected"), [("b", [("repetitive-fault", "36")]), ("a", [])])
def test_a_late_report_on_another_item_shows_that_the_repair_was_not_enough(item, expected):
    history = [fault(0, "a"), fault(1, "a"), fault(2, "a"), fault(3, item), repair(4, item="a")]
    assert all(open_after(order) == expected for order in list(permutations(history))[::7])


def test_a_repetition_that_outgrows_the_repaired_suspect_comes_back():
    accusations = [fault(day, "a", reporter=f"unit-{day}") for day in range(3)]
    others, repaired_a = [fault(day, "b") for day in (3, 4, 5)], repair(6, item="a")
    assert open_after([*accusations, repaired_a, *others[:2]]) == []
    assert open_after([*accusations, repaired_a, *others]) == [("repetitive-fault", "36")]


def test_reports_after_a_repair_that_is_recorded_late_count_towards_the_next():
    first = [fault(day) for day in (0, 1, 2)]
    rest = [fault(11), fault(12), repair(12.5, code="36"), fault(13)]
    assert open_after([*first, *rest, repair(3, code="36")]) == open_after(
        [*first, repair(3, code="36"), *rest]
    )


def test_the_repair_of_one_fault_that_came_back_leaves_the_other_open():
    history = [fault(0, "a", "34"), fault(0, "a"), repair(1, item="a"), fault(2, "a", "34"), fault(2.1, "a")]
    assert open_after([*history, repair(3, code="34")]) == [("failed-fix", "36")]


def test_a_late_report_can_show_that_a_fix_was_for_another_item():
    assert open_after([repair(1, code="36"), fault(2, "a")]) == [("failed-fix", "36")]
    assert open_after([repair(1, code="36"), fault(2, "a"), fault(0, "b")]) == []


def test_a_repair_that_names_only_the_decision_is_a_fix():
    line = Timeline()
    (decision,) = line.faults(0, 1, 2, item="valve")
    line.work(3, "replaced", decision=decision.id)
    (relapse,) = line.fault(5, item="valve")
    assert relapse.rule == "failed-fix"
    assert "tried: replaced valve" in relapse.summary
    (elsewhere,) = line.faults(6, 7, 8, asset="B")
    assert "replaced valve, held 0 of 1" in elsewhere.advice


def disk_moved_without_paperwork():
    """It came off A on day 50 with 500 hours, and A flew on."""
    line = Timeline(DISK)
    line.work(0, "installed", asset="A", item="disk", serial="S1", hours=0)
    for day in range(0, 111, 10):
        line.send(day, "usage", asset="A", hours=10 * day)
    line.send(110, "usage", asset="B", hours=0)
    announced = line.work(110, "installed", asset="B", item="disk", serial="S1")
    assert [decision.rule for decision in announced if decision.asset == "B"] == ["life-limit-due"]
    return line


def test_a_removal_that_is_recorded_after_the_next_fitting_grounds_nothing():
    line = disk_moved_without_paperwork()
    line.work(50, "removed", asset="A", item="disk", arrives=112)
    line.tick(114)
    assert [decision for decision in line.open_decisions if decision.asset == "B"] == []


def test_a_removal_that_never_comes_grounds_after_three_days():
    announced = disk_moved_without_paperwork().tick(114)
    assert [(d.rule, d.time) for d in announced if d.critical] == [("life-limit", at(113))]


def year(asset, arrives):
    """Every deferral was repaired and every hose changed in time, though nobody signed."""
    for day in range(0, 365, 30):
        work = {"kind": "maintenance", "asset": asset, "arrives": arrives}
        yield reading(day, action="replaced", item="hose", days=0, **work)
        yield reading(day, action="done", task="wash", **work)
        yield reading(day + 1, action="deferred", code="21", reference="21-1", category="B", **work)
        yield reading(day + 2, action="repaired", code="21", **work)


def test_a_year_of_old_records_is_evaluated_when_it_is_all_there():
    line = Timeline("parts.hose.life.days = 100\nassets.A.tasks.wash.days = 60")
    line.tick(365)
    announced = line.replay.feed(list(year("A", 365)))
    announced += line.work(
        363, "deferred", asset="A", code="24", reference="1", category="A", until=at(364), arrives=365
    )
    assert rules_and_states(announced + line.tick(365 + 6 * SECOND)) == [("mel-expired", "open")]


def test_a_sender_that_is_always_behind_puts_a_grounding_off_for_five_minutes_at_most():
    line = Timeline(DISK)
    line.work(0, "installed", item="disk", hours=999)
    for n in range(0, 304, 4):
        line.send(n / 100, "usage", hours=n, arrives=9 + n * SECOND)
        line.tick(9 + n * SECOND)
    assert line.rules == ["life-limit"]


def test_an_export_that_ends_in_a_backfill_is_evaluated_all_the_same():
    with Replay(fleet_of(DISK)) as replay:
        announced = replay.run(
            [reading(0, "maintenance", action="installed", item="disk", hours=1001, arrives=9)]
        )
        assert rules_and_states(announced) == [("life-limit", "open")]
