"""Turns the analysis of a waveform into panels for the plot of spectra."""

from collections.abc import Iterator

from hangard.condition.vibration.analysis import Analysis
from hangard.condition.vibration.bearings import fault_orders
from hangard.condition.vibration.symptoms import Grade
from hangard.model.settings.vibration import VibrationSettings
from hangard.plots.vibration import SpectrumPanel


def panels_of(
    title: str, analysis: Analysis, rpm: float | None, unit: str | None, settings: VibrationSettings
) -> Iterator[SpectrumPanel]:
    """The spectrum, and then the envelope spectrum if a bearing was analysed."""
    label = f"RMS ({unit})" if unit else "RMS"
    if not (spectrum := analysis.spectrum):
        yield SpectrumPanel(title, label, 1, (), {})
        return
    rate = analysis.shaft.rate if analysis.shaft else (rpm or 0) / 60
    shaft = {"shaft": rate} if rate else {}
    mesh = {"gear mesh": rate * settings.teeth[0]} if settings.teeth else {}
    orders = fault_orders(settings.bearing) if settings.bearing else {}
    found = {
        sign: symptom.found for sign, symptom in analysis.symptoms.items() if symptom.grade >= Grade.CLEAR
    }
    amplitudes = analysis.features["rms"] * (1.5 * spectrum.power.astype(float)) ** 0.5
    lines = [line for sign in found if sign not in orders for line in found[sign]]
    yield SpectrumPanel(
        title, label, spectrum.step, amplitudes.tolist(), shaft | mesh, lines, logarithmic=True
    )
    if analysis.envelope and analysis.band:
        yield SpectrumPanel(
            "Envelope spectrum of {:,.0f} to {:,.0f} Hz".format(*analysis.band),
            "share of the band's power",
            analysis.envelope.step,
            (analysis.envelope.power**0.5).tolist(),
            shaft | {name: rate * order for name, order in orders.items()},
            [line for sign in orders for line in found.get(sign, ())],
        )
