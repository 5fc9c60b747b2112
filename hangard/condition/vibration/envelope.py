"""Spectra of the squared envelope, in which repeated impacts show as lines at their rate."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hangard.condition.vibration.spectrum import Spectrum, fast_fft_size, noise_floor, squared_magnitude

_LEVELS = 6  # each level has bands half as wide as the level before
_MAX_BANDWIDTH = 13_000  # Hz: wider than any resonance
_BANDS_PER_LEVEL = 7  # the lowest ones, since narrow resonances lie only at low frequencies


class Envelopes(NamedTuple):
    """The envelope spectra of one signal, with one row for each frequency band that was demodulated."""

    step: float  # Hz from bin to bin
    bands: list[tuple[float, float]]  # Hz
    # A line's peak is the square of the share of the band's power that is modulated at the line's rate.
    power: np.ndarray
    floor: np.ndarray  # the mean power of the noise in each bin

    def spectrum(self, band: int) -> Spectrum:
        return Spectrum(self.step, self.power[band], self.floor[band])


def band_envelopes(
    transformed: np.ndarray, step: float, shaft_rate: float, max_frequency: float
) -> Envelopes:
    """The envelope spectra, up to `max_frequency`, of the whitened signal, its half bands, quarters and so on.

    `transformed` comes from `spectrum.transform`. Squaring the envelope turns its sine window into a Hann
    window.
    """
    white = _whitened(transformed, round(shaft_rate / step))
    count = int(max_frequency / step)
    bands: list[tuple[float, float]] = []
    rows = []
    for width, starts in _band_levels(white.size, count, _MAX_BANDWIDTH / step):
        lines = _demodulated([white[start : start + width] for start in starts], count)
        rows.append(squared_magnitude(lines) / (squared_magnitude(lines[:, :1]) + np.float32(1e-30)))
        bands += [(start * step, (start + width) * step) for start in starts]
    power = np.concatenate(rows)
    power[:, :2] = 0  # the mean, as the window spreads it
    return Envelopes(step, bands, power, noise_floor(power, round(2 * shaft_rate / step)))


def fixed_band_envelope(
    transformed: np.ndarray, step: float, band: slice, max_frequency: float
) -> np.ndarray:
    """The mean square that is modulated at each rate, in one band. It is not whitened, so it can be trended."""
    return np.asarray(4 * np.abs(_demodulated([transformed[band]], int(max_frequency / step))[0]))


def _whitened(transformed: np.ndarray, order_bins: int) -> np.ndarray:
    """The transform with its noise floor made level, and its tones clipped so that beats do not look like impacts.

    A tone keeps at most the power of the noise in one shaft order, which is `order_bins` wide.
    """
    power = squared_magnitude(transformed)
    return np.asarray(
        transformed / np.sqrt(np.maximum(noise_floor(power, 4 * order_bins), power / max(order_bins, 10)))
    )


def _band_levels(size: int, count: int, widest: float) -> Iterator[tuple[int, range]]:
    """For each level, the width of its bands and their starts, in bins. Neighbouring bands overlap by half.

    A band must be wider than the `count` bins of the envelope spectrum, or it could not hold their lines.
    """
    widths = [size >> level for level in range(_LEVELS) if not level or size >> level >= 1.2 * count]
    for width in [width for width in widths if width <= widest] or widths[-1:]:
        yield width, range(0, size - width + 1, width // 2)[:_BANDS_PER_LEVEL]


def _demodulated(bands: list[np.ndarray], count: int) -> np.ndarray:
    """The first bins of the transform of |analytic signal|², padded so that none of them is aliased."""
    size = fast_fft_size(max(bands[0].size, count) + count, longer=True)
    # numpy transforms several rows at once only if it need not pad them itself.
    padded: np.ndarray = np.zeros((len(bands), size), np.complex64)
    padded[:, : bands[0].size] = bands
    envelopes = squared_magnitude(np.fft.ifft(padded, out=padded))
    return np.fft.rfft(envelopes, norm="forward")[:, :count] * np.float32(size**2)
