"""The `drift` command."""

import json
import random
from pathlib import Path

from tests.daemons import hangard

PUMPS = Path(__file__).parents[2] / "examples" / "pumps.csv"  # pump-2 runs hotter and heavier from age 510


def test_a_drifting_pump_and_a_steady_one_are_distinguished_and_drawn(tmp_path):
    lines = hangard("drift", PUMPS, "--json", "--plot", tmp_path / "pumps.svg").stdout.splitlines()
    steady, drifting = map(json.loads, lines)
    assert (steady["state"], steady["flagged_age"], steady["regimes"]) == ("steady", None, 3)
    assert drifting["parameters"] == {"bearing_temperature": "up", "current": "up"}
    assert 510 < drifting["flagged_age"] < 800
    assert "pump-2: drifting" in (tmp_path / "pumps.svg").read_text()


def test_too_few_readings_are_not_called_steady():
    assert hangard("drift", PUMPS, "--learn", "100").stdout.count("not judged") == 2


def loaded_pump(path):
    """Write the table of a healthy pump whose load slowly rises after the learning period."""
    rng, lines = random.Random(0), ["item,age,Load,temperature,flow"]
    for age in range(200):
        load = rng.uniform(0, 1) + max(age - 60, 0) / 50
        lines.append(f"pump,{age},{load},{20 * load + rng.gauss(0, 1)},{rng.gauss(0, 1)}")
    path.write_text("\n".join(lines))
    return path


def test_a_declared_condition_is_no_drift(tmp_path):
    table = loaded_pump(tmp_path / "pump.csv")
    assert "DRIFTING" in hangard("drift", table, "--learn", "60").stdout
    assert "steady" in hangard("drift", table, "--learn", "60", "--condition", "LOAD").stdout


def test_a_condition_must_be_a_column():
    assert (
        "--condition: no 'lode' among 'rpm, " in hangard("drift", PUMPS, "--condition", "lode", code=2).stderr
    )


def test_a_column_that_is_left_out_is_named(tmp_path):
    (table := tmp_path / "pump.csv").write_text("item,age,flow,pressure\npump,1,3,8.1 bar\n")
    assert "no plain number: 'pressure'" in hangard("drift", table).stderr


def test_a_name_in_a_windows_code_page_is_read(tmp_path):
    (table := tmp_path / "pump.csv").write_text("item,age,flow\nbomba-1,1,3\ncompresión,1,3\n", "cp1252")
    assert '"item":"compresión"' in hangard("drift", table, "--json").stdout
