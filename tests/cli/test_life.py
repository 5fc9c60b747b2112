import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from hangard.agent.daemon.pipeline import Pipeline
from hangard.cli import app
from hangard.connectors.store.journal import Journal
from hangard.model.errors import InputError
from tests.daemons import hangard
from tests.servers import shared
from tests.timeline import at, fleet_of, reading

EXAMPLES = Path(__file__).parents[2] / "examples"


def life(*arguments):
    result = CliRunner().invoke(app, ["life", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return (
        [json.loads(line) for line in result.stdout.splitlines()] if "--json" in arguments else result.stdout
    )


def table(folder, text):
    (path := folder / "lives.csv").write_text(text.replace(" / ", "\n"))
    return path


@pytest.mark.parametrize(
    ("name", "shape", "scale"),
    [("bearing-cage", 2.0353, 11_792), ("fans", 1.0584, 26_297), ("turbine-wheels", 2.1758, 46.777)],
)
def test_the_published_fits(name, shape, scale):
    (found,) = life(shared(f"data/life/{name}.csv"), "--json")
    assert (found["weibull"]["shape"], found["weibull"]["scale"]) == pytest.approx((shape, scale), rel=5e-5)


def test_the_published_repairs_of_a_diesel_engine():
    (found,) = life(shared("data/life/diesel-repairs.csv"), "--repairable", "--json")
    assert (found["shape"], found["end"]) == pytest.approx((1.1351, 16), rel=5e-5)


@pytest.mark.parametrize(
    ("arguments", "lead"),
    [
        ("generator-lives.csv --period 100 --cost 4000", "Wear-out"),
        ("duct-inspections.csv", "Wear-out"),
        ("apu-repairs.csv --repairable", "Deteriorating"),
        ("life-table.csv --periods 8 --cost 50", "Keeping 1,000 units in service takes 2,497 replacements"),
    ],
)
def test_each_example_leads_with_its_answer_and_is_drawn(tmp_path, arguments, lead):
    name, *options = arguments.split()
    assert life(EXAMPLES / name, *options, "--plot", tmp_path / "plot.svg").startswith(lead)
    assert Path(name).stem in (tmp_path / "plot.svg").read_text()
    assert life(EXAMPLES / name, *options, "--json")[0]["summary"].startswith(lead)


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        ("500,survived,20", "at least 4,343 with 90% confidence"),
        ("100,F,1 / 300,Suspended,9", "that takes 5 failures"),
        ("0,failed,2 / 100,failed,6", "dead on arrival: 2 failures"),
        ("100,failed before,6", "every unit could have had the same life"),
    ],
)
def test_thin_data_say_what_they_lack(tmp_path, rows, told):
    path = table(tmp_path, f"age,event,count / {rows}")
    assert told in life(path, "--period", 10)
    assert life(path, "--json")[0]["weibull"] is None


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("age,event / 5,faild", [], "line 2: 'event'.*did you mean 'failed'"),
        ("age,event,count / 5,failed,0.5", [], "line 2: 'count'"),
        ("age,event,after / 5,failed-before,7", [], "line 2: 'age'"),
        ("age,event / 5,failed", ["--confidence", 90], "'confidence'"),
        ("age,event / 5,failed", ["--cost", 9], "--cost needs --period"),
        ("period,survivors / 0,9 / 2,0", [], "1 is missing"),
    ],
)
def test_bad_input_is_named(tmp_path, text, options, cause):
    with pytest.raises(InputError, match=cause):
        life(table(tmp_path, text), "--strict", *options)


@pytest.mark.parametrize("count", [1, 10])
def test_wear_out_is_provisional_until_there_are_failures_enough(tmp_path, count):
    rows = " / ".join(f"{age},failed,{count}" for age in (40, 65, 90, 110, 160))
    (found,) = life(table(tmp_path, f"age,event,count / {rows}"), "--json")
    assert found["stage"] == "wear-out"
    assert any("provisional" in note for note in found["notes"]) == (count == 1)


def test_a_negative_life_exits_with_its_place(tmp_path):
    assert (
        "lives.csv, line 2: 'age'" in hangard("life", table(tmp_path, "age,event / -5,failed"), code=2).stderr
    )


def test_the_journal_gives_each_part_its_fit(tmp_path):
    days = np.round(20 * np.random.default_rng(0).weibull(3, 15), 2)
    changes = np.append(0, days.cumsum()) - 900
    readings = [reading(day, "maintenance", action="replaced", item="pump") for day in changes.tolist()]
    readings += [
        reading(-900, "usage", hours=0),
        reading(float(changes[-1]) + 12, "usage", hours=float(8 * (sum(days) + 12))),
    ]
    readings += [reading(-800, "maintenance", action="removed", item="valve")]
    with Journal.open(tmp_path, create=True) as journal:
        Pipeline(journal, fleet_of(""), influx=False).ingest(readings, at(0))
    pump, valve = life("--data", tmp_path, "--period", 10, "--json")
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(8 * days, right=[96]), floc=0)
    assert (pump["weibull"]["shape"], pump["weibull"]["scale"]) == pytest.approx((shape, scale), rel=1e-4)
    assert (pump["unit"], pump["forecast"]["units"], valve["weibull"]) == ("hours", 1, None)
    assert valve.keys() == pump.keys()
    assert life("--data", tmp_path, "--part", "pump", "--unit", "days").startswith("pump: Wear-out")
    with pytest.raises(InputError, match="did you mean 'pump'"):
        life("--data", tmp_path, "--part", "pmp")
