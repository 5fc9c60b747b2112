"""`trend`, and the wear in `check` and `export`."""

import csv
from pathlib import Path

import pytest
from pytest import approx  # noqa: PT013

from hangard.agent.daemon.pipeline import Pipeline
from hangard.connectors.files.tables import read_lives
from hangard.connectors.store.journal import Journal
from hangard.model.fleet import Fleet, Part
from hangard.model.settings.wear import Life, Wear
from tests.daemons import hangard, json_output
from tests.timeline import Timeline, at, fleet_of, reading

EXAMPLES = Path(__file__).parents[2] / "examples"
IN_SERVICE, BRAKES, CONTACTORS = (
    EXAMPLES / f"{name}.csv" for name in ("brakes-in-service", "brakes", "contactors")
)


def test_each_item_gets_a_forecast_and_the_rules_action(tmp_path):
    plot = tmp_path / "brakes.svg"
    brakes = json_output("trend", IN_SERVICE, "--limit", 2, "--history", BRAKES, "--plot", plot)
    assert [brake["action"] for brake in brakes] == ["monitor", "replace", "examine", "investigate"]
    steady = brakes[0]  # it loses 0.024 mm a landing
    assert steady["next_examination"] <= steady["limit_age_low"] < 28 / 0.024 < steady["limit_age_high"]
    assert (steady["limit_age"], steady["history"]) == (approx(28 / 0.024, rel=0.03), "file")
    assert "brake-4: investigate" in plot.read_text()


def test_the_command_and_the_agent_agree_on_the_same_readings(tmp_path):
    """Each pad is measured weekly, which is the agent's default lead time."""
    history = {f"old-{n}": [10 - (0.5 + n / 50) * week for week in range(15)] for n in range(5)}
    pads = {
        "young": [10, 9.5, 8.9, 8.4],
        "critical": [10 - 0.53 * week for week in range(15)] + [2.05],
        "worn-out": [10 - 0.6 * week for week in range(15)],
        "renewed": [10 - 0.55 * (week % 8) for week in range(13)],
    }
    for name, table in ("history", history), ("pads", pads):
        rows = (f"{item},{7 * week},{value}" for item in table for week, value in enumerate(table[item]))
        (tmp_path / f"{name}.csv").write_text("\n".join(["item,age,value", *rows]))
    results = json_output("trend", tmp_path / "pads.csv", "--limit", 2, "--history", tmp_path / "history.csv")
    assert {result["item"]: result["rules"] for result in results} == {
        "young": [],
        "critical": ["wear-critical"],
        "worn-out": ["wear-limit"],
        "renewed": ["unrecorded-replacement"],
    }

    wear = Wear(limit=2, lives=tuple(read_lives(tmp_path / "history.csv").values()))
    for result in results:
        agent = Timeline(Fleet(parts={"pad": Part(age="days", wear={"depth": wear})}))
        for week, value in enumerate(pads[result["item"]]):
            agent.measure(7 * week, value, age=7 * week)
        assert agent.rules == result["rules"]
        (forecast,) = agent.state["forecasts"]
        names = ["critical_level", "rate"]
        if result["action"] in ("monitor", "investigate"):  # the others are to be replaced, and not examined
            names += ["next_examination", "limit_age", "limit_age_low", "limit_age_high"]
        assert [forecast[name] for name in names] == approx([result[name] for name in names])


def test_young_items_are_no_history_for_each_other():
    text = hangard("trend", IN_SERVICE, "--limit", 2).stdout
    assert "There is no history" in text


def test_items_past_their_limit_are_not_passed_as_sound(tmp_path):
    (table := tmp_path / "one.csv").write_text("item,age,value\na,0,1.8\na,1,1.6\na,2,1.4\na,3,1.2\n")
    assert json_output("trend", table, "--limit", 2)[0]["rules"] == ["wear-direction"]
    assert json_output("trend", table, "--limit", 2, "--direction", "falling")[0]["action"] == "ground"


@pytest.mark.parametrize(
    ("option", "setting", "critical", "first"),
    [
        ("--model=rcp", f'model = "rcp", history = "{CONTACTORS}"', "0.8714", "730,794"),
        (
            "--line=2.085,-1.6e-6,0.35",
            "line = { start = 2.085, rate = -1.6e-6, scatter = 0.35 }",
            "0.8757",
            "755,813",
        ),
    ],
)
def test_the_contactor_case_shows_in_trend_and_check(option, setting, critical, first, tmp_path):
    (fleet := tmp_path / "fleet.toml").write_text(
        f"parts.contactor.wear.overtravel = {{ limit = 0.3, {setting} }}"
    )
    for text in (hangard("trend", CONTACTORS, "--limit", 0.3, option).stdout, hangard("check", fleet).stdout):
        assert f"level {critical}" in text
        assert f"first examination at age {first}" in text
        assert "which way" not in text


def test_check_warns_when_nothing_tells_the_direction(tmp_path):
    (fleet := tmp_path / "fleet.toml").write_text("parts.pad.wear.depth.limit = 2")
    assert "set direction in [parts.pad.wear.depth]" in hangard("check", fleet).stdout


def test_validation_scores_the_items_that_reach_the_limit():
    (score,) = json_output("trend", BRAKES, "--limit", 8, "--validate")
    assert (score["items"], score["predictions"]) == (8, 24)
    assert score["median_error"] < 0.03


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--limit nan", "expected a finite number"),
        ("--limit 2 --model rpc", "did you mean 'rcp'"),
        ("--limit 2 --line 1,2", "expected three numbers"),
        ("--limit -50 --validate", "no item crosses the limit"),
    ],
)
def test_a_mistake_exits_with_2(options, cause):
    assert cause in hangard("trend", BRAKES, *options.split(), code=2).stderr


def test_export_writes_each_unit_as_a_life_that_trend_reads(tmp_path):
    def depth(day, value):
        return reading(day, "measurement", asset="=A1", item="pad", parameter="depth", value=value)

    readings = [depth(day, value) for day, value in enumerate([10, 8, 6, 4, 9, 7, 5, 3.5, 10, 9.5])]
    readings += [mistake := depth(0.5, 9.9), reading(9, "void", asset="=A1", reading=mistake.key, by="Ana")]
    readings.append(reading(3.5, "maintenance", asset="=A1", item="pad", action="replaced"))
    with Journal.open(tmp_path, create=True) as journal:
        Pipeline(journal, fleet_of("parts.pad.wear.depth.limit = 2"), influx=False).ingest(readings, at(10))
    (history := tmp_path / "pads.csv").write_text(
        hangard("export", "--history", "pad", "--data", tmp_path).stdout
    )
    assert list(read_lives(history).values()) == [
        Life((0, 1, 2, 3), (10, 8, 6, 4)),
        Life((0.5, 1.5, 2.5, 3.5), (9, 7, 5, 3.5)),
        Life((0, 1), (10, 9.5)),
    ]
    assert not any(row[0].startswith("=") for row in csv.reader(history.read_text().splitlines()))
    assert "did you mean 'pad'" in hangard("export", "--history", "pads", "--data", tmp_path, code=2).stderr
