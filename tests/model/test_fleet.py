"""How an asset's own table and the patterns that it fits are merged."""

import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.connectors.store.journal import Journal
from hangard.model.settings.base import digest
from tests.timeline import Timeline, at, fleet_of

PATTERN = 'assets."EC-*" = { lead_days = 30, silent_hours = 72, tasks.wash.days = 100 }\n'


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("", 7),
        ("assets.EC-MAA.aliases = ['MSN 1']", 7),
        (PATTERN, 30),
        (PATTERN + "assets.EC-MAA.silent_hours = 5", 30),
        (PATTERN + "assets.EC-MAA.lead_days = 7", 7),
        (PATTERN + "assets.EC-MAA.lead_days = 7.0", 7),
        (PATTERN + "assets.EC-MAA.lead_days = 8", 8),
        (PATTERN + "assets.EC-MAB.lead_days = 7", 30),
        ('assets."EC-M*".lead_days = 7\n' + PATTERN, 7),
        (PATTERN + 'assets."EC-M*".lead_days = 7', 30),
    ],
)
def test_lead_days_come_from_the_first_table_that_sets_them_also_in_the_journal(text, days):
    fleet = fleet_of(text)
    assert fleet.asset("EC-MAA").lead_days == days
    with Journal.scratch() as journal:
        Pipeline(journal, fleet, influx=False).close()
        assert journal.fleet().assets.keys() == fleet.assets.keys()
        assert journal.fleet().asset("EC-MAA").lead_days == days


def test_a_task_is_announced_by_the_assets_own_lead_days():
    line = Timeline('assets."*" = { lead_days = 30, tasks.wash.days = 100 }\nassets.A.lead_days = 7')
    for asset in "AB":
        line.work(0, "done", asset=asset, task="wash")
    announced = [(decision.asset, decision.rule, decision.time) for decision in line.tick(99)]
    assert sorted(announced) == [("A", "task-due", at(93)), ("B", "task-due", at(70))]


@pytest.mark.parametrize("name", ["wash", "Wash"])
def test_an_assets_task_replaces_a_patterns_task_of_the_same_name_in_any_case(name):
    tasks = (
        fleet_of(f"{PATTERN}assets.EC-MAA.tasks = {{ {name}.days = 50, oil.days = 9 }}").asset("EC-MAA").tasks
    )
    assert {key: task.days for key, task in tasks.items()} == {name: 50, "oil": 9}


def test_the_digest_of_a_fleet_is_the_one_that_stored_journals_have():
    """If it changed, every asset would be evaluated again after an upgrade. Version 0.1.0 gave this value."""
    assert (
        digest(fleet_of(PATTERN + "assets.EC-MAA.silent_hours = 5\nparts.pump.daily_use = 3"))
        == "543f9eabb5e7e0ff"
    )
