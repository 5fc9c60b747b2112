"""The commands `remaining train` and `remaining predict`."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.daemons import hangard, json_output
from tests.lives import pumps, slice_of, table

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def training(tmp_path_factory):
    folder = tmp_path_factory.mktemp("remaining")
    options = "-o", folder / "pump.json", "--cap", 3000, "--plot", folder / "training.svg"
    (report,) = json_output("remaining", "train", EXAMPLES / "pumps-failed.csv", *options)
    return report


def test_training_reports_its_validation_and_draws_it(training):
    assert (training["items"], training["regimes"], training["cap"]) == (20, 3, 3000)
    assert training["rmse"] < 600
    assert "Sensors that drive it" in Path(training["model"]).with_name("training.svg").read_text()


def test_prediction_gives_each_item_an_interval_and_draws_it(training, tmp_path):
    plot = tmp_path / "items.svg"
    young, middling, old = json_output(
        "remaining", "predict", training["model"], EXAMPLES / "pumps-running.csv", "--plot", plot
    )
    assert (young["at_least"], young["remaining"]) == (True, 3000)
    assert old["low"] <= old["remaining"] <= old["high"] < middling["low"]
    assert old["drivers"]
    assert not old["unfamiliar"]
    assert "running-1: at least 3,000" in plot.read_text()


def test_unfamiliar_input_is_flagged_and_foreign_input_refused(training, tmp_path):
    history, path = slice_of(*pumps(1, unit=50), end=0.3), tmp_path / "pumps.csv"
    history.values[:, 2] += 273
    path.write_text(table([history]))
    assert "temperature out of range" in hangard("remaining", "predict", training["model"], path).stdout
    path.write_text("item,age,depth\npad,1,2\n")
    assert (
        "pumps.csv: most of the model's"
        in hangard("remaining", "predict", training["model"], path, code=2).stderr
    )


def test_the_agent_needs_no_scikit_learn():
    modules = "hangard.agent.daemon.loop, hangard.connectors.files.fleet_file"
    code = f"import sys, {modules}; sys.exit('sklearn' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
