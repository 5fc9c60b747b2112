"""The time-domain features of a vibration waveform: RMS, peak, crest factor and kurtosis."""

import numpy as np
from msgspec import Struct


class Features(Struct, frozen=True):
    """The features of samples x whose mean is removed. Only `rms` and `peak` have a unit: that of the samples."""

    rms: float  # √mean(x²)
    peak: float  # max |x|
    crest: float  # peak / rms: √2 for a sine
    kurtosis: float  # mean(x⁴) / rms⁴: 3 for Gaussian noise, more with impacts


def features(samples: np.ndarray) -> Features:
    """The features of a waveform. Those of a constant signal are all zero."""
    signal = np.array(samples, dtype=np.float64)  # a copy, to be worked on in place
    low, high = (samples.min(), samples.max()) if samples.size else (0, 0)
    if low == high:
        return Features(0.0, 0.0, 0.0, 0.0)
    mean = float(signal.mean())
    peak = max(float(high) - mean, mean - float(low))
    signal -= mean
    signal *= 1 / peak  # so that fourth powers neither overflow nor vanish
    squares = np.square(signal, out=signal)
    power = float(squares.mean())
    return Features(
        peak * power**0.5, peak, power**-0.5, float(np.square(squares, out=squares).mean()) / power**2
    )
