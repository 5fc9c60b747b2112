"""Power spectra, their noise floor and their lines."""

from typing import NamedTuple, Self

import numpy as np

# A line counts if it is this many times the noise floor. The power of noise is exponentially distributed, so
# only one bin in e^x is x times over its floor.
PROMINENT = 15.0
MAINS = (50.0, 60.0)  # Hz

_BLOCK = 64  # the fewest bins behind one median of the noise floor
_LOBE = np.arange(-2, 3)  # the bins that a Hann window spreads a line over


class Line(NamedTuple):
    """A peak in a spectrum."""

    frequency: float  # Hz
    power: float  # its mean square
    prominence: float  # the ratio of its highest bin to the noise floor


class Spectrum(NamedTuple):
    """A one-sided power spectrum, with its noise floor."""

    step: float  # Hz from bin to bin
    power: np.ndarray  # the bins add up to the signal's mean square
    floor: np.ndarray  # the mean power of the noise in each bin

    @classmethod
    def of(cls, tapered: np.ndarray, step: float) -> Self:
        """The spectrum of a `transform`. A second sine window makes a Hann window, and undoes the half-bin shift."""
        power = squared_magnitude(np.diff(tapered, prepend=tapered[:1])) * (4 / 3)
        return cls(step, power, noise_floor(power))

    @property
    def max_frequency(self) -> float:
        return self.step * (self.power.size - 1)

    def bins(self, low: float, high: float) -> slice:
        """The bins from `low` to `high` Hz, both included."""
        return slice(
            round(min(low, self.max_frequency) / self.step),
            round(min(high, self.max_frequency) / self.step) + 1,
        )

    def rms(self, low: float, high: float) -> float:
        return float(np.sqrt(self.power[self.bins(low, high)].sum(dtype=float)))

    def excess(self, frequency: float, half_width: float) -> float:
        """The power above the noise floor, within `half_width` Hz of a frequency."""
        near = self.bins(max(frequency - half_width, 0), frequency + half_width)
        return max(0.0, float((self.power[near] - self.floor[near]).sum()))

    def line(self, frequency: float, tolerance: float = 0) -> Line:
        """The highest line within the relative `tolerance` of a frequency. Its centroid places it between the bins."""
        half_width = max(tolerance * frequency, self.step / 2)
        near = self.bins(max(frequency - half_width, 0), frequency + half_width)
        peak = near.start + int(self.power[near].argmax())
        lobe = np.clip(peak + _LOBE, 0, self.power.size - 1)
        power = self.power[lobe].astype(float)
        centre = peak + (power[3] - power[1]) / (power[1:4].sum() or 1) * 1.1
        return Line(float(centre * self.step), float(power.sum()), float(power[2] / self.floor[peak]))

    def has_tones(self) -> bool:
        """Whether any line other than mains hum stands out of the noise."""
        tones = (np.flatnonzero(self.power[3:] > 2 * PROMINENT * self.floor[3:]) + 3) * self.step
        hum = [near_multiple(tones, mains, 3 * self.step + 0.002 * tones) & (tones < 1000) for mains in MAINS]
        return not np.any(hum, axis=0).all()


def near_multiple(frequencies: np.ndarray, base: float, half_width: np.ndarray) -> np.ndarray:
    """For each frequency, whether it is within `half_width` Hz of a positive multiple of `base`."""
    return np.asarray(np.abs(frequencies - np.maximum(1, np.round(frequencies / base)) * base) <= half_width)


def squared_magnitude(values: np.ndarray) -> np.ndarray:
    sizes: np.ndarray = np.abs(values)
    sizes *= sizes
    return sizes


def noise_floor(power: np.ndarray, block: int = _BLOCK) -> np.ndarray:
    """The mean power of the noise in each bin, along the last axis.

    It comes from the medians of blocks of bins, which lines hardly affect. For exponential noise, mean = median
    / ln 2.
    """
    size = power.shape[-1]
    count = max(1, size // max(block, _BLOCK))
    width = size // count
    blocks = power[..., : count * width].reshape(*power.shape[:-1], count, width)
    medians = np.sort(blocks)[..., width // 2] / np.float32(np.log(2)) + np.float32(1e-30)
    # Straight lines between the blocks' centres, and level beyond the outer ones.
    ramp = np.arange(width, dtype=np.float32) / width
    between = medians[..., :-1, None] + np.diff(medians)[..., None] * ramp
    edges = [(0, 0)] * (power.ndim - 1) + [(width // 2, size - (count - 1) * width - width // 2 - 1)]
    inner = np.concatenate([between.reshape(*power.shape[:-1], -1), medians[..., -1:]], axis=-1)
    return np.pad(inner, edges, mode="edge")


def transform(signal: np.ndarray) -> np.ndarray:
    """The Fourier transform of a signal under a sine window.

    The window is applied as the difference of neighbouring bins, which shifts each bin up by half a bin.
    """
    return np.diff(np.fft.rfft(signal, norm="forward")) * 0.5


_FAST_SIZES = np.unique(np.outer(2 ** np.arange(22), np.outer(3 ** np.arange(5), 5 ** np.arange(5))))


def fast_fft_size(size: int, *, longer: bool = False) -> int:
    """The nearest length at or below `size` that has only small prime factors, and so a fast FFT.

    With `longer`, it is the nearest at or above `size`.
    """
    return int(
        _FAST_SIZES[
            np.searchsorted(_FAST_SIZES, size) if longer else np.searchsorted(_FAST_SIZES, size, "right") - 1
        ]
    )
