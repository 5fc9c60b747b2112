"""The `vibration` command."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from hangard.cli import app
from hangard.model.errors import InputError
from tests.machines import BEARING_TOML, SimulatedMachine, write_wav
from tests.servers import shared
from tests.timeline import Timeline

EXAMPLE = Path(__file__).parents[2] / "examples" / "bearing.wav"
BEARING = ("--rpm", "1770", "--bearing", "9,7.94,39.04,0")


def vibration(*arguments):
    result = CliRunner().invoke(app, ["vibration", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def records(*arguments):
    return [json.loads(line) for line in vibration(*arguments, "--json").splitlines()]


def test_each_file_gets_a_state_and_only_damage_a_name(tmp_path):
    rig = SimulatedMachine()
    signals = {
        "normal": rig.noise(),
        "fault": rig.noise() + rig.damage("inner-race", 1),
        "abnormal": rig.noise() + rig.impacts(67, 2),
        "dead": np.zeros(5000),
        "clipped": rig.noise().clip(-2, 2),
        "short": rig.noise()[:1000],
        "stopped": rig.noise(0.5).round(),
    }
    found = records(*(write_wav(tmp_path / f"{state}.wav", x) for state, x in signals.items()), *BEARING)
    assert [(Path(r["file"]).stem, r["state"]) for r in found] == [(state, state) for state in signals]
    assert [r["bearing_fault"] for r in found] == [None, "inner-race", *[None] * 5]


def test_the_example_is_described_in_words_and_drawn(tmp_path):
    text = vibration(EXAMPLE, *BEARING, "--plot", tmp_path / "bearing.svg")
    assert "outer-race-fault" in text
    assert "(expected 105.8, 211.5, 317." in text
    assert "outer-race 105." in (tmp_path / "bearing.svg").read_text()


@pytest.mark.parametrize(
    ("signal", "rules"),
    [
        (lambda rig: rig.noise(0.05), []),
        (lambda rig: rig.noise(0.05) + rig.damage("outer-race", 0.1), ["outer-race-fault"]),
        (lambda rig: rig.noise(0.05) + rig.impacts(67, 0.1), ["vibration-abnormal"]),
        (lambda rig: rig.noise(0.05) + rig.orders(8, 1), ["unbalance", "vibration-zone"]),
        (lambda rig: rig.noise(0.05).clip(-0.06, 0.06), ["vibration-signal"]),
    ],
    ids=["sound", "bearing fault", "knocking", "unbalance", "clipped"],
)
def test_the_command_decides_what_the_agent_does_once_a_waveform_persists(signal, rules, tmp_path):
    rig = SimulatedMachine()
    samples = signal(rig).astype("<f4")
    path = write_wav(tmp_path / "machine.wav", samples)
    (result,) = records(path, *BEARING, "--unit", "g", "--machine", "medium-rigid")
    agent = Timeline(f'[parts.pump.vibration]\nmachine = "medium-rigid"\n{BEARING_TOML}')
    for day in range(3):
        agent.send(
            day, "vibration", item="pump", rate=rig.rate, rpm=1770, unit="g", samples=samples.tobytes()
        )
    by_command = sorted((d["rule"], d["action"], d["severity"], d["summary"]) for d in result["decisions"])
    by_agent = sorted(
        (d.rule, d.action, d.severity, d.summary.replace(" of pump", "")) for d in agent.open_decisions
    )
    assert [rule for rule, *_ in by_command] == rules
    assert by_command == by_agent


def test_a_zone_needs_no_speed_and_unbalance_no_bearing(tmp_path):
    rig = SimulatedMachine()
    path = write_wav(tmp_path / "fan.wav", rig.noise(0.02) + rig.orders(6, 0.5))
    options = (path, "--unit", "g", "--machine", "medium-flexible")
    (plain,), (timed,) = records(*options), records(*options, "--rpm", 1800)
    assert (plain["zone"], plain["state"]) == ("C", "abnormal")
    assert [decision["rule"] for decision in timed["decisions"]] == ["unbalance", "vibration-zone"]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--bearing 9,8,39,0", "need --rpm"),
        ("--rpm nan", "--rpm"),
        ("--rpm 1 --bearing 9,8", "COUNT,ELEMENT,PITCH,ANGLE"),
        ("--rpm 1 --bearing 9.5,8,39,0", "bearing.count"),
        ("--rpm 1 --bearing 9,39,8,0", "pitch diameter"),
        ("--rpm 1 --teeth 0", "teeth"),
        ("--unit furlongs", "--unit"),
        ("--unit g --machine large-rigd", "did you mean 'large-rigid'"),
        ("--machine large-rigid", "needs --unit"),
    ],
)
def test_bad_options_are_named(options, complaint):
    with pytest.raises(InputError, match=complaint):
        vibration(EXAMPLE, *options.split())


def test_a_sample_that_is_no_number_is_named(tmp_path):
    with pytest.raises(InputError, match=r"bad\.wav: sample 2 "):
        vibration(write_wav(tmp_path / "bad.wav", [0, np.nan]))


def test_real_bearings():
    paths = [shared(f"data/vibration/cwru/{name}.wav") for name in ("097", "105", "130")]
    found = records(*paths, "--rpm", 1797, "--bearing", "9,0.3126,1.537,0")
    assert [record["bearing_fault"] for record in found] == [None, "inner-race", "outer-race"]
