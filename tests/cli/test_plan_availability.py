import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from hangard.cli import app
from tests.daemons import hangard

PLANS = Path(__file__).parents[2] / "examples" / "plans"
EXAMPLES = {
    "mission": ("Fly one aircraft with one in reserve", "99.9796%", "99.9234%", "98.7683%"),
    "fleet": ("It takes a fleet of 18", "99.9972%"),
    "response": ("Respond to a failure within 5.556 h", "28.06 h"),
    "series": ("Improve 'supply' first", "1,182 h", "2.906 h"),
    "standby": ("'power' is available", "19,800 h", "419,732 h"),
    "active": ("'light' lasts 300,000 h",),
    "common-cause": ("'light' lasts 280,000 h",),
    "active-repaired": ("'pressure' is available 99.9974%", "505,333 h", "13.33 h"),
    "identical": ("Improve 'duplex' first", "1,260,000 h", "210,843,333 h"),
    "replacement": ("'actuator' lasts 8,411 h", "5.386%", "330.7 h"),
    "nested": ("Improve 'drive' first", "84,113 h", "channel × 3"),
}


def run(*arguments):
    result = CliRunner().invoke(app, ["plan", "availability", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def plan(folder, text):
    path = folder / "plan.toml"
    path.write_text(text)
    return path


@pytest.mark.parametrize("path", sorted(PLANS.glob("availability-*.toml")), ids=lambda path: path.stem)
def test_each_example_leads_with_its_answer(path):
    lead, *figures = EXAMPLES[path.stem.removeprefix("availability-")]
    output = run(path)
    assert output.startswith(lead)
    assert [figure for figure in figures if figure not in output] == []
    assert "Warning" not in output


def test_one_file_may_ask_everything(tmp_path):
    parts = (
        (PLANS / f"availability-{name}.toml").read_text()
        for name in ("nested", "mission", "fleet", "response")
    )
    output = run(plan(tmp_path, "".join(parts)), "--json", "--plot", tmp_path / "plan.svg")
    mission, fleet, blocks, response = map(json.loads, output.splitlines())
    assert (mission["question"], mission["best"]) == ("mission", "one in reserve")
    assert (fleet["required_size"], blocks["ranking"][0]) == (18, "drive")
    assert response["response_time"] == pytest.approx(5.55611)
    assert "Share of the downtime of 'radar'" in (tmp_path / "plan.svg").read_text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("response = { target = 0.999, mtbf = 1000, travel = 3 }", "99.9% is out of reach"),
        ("mission = { mtbf = 4, mttr = 5, hours = 3, target = 0.99 }", "No arrangement reaches 99%"),
        ("mission = { mtbf = 4, mttr = 5, hours = 3 }", "Warning: The published formulas"),
        ("fleet = { needed = 2, availability = 1e-9, target = 0.5 }", "No fleet of up to"),
        ("fleet = { needed = 1, size = 1, availability = 0.9, target = 0.995 }", "2 more than now"),
        (
            "fleet = { needed = 1, size = 2, availability = 0.9 }",
            "A fleet of 2 has at least 1 serviceable 99.0000%",
        ),
        ('blocks."_[red]$x^$\\u001b" = { mtbf = 5 }', "'_[red]$x^$\\x1b' lasts 5 h"),
    ],
)
def test_other_answers_are_printed_and_drawn(tmp_path, text, words):
    output = run(plan(tmp_path, text), "--plot", tmp_path / "plan.svg")
    assert words in output
    assert "\x1b" not in output
    picture = (tmp_path / "plan.svg").read_text()
    assert "</svg>" in picture
    assert "mathdefault" not in picture


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "nothing is asked"),
        ("fleet = { needed = 6, size = 5, availability = 0.9 }", "'fleet': 'needed' is 6"),
        ("blocks.pump = { mtbf = -5 }", "'blocks.pump.mtbf': expected a number"),
    ],
)
def test_a_mistake_names_its_file_and_key(tmp_path, text, message):
    result = hangard("plan", "availability", plan(tmp_path, text), code=2)
    assert f"plan.toml: {message}" in result.stderr
    assert not result.stdout
