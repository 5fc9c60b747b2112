"""The analysis of a vibration reading, for every monitor that follows waveforms."""

from collections.abc import Mapping
from typing import cast

import numpy as np
from msgspec.structs import asdict, replace

from hangard.agent.context import AssetContext
from hangard.condition.vibration.analysis import Analysis, analyse
from hangard.condition.vibration.quality import Trouble
from hangard.condition.vibration.symptoms import Grade, Symptom
from hangard.model.downsampled import WaveformSummary
from hangard.model.readings import Vibration
from hangard.model.settings.vibration import VibrationSettings

# A cache of one entry. That is enough, because all monitors take a reading before the next one comes.
_last_analysis: list[tuple[Vibration, VibrationSettings, Analysis]] = []


def analysis_of(waveform: Vibration, context: AssetContext) -> Analysis:
    """A waveform's analysis. If retention has removed the samples, it is the analysis that was stored instead."""
    if isinstance(waveform, WaveformSummary):
        symptoms = {sign: Symptom(Grade(grade), text) for sign, (grade, text) in waveform.symptoms.items()}
        return Analysis(cast("Trouble | None", waveform.trouble), waveform.features, symptoms)
    settings = context.part(waveform.item or "").vibration
    for cached_waveform, cached_settings, analysis in _last_analysis:
        if cached_waveform is waveform and cached_settings is settings:
            return analysis
    samples = np.frombuffer(waveform.samples, dtype="<f4")
    analysis = analyse(samples, waveform.rate, waveform.rpm, waveform.unit, settings)
    _last_analysis[:] = [(waveform, settings, analysis)]
    return analysis


def has_tones(waveform: Vibration, analysis: Analysis) -> bool:
    """Whether the spectrum has distinct lines, as that of a running machine does."""
    if isinstance(waveform, WaveformSummary):
        return waveform.tonal
    return bool(analysis.spectrum and analysis.spectrum.has_tones())


def summary_of(waveform: Vibration, context: AssetContext) -> WaveformSummary:
    """The reading without its samples, but with everything that the monitors take from them."""
    analysis = analysis_of(waveform, context)
    return WaveformSummary(
        **asdict(replace(waveform, samples=b"")),
        features={name: float(value) for name, value in analysis.features.items()},
        symptoms={
            sign: (int(symptom.grade), symptom.text if symptom.grade >= Grade.CLEAR else "")
            for sign, symptom in analysis.symptoms.items()
        },
        trouble=analysis.trouble,
        tonal=has_tones(waveform, analysis),
    )


def features_as_parameters(waveform: Vibration, context: AssetContext) -> Mapping[str, float]:
    """A waveform's features, named as wear parameters: `rms`, or `axial.rms` on the channel `axial`.

    A waveform that is clipped, or that could not be analysed, has none.
    """
    analysis = analysis_of(waveform, context)
    prefix = f"{waveform.channel}." if waveform.channel else ""
    features = {} if analysis.trouble == "clipped" else analysis.features
    return {prefix + name: value for name, value in features.items()}
