"""What the vibration monitor keeps of each waveform.

Levels, the grades of symptoms and the outcomes of checks are all kept as named numbers, so that one kind of
threshold serves for them all.
"""

from collections.abc import Iterator
from datetime import datetime

from msgspec import Struct, field

from hangard.condition.vibration.analysis import Analysis
from hangard.condition.vibration.symptoms import Grade
from hangard.condition.vibration.units import conversion_factor, unit_of
from hangard.model.readings import Vibration
from hangard.model.settings.vibration import VibrationSettings
from hangard.model.text.times import EPOCH

LEVEL_LABELS = {  # the overall levels of a waveform, and how a text names each
    "rms": "RMS",
    "peak": "peak",
    "crest": "crest factor",
    "kurtosis": "kurtosis",
    "velocity": "velocity",
}
# These prefixes are part of the stored names of features.
LIMIT_PREFIX = "limited "  # a level, converted to the unit of its declared limit
GRADE_PREFIX = "sign "  # the grade of a symptom


class WaveformFeatures(Struct, frozen=True, array_like=True):
    """Named numbers from one waveform, with enough of its reading to cite it."""

    time: datetime
    key: str
    effective_time: datetime = field(name="moment")
    features: dict[str, float]
    notes: dict[str, str] = {}  # a description of each clear symptom, or of each check that failed
    clipped: bool = False  # a clipped waveform can pass a threshold, but cannot show that all is well


def levels_and_symptoms(
    waveform: Vibration, analysis: Analysis, settings: VibrationSettings
) -> WaveformFeatures:
    """What a waveform shows of the machine."""
    levels = _in_units_of_limits(waveform, analysis, settings)
    limited = {LIMIT_PREFIX + name: value for name, value in levels.items()}
    features = _levels(analysis, settings) | limited | _grades(analysis)
    notes, clipped = _symptom_notes(analysis), analysis.trouble == "clipped"
    return WaveformFeatures(waveform.time, waveform.key, waveform.effective_time, features, notes, clipped)


def check_results(waveform: Vibration, analysis: Analysis, settings: VibrationSettings) -> WaveformFeatures:
    """What is wrong with the waveform itself: a faulty `signal`, or a `mismatch` with the settings."""
    notes = _signal_note(analysis)
    if analysis.features:
        notes["mismatch"] = "; ".join(_mismatches(waveform, analysis, settings))
    return WaveformFeatures(waveform.time, waveform.key, waveform.effective_time, _flags(notes), notes)


def undated_features(analysis: Analysis, settings: VibrationSettings) -> WaveformFeatures:
    """The levels, the symptoms and the check of the signal, for a waveform from a file. It has no time or key."""
    signal = _signal_note(analysis)
    features = _levels(analysis, settings) | _grades(analysis) | _flags(signal)
    return WaveformFeatures(EPOCH, "", EPOCH, features, _symptom_notes(analysis) | signal)


def _levels(analysis: Analysis, settings: VibrationSettings) -> dict[str, float]:
    features = analysis.features
    return {name: features[name] for name in features if name in LEVEL_LABELS or name in settings.bands}


def _grades(analysis: Analysis) -> dict[str, float]:
    return {GRADE_PREFIX + sign: float(symptom.grade) for sign, symptom in analysis.symptoms.items()}


def _symptom_notes(analysis: Analysis) -> dict[str, str]:
    return {sign: symptom.text for sign, symptom in analysis.symptoms.items() if symptom.grade >= Grade.CLEAR}


def _signal_note(analysis: Analysis) -> dict[str, str]:
    return {"signal": analysis.trouble or ""}


def _flags(notes: dict[str, str]) -> dict[str, float]:
    """1 for each check that failed, and 0 for each that passed."""
    return {check: float(bool(note)) for check, note in notes.items()}


def _in_units_of_limits(
    waveform: Vibration, analysis: Analysis, settings: VibrationSettings
) -> dict[str, float]:
    """The levels that have declared limits, in the unit of the limits. One that cannot be converted is left out."""
    features = analysis.features
    values = {name: features[name] for name in ("crest", "kurtosis")}
    if scale := conversion_factor(waveform.unit, settings.unit or waveform.unit):
        values |= {name: scale * features[name] for name in ("rms", "peak")}
    elif (scale := conversion_factor("mm/s", settings.unit)) and "velocity" in features:
        values["rms"] = scale * features["velocity"]
    return {name: values[name] for name in settings.limits.declared if name in values}


def _mismatches(waveform: Vibration, analysis: Analysis, settings: VibrationSettings) -> Iterator[str]:
    """A description of each setting that cannot be applied to the waveform."""
    waveforms = f"waveforms in {waveform.unit}" if waveform.unit else "waveforms with no unit"
    converted = _in_units_of_limits(waveform, analysis, settings)
    for name in sorted(settings.limits.declared.keys() - converted.keys()):
        yield f"the {LEVEL_LABELS[name]} limit in {settings.unit} does not apply to {waveforms}"
    if settings.machine and not unit_of(waveform.unit):
        yield f"the zones of ISO 20816-3 do not apply to {waveforms}"
    if (settings.bearing or settings.teeth) and not (waveform.rpm or settings.rpm):
        yield "no bearing or gear can be diagnosed without 'rpm'"
