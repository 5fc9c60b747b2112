"""The scenario files, and the waveforms and the model that they name, which are simulated when a test needs them."""

import shutil
from pathlib import Path

import numpy as np

from hangard.connectors.files.model_file import write_model
from hangard.model.sensor_history import SensorHistory
from tests.machines import SimulatedMachine, write_wav

FOLDER = Path(__file__).with_name("scenarios")
SCENARIO_FILES = sorted(FOLDER.glob("*.toml"))


def healthy(rig):
    return rig.noise(0.05)


# One second of acceleration in g, at 1,770 rpm. Shaft orders are given as velocities in mm/s.
WAVEFORMS = {
    "sound.wav": healthy,
    "noise-0.07g.wav": lambda rig: rig.noise(0.07),
    "noise-0.08g.wav": lambda rig: rig.noise(0.08),
    "a-fifth-flat.wav": lambda rig: healthy(rig) * (rig.time >= 0.2),
    "a-third-flat.wav": lambda rig: healthy(rig) * (rig.time >= 1 / 3),
    "1x-2.7mms.wav": lambda rig: healthy(rig) + rig.orders(2.7),
    "1x-3mms.wav": lambda rig: healthy(rig) + rig.orders(3),
    "1x-5mms.wav": lambda rig: healthy(rig) + rig.orders(5),
    "2x-2.5mms.wav": lambda rig: healthy(rig) + rig.orders(1.5, 2),
    "2x-5mms.wav": lambda rig: healthy(rig) + rig.orders(3, 4),
    "six-orders-2.4mms.wav": lambda rig: healthy(rig) + rig.orders(*[1] * 6),
    "six-orders-4.9mms.wav": lambda rig: healthy(rig) + rig.orders(*[2] * 6),
    "sidebands-0.8.wav": lambda rig: healthy(rig) + rig.gear(23, 1, [0.3, 0.1]),
    "sidebands-1.6.wav": lambda rig: healthy(rig) + rig.gear(23, 1, [0.5, 0.3]),
    "ticks-67hz.wav": lambda rig: healthy(rig) + rig.impacts(67, 0.02),
    "knocks-67hz.wav": lambda rig: healthy(rig) + rig.impacts(67, 0.1),
    "outer-race-early.wav": lambda rig: healthy(rig) + rig.damage("outer-race", 0.018),
    "outer-race.wav": lambda rig: healthy(rig) + rig.damage("outer-race", 0.1),
    "inner-race.wav": lambda rig: healthy(rig) + rig.damage("inner-race", 0.1),
    "rolling-element.wav": lambda rig: healthy(rig) + rig.damage("rolling-element", 0.1),
    "cage.wav": lambda rig: healthy(rig) + rig.damage("cage", 0.1),
}


def pump_model():
    """A remaining-life model of pumps on a steady duty, with few enough sensors for a reading to fit on a line."""
    from hangard.condition.remaining.training import train  # scikit-learn would slow collection
    from tests.lives import NAMES, pumps

    sensors = ("temperature", "pressure", "flow")
    columns = np.isin(NAMES, sensors)
    lives = [
        SensorHistory(life.ages, sensors, life.values[:, columns])
        for life in pumps(30, duty="steady", rows=20)
    ]
    return train(lives, cap=60).model


def copy_with_inputs(path, folder):
    """A copy of a scenario file in `folder`, beside the files that it names."""
    text = path.read_text()
    for name, signal in WAVEFORMS.items():
        if f'"{name}"' in text:
            rig = SimulatedMachine(seed=0)
            write_wav(folder / name, signal(rig), rig.rate)
    if '"pump.json"' in text:
        write_model(pump_model(), folder / "pump.json")
    for rules in FOLDER.glob("*.py"):
        shutil.copy(rules, folder)
    return Path(shutil.copy(path, folder))
