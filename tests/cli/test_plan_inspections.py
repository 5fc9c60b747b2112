import tomllib

import pytest

from hangard.connectors.files.fleet_file import fleet_of
from tests.cracks import EXAMPLES
from tests.daemons import hangard, json_output

HANDBOOK, RESTRICTED, TABLES = (
    EXAMPLES / f"inspections-{name}.toml" for name in ("handbook", "restricted", "tables")
)


def test_the_optimum_as_json_and_a_plot(tmp_path):
    (plan,) = json_output("plan", "inspections", HANDBOOK, "--plot", tmp_path / "risk.svg")
    assert (plan["cost"], plan["bound"], plan["optimal"]) == (25.2, 25.2, True)
    assert plan["peak"] == pytest.approx(9.6545e-8, rel=3e-4)
    assert plan["schedule"][:2] == [
        {"flight": 6000, "technique": "bolt-hole"},
        {"flight": 8000, "technique": "visual"},
    ]
    picture = (tmp_path / "risk.svg").read_text()
    assert "schedule, cost 25.2" in picture
    assert "mathdefault" not in picture


def test_the_tasks_load_as_a_fleet_file(tmp_path):
    given = tomllib.loads(hangard("plan", "inspections", HANDBOOK, "--tasks", "spar").stdout)
    assert given["parts"]["spar"]["tasks"]["planned-visual"] == {"at": {"cycles": [8000, 20_000]}}
    assert set(fleet_of(given, tmp_path).parts["spar"].tasks) == {"planned-bolt-hole", "planned-visual"}


def test_what_is_over_the_limit_is_no_plan_and_no_task():
    (plan,) = json_output("plan", "inspections", RESTRICTED)
    assert (plan["feasible"], plan["cost"], plan["schedule"], plan["bound"]) == (False, None, None, None)
    refusal = hangard("plan", "inspections", RESTRICTED, "--tasks", "spar", code=2)
    assert not refusal.stdout
    assert "the lowest peak that can be reached is 3.726e-06" in refusal.stderr


def test_a_given_schedule_is_evaluated():
    text = hangard("plan", "inspections", HANDBOOK, "--schedule", "10000:visual, 6000:bolt-hole").stdout
    assert text.startswith("This schedule, 2 inspections at a cost of 5.1, lets the risk exceed")


def test_a_search_out_of_time_is_not_called_the_cheapest():
    text = hangard("plan", "inspections", TABLES, "--time-limit", 0).stdout
    assert text.startswith("The search stopped at its time limit")
    assert "cheapest" not in text


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("1e-7", "1.5", (), "hole.toml: 'risk_limit': expected a number < 1"),
        ("cost = 0.1", "cost = -1", (), "'techniques.visual.cost'"),
        ("every = 2000", "every = 1", (), "'techniques.bolt-hole': more than 150 times"),
        (
            "",
            "",
            ("--schedule", "6000:visal"),
            "--schedule: the technique 'visal' is not known: did you mean",
        ),
        ("", "", ("--schedule", "22000:visual"), "--schedule: expected a flight from 1 to 21999"),
    ],
)
def test_a_mistake_names_its_place(tmp_path, old, new, options, message):
    (tmp_path / "hole.toml").write_text(HANDBOOK.read_text().replace(old, new))
    assert message in hangard("plan", "inspections", tmp_path / "hole.toml", *options, code=2).stderr
