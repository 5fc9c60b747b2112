"""The plot of spectra, with the lines that were expected and found in each."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hangard.plots.canvas import CRITICAL, DATA, FAINT, INK, WARNING, canvas, legend_beside

_MAX_POINTS = 2000
_HARMONICS = 5
_STYLES = [(FAINT, ":"), (WARNING, "--"), (INK, "-."), ("#2a9d6f", (0, (6, 3))), ("#8e6bbf", (0, (1, 3)))]


class SpectrumPanel(NamedTuple):
    """What is drawn of one spectrum."""

    title: str
    label: str  # of the amplitudes
    step: float  # Hz from one amplitude to the next, from 0 Hz
    amplitudes: Sequence[float]
    expected: Mapping[str, float]  # Hz by name; each is drawn with its harmonics
    found: Sequence[float] = ()  # Hz
    logarithmic: bool = False  # on both axes


def spectra_plot(panels: Sequence[SpectrumPanel], columns: int = 1) -> Figure:
    with canvas(len(panels), columns, height=3) as (figure, all_axes):
        for axes, panel in zip(all_axes, panels, strict=True):
            _draw_spectrum(axes, panel)
    return figure


def _draw_spectrum(axes: Axes, panel: SpectrumPanel) -> None:
    amplitudes = np.asarray(panel.amplitudes)
    axes.set(title=panel.title, xlabel="frequency (Hz)", ylabel=panel.label)
    if amplitudes.size < 4:
        return
    top = panel.step * (amplitudes.size - 1)
    # Each point is the highest of the bins that it covers, so that no spectral line is lost.
    spread = np.geomspace if panel.logarithmic else np.linspace
    starts = np.unique(spread(2, amplitudes.size - 1, _MAX_POINTS).astype(int))
    axes.plot(
        starts * panel.step, np.maximum.reduceat(amplitudes, starts), color=DATA, linewidth=0.7, zorder=3
    )
    for (name, rate), (colour, dashes) in zip(panel.expected.items(), cycle(_STYLES)):
        for n in range(1, _HARMONICS + 1):
            label = f"{name} {rate:.1f} Hz" if n == 1 else None
            axes.axvline(n * rate, color=colour, linestyle=dashes, linewidth=0.9, alpha=0.8, label=label)
    if bins := [round(found / panel.step) for found in panel.found if found <= top]:
        peaks = [amplitudes[max(0, n - 1) : n + 2].max() for n in bins]
        axes.plot(np.multiply(bins, panel.step), peaks, "v", color=CRITICAL, label="found", zorder=4)
    if panel.logarithmic:
        axes.set(xscale="log", yscale="log", xlim=(min(max(2 * panel.step, 2), top / 10), top))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
    else:
        axes.set(xlim=(0, top), ylim=(0, None))
    axes.grid(visible=False, axis="x")
    if panel.expected:
        legend_beside(axes, size=8)
