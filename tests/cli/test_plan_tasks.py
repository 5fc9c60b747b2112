"""A plan's tasks: printed, added to a fleet file, and falling due."""

import json
import random
import tomllib
from itertools import accumulate, pairwise
from pathlib import Path

import pytest

from hangard.cli.plan.tasks import Planned, as_toml
from hangard.connectors.files.fleet_file import fleet_of
from hangard.model.errors import InputError
from tests.daemons import hangard, json_output
from tests.timeline import ASSET, Timeline, at

PLANS = Path(__file__).parents[2] / "examples/plans"

DECLARED = """
[parts.pump]
items = ["pump-*"]
life.days = 100
tasks.inspect = { days = 30 }
"""


def adopted(part, *planned, declared=""):
    return fleet_of(tomllib.loads(declared + as_toml(part, planned)), Path())


@pytest.mark.parametrize("name", ["a.b", 'say "x"', "back\\slash", "bomba ñ 🛩", "x]\t#", "7", "x" * 200])
def test_any_name_gives_valid_tasks_that_records_can_tell_apart(name):
    part = name.replace("\t", "")
    planned = [Planned(each, "hours", 5, note=f"{name}\n[x]\x00") for each in (name, name, name.upper())]
    tasks = adopted(part, *planned).parts[part].tasks
    assert len({task.casefold() for task in tasks}) == 3
    assert max(map(len, tasks)) <= 200


@pytest.mark.parametrize("part", ["", " ", "a\nb", "\udcff"])
def test_a_part_with_no_usable_name_is_refused(part):
    with pytest.raises(InputError, match="--tasks: expected the name"):
        as_toml(part, [Planned("x", "days", 1)])


@pytest.mark.parametrize("every", [0, -1, float("nan"), float("inf")])
def test_an_impossible_interval_is_refused(every):
    with pytest.raises(InputError, match="cannot fall due"):
        as_toml("pump", [Planned("x", "hours", every)])


def test_intervals_ages_and_gaps_round_down_by_little():
    chance = random.Random(1)
    for _ in range(300):
        every = 10 ** chance.uniform(-6, 9)
        ages = list(accumulate(every * chance.uniform(0.5, 1) for _ in range(4)))
        (task,) = adopted("p", Planned("x", "hours", every, ages)).parts["p"].tasks.values()
        assert 0.99 * every <= task.hours <= every
        assert all(0.96 * age <= given <= age for given, age in zip(task.at.hours, ages, strict=True))
        for (a, b), (c, d) in zip(pairwise(task.at.hours), pairwise(ages), strict=True):
            assert b - a <= d - c


def test_a_longer_plan_loosens_neither_the_declared_task_nor_the_life_limit():
    planned = [Planned("inspect", "days", 60), Planned("life", "days", 500, replace=True)]
    before, after = Timeline(DECLARED), Timeline(DECLARED + as_toml("pump", planned))
    for timeline in (before, after):
        timeline.work(0, "installed", item="pump-1", days=0)
        timeline.work(20, "done", item="pump-1", task="planned-inspect")
        timeline.tick(100)
    assert before.rules == ["life-limit", "task-due"]
    assert [d for d in after.open_decisions if d.parameter != "planned-inspect"] == before.open_decisions
    assert "planned-inspect" in [decision.parameter for decision in after.open_decisions]


def test_tasks_that_would_collide_or_land_on_another_parts_item_are_refused():
    plan = Planned("inspect", "days", 60)
    with pytest.raises(tomllib.TOMLDecodeError):
        adopted("pump", plan, declared=DECLARED + "tasks.planned-inspect.days = 9\n")
    with pytest.raises(InputError, match="differ only in case"):
        adopted("pump", plan, declared=DECLARED + "tasks.Planned-Inspect.days = 9\n")
    for toml in (DECLARED + as_toml("pump-1", [plan]), as_toml("pump-1", [plan]) + DECLARED):
        with pytest.raises(InputError, match="'pump-1' is an item of the part 'pump'"):
            fleet_of(tomllib.loads(toml), Path())


@pytest.mark.parametrize(
    ("toml", "complaint"),
    [
        ("parts.p.tasks.t.at.hours = [5, 5]", "'parts.p.tasks.t.at': each age"),
        ("parts.p.tasks.t.at.hours = [-5]", "'parts.p.tasks.t.at.hours.1'"),
        ("parts.p.tasks.t.at = { hours = [5], days = [5] }", "just one"),
        ("parts.p.tasks.t = { at.hours = [5], replace = true }", "replaced once"),
        ("parts.p.tasks.t.replace = true", "give 'hours'"),
        ("assets.A.tasks.t.at.hours = [5]", "give it to a part"),
    ],
)
def test_an_impossible_task_is_refused_by_its_key(toml, complaint):
    with pytest.raises(InputError, match=complaint):
        fleet_of(tomllib.loads(toml), Path())


@pytest.mark.parametrize(
    ("command", "plan", "unit", "first_age"),
    [
        ("policy", "policy-pump", "hours", lambda found: found["best"]["at"][0]),
        ("inspections", "inspections-handbook", "cycles", lambda found: found["schedule"][0]["flight"]),
    ],
)
def test_an_adopted_plan_falls_due_at_its_first_age(command, plan, unit, first_age, tmp_path):
    planning = ["plan", command, PLANS / f"{plan}.toml"]
    age = int(first_age(*json_output(*planning)))
    (fleet := tmp_path / "fleet.toml").write_text(hangard(*planning, "--tasks", "pump").stdout)
    history = [
        (0, {"kind": "maintenance", "action": "installed", "item": "pump", unit: 0}),
        *((day, {"kind": "usage", unit: age * day / 100}) for day in range(0, 101, 10)),
    ]
    lines = (json.dumps({"asset": ASSET, "time": at(day).isoformat(), **fields}) for day, fields in history)
    (readings := tmp_path / "readings.jsonl").write_text("\n".join(lines))
    told = json_output("replay", readings, "-c", fleet)
    assert [(d["rule"], d["item"], d["severity"], d["time"][:10]) for d in told] == [
        ("task-due", "pump", "advisory", f"{at(93):%F}"),
        ("task-due", "pump", "warning", f"{at(100):%F}"),
    ]
    assert told[-1]["due"]["age"] == age
