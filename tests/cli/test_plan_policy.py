import json
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from hangard.cli import app
from hangard.connectors.files.fleet_file import fleet_of
from hangard.model.errors import InputError
from tests.daemons import hangard

PLANS = Path(__file__).parents[2] / "examples" / "plans"
LIFE = "life.weibull = { shape = 3, scale = 100 }\n"
COSTS = "corrective.cost = 900\npreventive.cost = 100\n"

# For each example: how its answer begins, and a figure of its JSON with the value that it must have.
EXAMPLES = {
    "task": ("Allow 42.34 minutes", "tasks.corrective.quantiles.2.cost", 134.172),
    "interval-1": ("Replace it every 35,", "policies.0.horizon_cost", 6255.2),
    "interval-2": ("Replace it every 47,", "policies.0.horizon_failures", 2.5206),
    "interval-3": ("Run it to failure: prevention never pays.", "tried.3.horizon_cost", 13239),
    "availability": ("Replace it at an age of 447 hours", "best.availability", 0.985566),
    "reliability": ("Replace it at an age of 446.7 hours", "best.every", 446.68),
    "conditional": ("Inspect it at 31.28, 46.28, 58.19 hours", "best.at.0", 31.2809),
    "hidden": ("Inspect it at 324, 485.2, 619.2 hours", "best.cost", 4.35961),
    "contactor": ("Examine it first at 755,813 cycles", "best.critical_level", 0.875699),
    "pump": ("Inspect it first at", "tasks.corrective.lost_revenue", 400 * (5 + 12)),
    "group": ("Replace 1, 2, 4 and 5 together whenever", "best.cost", 1998.8),
    "group-alike": ("Replace a, b, c, d and e together", "best.tasks", 6.5768),
    "group-preventive": ("Replace seal and filter together every", "exact", True),
}


def policy(*arguments):
    result = CliRunner().invoke(app, ["plan", "policy", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def written(folder, text):
    (folder / "plan.toml").write_text(text)
    return folder / "plan.toml"


def test_every_example_is_run():
    assert {path.stem for path in PLANS.glob("policy-*")} == {f"policy-{name}" for name in EXAMPLES}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_leads_with_its_recommendation(name):
    lead, path, expected = EXAMPLES[name]
    value = json.loads(policy(PLANS / f"policy-{name}.toml", "--json"))
    assert policy(PLANS / f"policy-{name}.toml").splitlines()[0] == value["recommendation"]
    assert value["recommendation"].startswith(lead)
    for step in path.split("."):
        value = value[int(step) if step.isdecimal() else step]
    assert value == pytest.approx(expected, rel=5e-5)


@pytest.mark.parametrize("name", ["task", "hidden", "group"])
def test_a_plot_is_drawn(name, tmp_path):
    policy(PLANS / f"policy-{name}.toml", "--plot", tmp_path / "plot.svg")
    assert f">policy-{name}<" in (tmp_path / "plot.svg").read_text()


@pytest.mark.parametrize(
    ("name", "task", "expected"),
    [
        ("availability", "replacement", {"hours": 446, "replace": True}),
        ("contactor", "examination", {"at": {"cycles": [755_813]}}),
        ("pump", "inspection", {"hours": 300}),
    ],
)
def test_tasks_suit_the_fleet_file(name, task, expected):
    given = tomllib.loads(policy(PLANS / f"policy-{name}.toml", "--tasks", "pump"))
    assert given["parts"]["pump"]["tasks"][f"planned-{task}"].items() >= expected.items()
    assert list(fleet_of(given, PLANS).parts["pump"].tasks) == [f"planned-{task}"]


def test_a_preventive_group_gives_its_tasks_and_a_corrective_one_none():
    given = tomllib.loads(policy(PLANS / "policy-group-preventive.toml", "--tasks", "gearbox"))
    assert list(given["parts"]["gearbox"]["tasks"]) == ["planned-replace-group", "planned-replace-bearing"]
    assert tomllib.loads(policy(PLANS / "policy-group.toml", "--tasks", "gearbox")) == {}


def test_weeks_become_days(tmp_path):
    plan = written(tmp_path, f'unit = "weeks"\nreliability = 0.95\n{LIFE}{COSTS}')
    task = tomllib.loads(policy(plan, "--tasks", "pump"))["parts"]["pump"]["tasks"]["planned-replacement"]
    assert task["days"] == 260  # 7 × 100 × (−ln 0.95)^⅓


def test_beyond_twelve_items_the_answer_is_called_a_heuristic(tmp_path):
    items = "".join(f"items.n{i}.life.normal = {{ mean = {100 + 9 * i}, sd = 20 }}\n" for i in range(13))
    assert "a cheaper group may exist" in policy(written(tmp_path, f"horizon = 500\naccess = 1\n{items}"))


def test_not_paying_within_a_short_horizon_is_distinguished_from_never_paying(tmp_path):
    assert "does not pay within 10 hours" in policy(written(tmp_path, f"horizon = 10\n{LIFE}{COSTS}"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (COSTS, "give one of 'life' and 'wear'"),
        (f"life.exponential.mean = -5\n{COSTS}", "'life.exponential.mean'"),
        (f"reliability = 1.5\n{LIFE}{COSTS}", "'reliability'"),
        (f"{LIFE}corrective.cost = {{ spares = 5, tools = -1 }}", "'corrective': 'cost.tools'"),
        (f"{LIFE}{COSTS}inspection.cost = 5", "'inspection' has nothing to find"),
        (f"{LIFE}{COSTS}preventive.durration = 5", "did you mean 'duration'"),
        (f"wear = {{ start = 2, rate = 1, scatter = 1, limit = 0 }}\n{COSTS}", "'wear'"),
        (f"horizon = 5\naccess = 1\nitems.a.{LIFE}", "'items'"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"plan\.toml: .*{message}"):
        policy(written(tmp_path, text))


def test_tasks_need_a_unit_that_the_fleet_counts():
    assert (
        "'unit' is 'km'"
        in hangard("plan", "policy", PLANS / "policy-interval-1.toml", "--tasks", "x", code=2).stderr
    )
