"""Overall velocity, and the zones of ISO 20816-3."""

from bisect import bisect_left

import numpy as np

from hangard.condition.vibration.spectrum import Spectrum
from hangard.condition.vibration.units import Unit
from hangard.model.settings.vibration import Machine

# mm/s RMS between zones A and B, B and C, C and D.
BOUNDARIES: dict[Machine, tuple[float, float, float]] = {
    "medium-rigid": (1.4, 2.8, 4.5),
    "medium-flexible": (2.3, 4.5, 7.1),
    "large-rigid": (2.3, 4.5, 7.1),
    "large-flexible": (3.5, 7.1, 11.0),
}
_MAX_FREQUENCY = 1000.0  # Hz


def zone(velocity: float, machine: Machine) -> str:
    """The zone, from "A" (best) to "D", of an RMS velocity in mm/s."""
    return "ABCD"[bisect_left(BOUNDARIES[machine], velocity)]


def velocity_spectrum(spectrum: Spectrum, scale: float, unit: Unit, shaft_rate: float | None) -> Spectrum:
    """The spectrum as velocity in mm/s, from 10 to 1000 Hz, or from 2 Hz for a shaft of up to 600 rpm.

    `scale` is the factor that brings the amplitudes of `spectrum` to `unit`.
    """
    low = 2.0 if shaft_rate and shaft_rate <= 10 else 10.0
    band = spectrum.bins(0, _MAX_FREQUENCY)
    frequencies = np.arange(band.stop) * spectrum.step
    gain = (scale * unit.size * (2 * np.pi * np.maximum(frequencies, 1e-3)) ** (1 - unit.derivative)) ** 2
    # The cut lies below the lobe of a line at the band's edge, and above that of the mean.
    kept = frequencies >= max(low - 2 * spectrum.step, 0.7 * low, 1.5 * spectrum.step)
    return Spectrum(spectrum.step, spectrum.power[band] * gain * kept, spectrum.floor[band] * gain)
