"""All that one waveform shows."""

from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import asdict

from hangard.condition.vibration import bearings, envelope
from hangard.condition.vibration.features import features
from hangard.condition.vibration.quality import Trouble, trouble_in
from hangard.condition.vibration.severity import velocity_spectrum
from hangard.condition.vibration.shaft import (
    SPEED_ERROR,
    Shaft,
    find_shaft,
    gear_mesh,
    order_patterns,
    orders,
)
from hangard.condition.vibration.spectrum import Spectrum, quick_size, transform
from hangard.condition.vibration.symptoms import Grade, Symptom
from hangard.condition.vibration.units import unit_of
from hangard.model.settings.vibration import Bearing, VibrationSettings

LONGEST = 2**20  # samples that go into the spectra
IMPULSIVE = 5.0  # kurtosis; that of noise is 3, and tones lower it

_FEWEST_TURNS = 8  # to tell the lines of a bearing or a gear from the shaft's
_FEWEST_FOR_ORDERS = 4
_SHORTEST_FOR_VELOCITY = 0.2  # s: two cycles at 10 Hz
_RATES = 1.0, 1e8  # Hz that a sensor can have


@dataclass
class Analysis:
    """A feature or a symptom that the waveform cannot tell of is left out."""

    trouble: Trouble | None = None
    features: dict[str, float] = field(default_factory=dict)
    symptoms: dict[str, Symptom] = field(default_factory=dict)
    shaft: Shaft | None = None
    spectrum: Spectrum | None = None  # of the signal over its RMS
    envelope: Spectrum | None = None  # of the band that shows most
    band: tuple[float, float] | None = None  # that band, in Hz


def analyse(
    samples: np.ndarray, rate: float, rpm: float | None, unit: str | None, settings: VibrationSettings
) -> Analysis:
    if rpm == 0:
        return Analysis("stopped")
    overall = features(samples)
    trouble = trouble_in(samples, overall.rms, unit_of(unit))
    if trouble not in (None, "clipped"):
        return Analysis(trouble)
    analysis = Analysis(trouble, asdict(overall))
    if _RATES[0] <= rate <= _RATES[1]:
        kept = samples[: quick_size(min(samples.size, LONGEST))]
        signal = kept.astype(np.float32)
        signal /= max(overall.rms, 1e-38)
        signal -= signal.mean()
        speed = rpm or settings.rpm
        _Examination(analysis, signal, rate, speed / 60 if speed else 0, settings).run(unit)
    else:
        analysis.trouble = "undersampled" if rate < _RATES[0] else "short"
    return analysis


class _Examination:
    """Fills an analysis in from the spectra of a signal of unit RMS."""

    def __init__(
        self, analysis: Analysis, signal: np.ndarray, rate: float, stated: float, settings: VibrationSettings
    ) -> None:
        self._analysis = analysis
        self._transformed = transform(signal)
        self._stated = stated  # the shaft's rate in Hz; 0 if it is not known
        self._settings = settings
        self._spectrum = analysis.spectrum = Spectrum.of(self._transformed, rate / signal.size)
        self._rms = analysis.features["rms"]
        self._turns = stated / self._spectrum.step
        top = self._spectrum.top
        self._ringing = min(1000, top / 4), min(10_000, top)  # Hz: where impacts make a machine ring

    def run(self, unit: str | None) -> None:
        analysis, settings = self._analysis, self._settings
        self._levels()
        if self._turns >= _FEWEST_FOR_ORDERS and 2 * self._stated < self._spectrum.top:
            analysis.shaft = find_shaft(self._stated, [self._spectrum])
        if settings.bearing and self._resolves(3 * max(bearings.fault_orders(settings.bearing).values())):
            self._bearing(settings.bearing)
        if settings.teeth and self._resolves(settings.teeth[0] + 2) and analysis.shaft:
            mesh, ratio, symptom = gear_mesh(self._spectrum, analysis.shaft, settings.teeth, self._stated)
            analysis.features |= {"mesh": mesh * self._rms, "sidebands": ratio}
            analysis.symptoms["sidebands"] = symptom
        self._velocity(unit)

    def _resolves(self, order: float) -> bool:
        """Whether the record can show lines up to an order of the shaft. If not, that is its trouble."""
        short, slow = self._turns < _FEWEST_TURNS, order * self._stated > 0.8 * self._spectrum.top
        if self._stated and (short or slow):
            self._analysis.trouble = self._analysis.trouble or ("short" if short else "undersampled")
        return not (short or slow)

    def _levels(self) -> None:
        analysis, spectrum = self._analysis, self._spectrum
        analysis.features["envelope"] = self._rms * spectrum.rms(*self._ringing)
        for name, band in self._settings.bands.items():
            if band.low < spectrum.top:
                analysis.features[name] = self._rms * spectrum.rms(band.low, band.high)
            else:
                analysis.trouble = analysis.trouble or "undersampled"
        kurtosis = analysis.features["kurtosis"]
        grade = Grade((kurtosis > IMPULSIVE) + (kurtosis > IMPULSIVE - 1))
        analysis.symptoms["knocking"] = Symptom(grade, f"impacts with a kurtosis of {kurtosis:.1f}")

    def _velocity(self, name: str | None) -> None:
        analysis, unit = self._analysis, unit_of(name)
        if unit is None:
            return
        if self._spectrum.step > 1 / _SHORTEST_FOR_VELOCITY:
            if self._settings.machine:
                analysis.trouble = analysis.trouble or "short"
            return
        spectrum = velocity_spectrum(self._spectrum, self._rms, unit, self._stated)
        overall = analysis.features["velocity"] = spectrum.rms(0, spectrum.top)
        if analysis.shaft and overall and 2 * analysis.shaft.rate < spectrum.top:
            lines = orders(spectrum, analysis.shaft)
            analysis.features |= {"1x": lines[0].power ** 0.5, "2x": lines[1].power ** 0.5}
            analysis.symptoms |= order_patterns(lines, overall, self._stated)

    def _bearing(self, bearing: Bearing) -> None:
        analysis, step = self._analysis, self._spectrum.step
        rates = {name: order * self._stated for name, order in bearings.fault_orders(bearing).items()}
        top = min((bearings.HARMONICS + 0.3) * max(rates.values()), 0.8 * self._spectrum.top)
        envelopes = envelope.search(self._transformed, step, self._stated, top)
        if not (analysis.shaft and analysis.shaft.measured):
            analysis.shaft = find_shaft(self._stated, [*map(envelopes.spectrum, range(len(envelopes.bands)))])
        families = bearings.find_families(envelopes, analysis.shaft, bearing)
        analysis.symptoms |= bearings.impacts(families, envelopes, bearing, self._stated)
        best = max(families.values(), key=lambda family: family.evidence).band if families else 0
        analysis.envelope, analysis.band = envelopes.spectrum(best), envelopes.bands[best]
        pulsing = envelope.plain(self._transformed, step, self._spectrum.bins(*self._ringing), top)
        for name, rate in rates.items():
            near = self._spectrum.bins(rate * (1 - SPEED_ERROR), rate * (1 + SPEED_ERROR))
            analysis.features[name] = self._rms * float(pulsing[near].max()) ** 0.5
