"""Checks of a waveform's quality, which find a stopped machine, a dead sensor, clipping or too few samples."""

from typing import Literal

import numpy as np

from hangard.condition.vibration.units import G, Unit

Trouble = Literal["stopped", "dead", "clipped", "short", "undersampled"]

TROUBLE_DESCRIPTIONS: dict[Trouble, str] = {
    "stopped": "the machine is stopped, or the sensor does not feel it",
    "dead": "the signal is flat",
    "clipped": "the signal is clipped",
    "short": "the record is too short",
    "undersampled": "the sample rate is too low for the declared frequencies",
}

MIN_SAMPLES = 256
_STOPPED_RMS = 0.001 * G.size  # mm/s²: about the noise of an industrial accelerometer
_BLOCKS = 16  # the signal is dead if it is constant in a quarter of this many blocks


def find_trouble(samples: np.ndarray, rms: float, unit: Unit | None) -> Trouble | None:
    """Why the samples do not show a running machine faithfully, or None if they do. `rms` is in their `unit`."""
    if samples.size < MIN_SAMPLES:
        return "short"
    step = _resolution(samples)
    if rms < 1.5 * step:  # only the last bits move
        return "stopped"
    blocks = samples[: samples.size // _BLOCKS * _BLOCKS].reshape(_BLOCKS, -1)
    if np.mean(blocks.min(axis=1) == blocks.max(axis=1)) >= 0.25:
        return "dead"
    if unit and unit.derivative == G.derivative and rms * unit.size < _STOPPED_RMS:
        return "stopped"
    depth = max(rms / 10, 1.5 * step)
    return "clipped" if _is_clipped_at_top(samples, depth) or _is_clipped_at_top(-samples, depth) else None


def _resolution(samples: np.ndarray) -> float:
    """The quantisation step of the converter, estimated from the first 4,096 samples."""
    levels = np.unique(samples[:4096]).astype(float)
    return float(np.diff(levels).min()) if levels.size > 1 else 0


def _is_clipped_at_top(samples: np.ndarray, depth: float) -> bool:
    """Whether more samples sit at the maximum than within `depth` below it. An unclipped signal has fewer."""
    top = float(samples.max())
    near = samples[samples >= top - depth]
    at_top = int(np.count_nonzero(near >= top - depth / 100))
    return at_top >= max(5, samples.size / 2000, near.size - at_top)
