"""The lifetimes of units, from installations, removals and meters."""

import pytest

from hangard.agent.offline.replay import Replay
from hangard.agent.queries.lifetimes import lifetimes
from tests.timeline import at, fleet_of, reading

METER = [reading(day, "usage", hours=500 + 10 * day) for day in (0, 50, 100)]


def work(day, action, item="pump-1", **fields):
    return reading(day, "maintenance", action=action, item=item, **fields)


def pumps(*records, meter=METER, unit=None):
    """The lifetimes of the part `pump`, with each stay as (age when fitted, age at the end, failed, still fitted)."""
    with Replay(fleet_of('parts.pump.items = ["pump-*"]')) as run:
        list(run.run([*meter, *records]))
        lives = lifetimes(run.agent, at(1000), unit)["pump"]
    lives.stays = sorted((round(entry), round(age), *rest) for entry, age, *rest in lives.stays)
    return lives


@pytest.mark.parametrize("numbered", [False, True])
def test_only_an_unscheduled_removal_is_a_failure(numbered):
    a, b, c = ({"serial": serial} if numbered else {} for serial in "ABC")
    lives = pumps(
        work(0, "installed", **a),
        work(10, "replaced", **b),
        work(30, "removed", scheduled=True),
        work(35, "installed", **c),
    )
    assert lives.stays == [(0, 100, True, False), (0, 200, False, False), (0, 650, False, True)]
    assert (lives.unit, lives.unknown) == ("hours", 0)


def test_a_unit_keeps_its_age_until_it_fails():
    lives = pumps(
        work(0, "installed", serial="A", hours=1000),
        work(10, "removed", scheduled=True),
        work(20, "installed", "pump-2", serial="A"),
        work(50, "removed", "pump-2"),
        work(60, "installed", serial="A"),
    )
    assert lives.stays == [(0, 400, False, True), (1000, 1100, False, False), (1100, 1400, True, False)]


def test_a_removal_in_which_the_shop_finds_no_fault_is_no_failure():
    finding = work(20, "shop-finding", serial="A", result="no-fault-found")
    lives = pumps(work(0, "installed", serial="A"), work(10, "removed"), finding)
    assert (lives.stays, lives.no_fault_found) == ([(0, 100, False, False)], 1)


def test_a_removal_recorded_late_is_not_a_failure_of_the_next_unit():
    lives = pumps(
        work(0, "installed", serial="A"), work(10, "installed", serial="B"), work(11, "removed", serial="A")
    )
    assert [(age > 800, failed) for _, age, failed, _ in lives.stays] == [(False, True), (True, False)]


def test_units_of_unknown_age_are_left_out_and_counted():
    lives = pumps(work(-90, "replaced"), work(60, "replaced"), work(0, "installed", "pump-2", cycles=70))
    assert (lives.stays, lives.unknown) == ([(0, 400, False, True)], 3)


def test_a_stay_counts_only_up_to_the_last_meter_reading():
    lives = pumps(work(60, "installed"), work(200, "removed"))
    assert (lives.stays, lives.unmetered) == ([(0, 400, False, False)], 1)


def test_without_meters_ages_count_in_days_up_to_the_last_record():
    lives = pumps(work(0, "installed"), work(5, "installed", "pump-2"), work(30, "removed"), meter=[])
    assert (lives.unit, lives.stays) == ("days", [(0, 25, False, True), (0, 30, True, False)])
