"""The analysis of one waveform: its quality, its features and its symptoms."""

from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import asdict

from hangard.condition.vibration import bearings, envelope
from hangard.condition.vibration.features import features
from hangard.condition.vibration.quality import Trouble, find_trouble
from hangard.condition.vibration.severity import velocity_spectrum
from hangard.condition.vibration.shaft import (
    SPEED_ERROR,
    Shaft,
    find_shaft,
    gear_mesh,
    order_lines,
    order_patterns,
)
from hangard.condition.vibration.spectrum import Spectrum, fast_fft_size, transform
from hangard.condition.vibration.symptoms import Grade, Symptom
from hangard.condition.vibration.units import unit_of
from hangard.model.settings.vibration import Bearing, VibrationSettings

MAX_SAMPLES = 2**20  # only this many first samples go into the spectra
IMPULSIVE = 5.0  # the kurtosis above which a signal has impacts. Noise has 3, and tones have less.

_MIN_REVOLUTIONS = 8  # of the shaft, to tell the lines of a bearing or a gear from the shaft's
_MIN_REVOLUTIONS_FOR_ORDERS = 4
_MIN_SECONDS_FOR_VELOCITY = 0.2  # two cycles at 10 Hz
_SAMPLE_RATE_RANGE = 1.0, 1e8  # Hz: what a real sensor can have


@dataclass
class Analysis:
    """The result of analysing one waveform. A feature or a symptom that cannot be measured from it is left out."""

    trouble: Trouble | None = None  # what is wrong with the signal, if anything
    features: dict[str, float] = field(default_factory=dict)
    symptoms: dict[str, Symptom] = field(default_factory=dict)
    shaft: Shaft | None = None
    spectrum: Spectrum | None = None  # of the signal divided by its RMS
    envelope: Spectrum | None = None  # of the band with the strongest evidence of a bearing fault
    band: tuple[float, float] | None = None  # that band, in Hz


def analyse(
    samples: np.ndarray, rate: float, rpm: float | None, unit: str | None, settings: VibrationSettings
) -> Analysis:
    """Analyse `samples` in the given `unit`, taken at `rate` Hz. Without an `rpm`, that of the settings applies.

    A clipped signal is still analysed. A signal that is stopped, dead or under 256 samples long has no
    features.
    """
    if rpm == 0:
        return Analysis("stopped")
    overall = features(samples)
    trouble = find_trouble(samples, overall.rms, unit_of(unit))
    if trouble not in (None, "clipped"):
        return Analysis(trouble)
    analysis = Analysis(trouble, asdict(overall))
    if _SAMPLE_RATE_RANGE[0] <= rate <= _SAMPLE_RATE_RANGE[1]:
        kept = samples[: fast_fft_size(min(samples.size, MAX_SAMPLES))]
        signal = kept.astype(np.float32)
        signal /= max(overall.rms, 1e-38)
        signal -= signal.mean()
        speed = rpm or settings.rpm
        _SpectralAnalyser(analysis, signal, rate, speed / 60 if speed else 0, settings).run(unit)
    else:
        analysis.trouble = "undersampled" if rate < _SAMPLE_RATE_RANGE[0] else "short"
    return analysis


class _SpectralAnalyser:
    """Adds to an analysis the features and symptoms that come from spectra. The signal has an RMS of 1."""

    def __init__(
        self,
        analysis: Analysis,
        signal: np.ndarray,
        rate: float,
        nominal_rate: float,
        settings: VibrationSettings,
    ) -> None:
        self._analysis = analysis
        self._transformed = transform(signal)
        self._nominal_rate = nominal_rate  # the shaft's rate as stated, in Hz; 0 if it is not known
        self._settings = settings
        self._spectrum = analysis.spectrum = Spectrum.of(self._transformed, rate / signal.size)
        self._rms = analysis.features["rms"]
        self._revolutions = nominal_rate / self._spectrum.step
        max_frequency = self._spectrum.max_frequency
        # The band, in Hz, in which impacts excite a machine's resonances.
        self._resonance_band = min(1000, max_frequency / 4), min(10_000, max_frequency)

    def run(self, unit: str | None) -> None:
        analysis, settings = self._analysis, self._settings
        spectrum, nominal_rate = self._spectrum, self._nominal_rate
        self._add_levels()
        if self._revolutions >= _MIN_REVOLUTIONS_FOR_ORDERS and 2 * nominal_rate < spectrum.max_frequency:
            analysis.shaft = find_shaft(nominal_rate, [spectrum])
        if settings.bearing and self._resolves(3 * max(bearings.fault_orders(settings.bearing).values())):
            self._add_bearing(settings.bearing)
        if settings.teeth and self._resolves(settings.teeth[0] + 2) and analysis.shaft:
            mesh, ratio, symptom = gear_mesh(spectrum, analysis.shaft, settings.teeth, nominal_rate)
            analysis.features |= {"mesh": mesh * self._rms, "sidebands": ratio}
            analysis.symptoms["sidebands"] = symptom
        self._add_velocity(unit)

    def _resolves(self, order: float) -> bool:
        """Whether the waveform can show lines up to this order of the shaft. If not, record why as its trouble."""
        short = self._revolutions < _MIN_REVOLUTIONS
        slow = order * self._nominal_rate > 0.8 * self._spectrum.max_frequency
        if self._nominal_rate and (short or slow):
            self._analysis.trouble = self._analysis.trouble or ("short" if short else "undersampled")
        return not (short or slow)

    def _add_levels(self) -> None:
        """Add the RMS of the resonance band and of each declared band, and grade the kurtosis."""
        analysis, spectrum = self._analysis, self._spectrum
        analysis.features["envelope"] = self._rms * spectrum.rms(*self._resonance_band)
        for name, band in self._settings.bands.items():
            if band.low < spectrum.max_frequency:
                analysis.features[name] = self._rms * spectrum.rms(band.low, band.high)
            else:
                analysis.trouble = analysis.trouble or "undersampled"
        kurtosis = analysis.features["kurtosis"]
        grade = Grade((kurtosis > IMPULSIVE) + (kurtosis > IMPULSIVE - 1))
        analysis.symptoms["knocking"] = Symptom(grade, f"impacts with a kurtosis of {kurtosis:.1f}")

    def _add_velocity(self, unit_name: str | None) -> None:
        """Add the overall velocity and its shaft orders, in mm/s, if the unit of the samples is known."""
        analysis, unit = self._analysis, unit_of(unit_name)
        if unit is None:
            return
        if self._spectrum.step > 1 / _MIN_SECONDS_FOR_VELOCITY:
            if self._settings.machine:
                analysis.trouble = analysis.trouble or "short"
            return
        spectrum = velocity_spectrum(self._spectrum, self._rms, unit, self._nominal_rate)
        overall = analysis.features["velocity"] = spectrum.rms(0, spectrum.max_frequency)
        if analysis.shaft and overall and 2 * analysis.shaft.rate < spectrum.max_frequency:
            lines = order_lines(spectrum, analysis.shaft)
            analysis.features |= {"1x": lines[0].power ** 0.5, "2x": lines[1].power ** 0.5}
            analysis.symptoms |= order_patterns(lines, overall, self._nominal_rate)

    def _add_bearing(self, bearing: Bearing) -> None:
        """Add the symptom of each bearing fault, and the envelope's level at each fault's rate."""
        analysis, step = self._analysis, self._spectrum.step
        rates = {name: order * self._nominal_rate for name, order in bearings.fault_orders(bearing).items()}
        max_frequency = min(
            (bearings.HARMONICS + 0.3) * max(rates.values()), 0.8 * self._spectrum.max_frequency
        )
        envelopes = envelope.band_envelopes(self._transformed, step, self._nominal_rate, max_frequency)
        if not (analysis.shaft and analysis.shaft.measured):
            analysis.shaft = find_shaft(
                self._nominal_rate, [*map(envelopes.spectrum, range(len(envelopes.bands)))]
            )
        families = bearings.find_families(envelopes, analysis.shaft, bearing)
        analysis.symptoms |= bearings.impact_symptoms(families, envelopes, bearing, self._nominal_rate)
        best = max(families.values(), key=lambda family: family.evidence).band if families else 0
        analysis.envelope, analysis.band = envelopes.spectrum(best), envelopes.bands[best]
        modulation = envelope.fixed_band_envelope(
            self._transformed, step, self._spectrum.bins(*self._resonance_band), max_frequency
        )
        for name, rate in rates.items():
            near = self._spectrum.bins(rate * (1 - SPEED_ERROR), rate * (1 + SPEED_ERROR))
            analysis.features[name] = self._rms * float(modulation[near].max()) ** 0.5
