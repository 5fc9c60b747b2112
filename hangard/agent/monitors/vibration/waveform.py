"""A waveform's features by name, for whichever monitor follows one."""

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

_last: list[tuple[Vibration, VibrationSettings, Analysis]] = []  # monitors take a reading one after another


def analysed(waveform: Vibration, context: AssetContext) -> Analysis:
    if isinstance(waveform, WaveformSummary):
        symptoms = {sign: Symptom(Grade(grade), text) for sign, (grade, text) in waveform.symptoms.items()}
        return Analysis(cast("Trouble | None", waveform.trouble), waveform.features, symptoms)
    settings = context.part(waveform.item or "").vibration
    for earlier, its_settings, analysis in _last:
        if earlier is waveform and its_settings is settings:
            return analysis
    samples = np.frombuffer(waveform.samples, dtype="<f4")
    analysis = analyse(samples, waveform.rate, waveform.rpm, waveform.unit, settings)
    _last[:] = [(waveform, settings, analysis)]
    return analysis


def has_tones(waveform: Vibration, analysis: Analysis) -> bool:
    if isinstance(waveform, WaveformSummary):
        return waveform.tonal
    return bool(analysis.spectrum and analysis.spectrum.has_tones())


def summary_of(waveform: Vibration, context: AssetContext) -> WaveformSummary:
    """All that the monitors take from a waveform."""
    analysis = analysed(waveform, context)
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


def measured(waveform: Vibration, context: AssetContext) -> Mapping[str, float]:
    """Each feature as `name`, or as `channel.name` if there is a channel. A waveform that tells nothing has none."""
    analysis = analysed(waveform, context)
    prefix = f"{waveform.channel}." if waveform.channel else ""
    found = {} if analysis.trouble == "clipped" else analysis.features
    return {prefix + name: value for name, value in found.items()}
