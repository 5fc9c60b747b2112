"""Work packages, against a search of all subsets."""

import random
from itertools import combinations

import pytest

from hangard.agent.queries.packages import DueTask, group_tasks, work_packages
from tests.timeline import Timeline, at, fleet_of

NOW = at(10)


def random_tasks(rng, panels):
    for number in range(rng.randint(1, 8)):
        day, access = (
            rng.randint(0, 40),
            rng.sample(panels, rng.randint(len(panels) == 1, min(2, len(panels)))),
        )
        earliest = at(day - rng.randint(0, 14))
        yield DueTask(
            name=str(number), item=None, earliest=earliest, time=at(day), access=tuple(access), labour_hours=1
        )


def subsets(things):
    return (set(chosen) for size in range(1, len(things) + 1) for chosen in combinations(things, size))


def may_go_together(tasks):
    """Whether one day suits all these tasks, and every split of them in two leaves a panel that both halves use."""
    if max(task.earliest for task in tasks) > max(NOW, min(task.time for task in tasks)):
        return False
    return all(
        any(
            {*one.access} & {*other.access} or not one.access + other.access
            for one in half
            for other in tasks - half
        )
        for half in subsets(tasks)
        if half != tasks
    )


def fewest_visits(tasks):
    if not tasks:
        return 0
    first = next(iter(tasks))
    return 1 + min(
        fewest_visits(tasks - some) for some in subsets(tasks) if first in some and may_go_together(some)
    )


@pytest.mark.parametrize("seed", range(150))
def test_each_package_is_the_largest_possible_around_the_next_task_due(seed):
    left = set(random_tasks(random.Random(seed), ["nose", "belly", "tail", "wing"]))
    for package in group_tasks(set(left), NOW):
        first = min(left, key=lambda task: (task.time, task.name))
        assert set(package) == max((s for s in subsets(left) if first in s and may_go_together(s)), key=len)
        left -= set(package)
    assert not left


@pytest.mark.parametrize("seed", range(40))
def test_behind_one_panel_no_grouping_has_fewer_visits(seed):
    tasks = set(random_tasks(random.Random(seed), ["nose"]))
    assert len(list(group_tasks(tasks, NOW))) == fewest_visits(tasks)


def test_a_package_has_its_earliest_due_date_its_panels_and_its_labour():
    toml = """
    [assets."*".tasks]
    lube = { days = 40, labour_hours = 2, access = ["Belly"] }
    drain = { days = 50, labour_hours = 0.5, access = ["belly", "tail"] }
    look = { days = 45, access = ["tail"] }
    radar = { days = 41, labour_hours = 9, access = ["nose"] }
    paint = { days = 55, labour_hours = 9, access = ["belly"] }
    wipe = { days = 12, access = ["belly"] }
    """
    timeline = Timeline(toml)
    for asset in "AB":
        for name, day in {"lube": 0, "drain": 0, "look": 0, "radar": 0, "paint": 0, "wipe": 35}.items():
            timeline.work(day, "done", task=name, asset=asset)
    packages = work_packages(timeline.replay.agent.assets.values(), fleet_of(toml), at(35))
    names = [[task.name for task in package.tasks] for package in packages if package.asset == "A"]
    assert names == [["lube", "look", "drain"], ["radar"], ["wipe", "paint"]]  # wipe was only just done
    first = packages[0]
    assert (first.earliest, first.time, first.access) == (at(36), at(40), ("Belly", "tail"))
    assert first.effort == "3 tasks, at least 2.5 labour hours"
    assert [package.asset for package in packages] == [*"ABABAB"]
