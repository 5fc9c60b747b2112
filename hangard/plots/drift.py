"""The plot of drift: each item's distance from its healthy behaviour, beside the parameters that moved."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hangard.condition.drift.detector import ControlChart
from hangard.plots.canvas import CRITICAL, DATA, FAINT, INK, WARNING, canvas

_MAX_ITEMS = 6
_CAUSE_STYLES = ((DATA, "-"), (WARNING, "--"), (INK, ":"))


def drift_plot(charts: Mapping[str, ControlChart]) -> Figure:
    """A row of two panels for each of up to six items. Items that drift come first."""
    shown = sorted(charts, key=lambda item: charts[item].state != "drifting")[:_MAX_ITEMS]
    with canvas(2 * len(shown), columns=2, height=2.4) as (figure, panels):
        for item, left, right in zip(shown, panels[::2], panels[1::2], strict=True):
            right.sharex(left)
            _draw_distance(left, item, charts[item])
            _draw_parameters(right, charts[item])
        if len(shown) < len(charts):
            figure.suptitle(f"{len(shown)} of {len(charts)} items")
    return figure


def _draw_distance(axes: Axes, item: str, chart: ControlChart) -> None:
    evaluated = ~np.isnan(chart.scores)
    learning_end = chart.ages[evaluated.argmax() if evaluated.any() else -1]
    axes.axvspan(chart.ages[0], learning_end, color=FAINT, alpha=0.2, linewidth=0, label="learning")
    axes.plot(chart.ages[evaluated], chart.scores[evaluated], color=DATA)
    axes.axhline(1, color=CRITICAL, linestyle="--", linewidth=1, label="limit")
    for n, departure in enumerate(chart.departures):
        end = chart.ages[-1] if departure.end is None else departure.end
        axes.axvspan(
            departure.start, end, color=WARNING, alpha=0.2, linewidth=0, label=None if n else "drifting"
        )
    axes.set(title=f"{item}: {chart.state}", xlabel="age", ylabel="distance from healthy", ylim=(0, 3.2))
    axes.legend(loc="upper left", ncols=3)


def _draw_parameters(axes: Axes, chart: ControlChart) -> None:
    """Each parameter's distance from its healthy level. The causes of the last departure stand out."""
    causes = chart.departures[-1].causes if chart.departures else ()
    styles = {cause.parameter: line for cause, line in zip(causes, _CAUSE_STYLES, strict=False)}
    lines = {}
    for name, residuals in chart.residuals.items():
        has_value = ~np.isnan(residuals)
        points = chart.ages[has_value], residuals[has_value]
        if name in styles:
            (lines[name],) = axes.plot(*points, color=styles[name][0], linestyle=styles[name][1], linewidth=1)
        else:
            axes.plot(*points, color=FAINT, alpha=0.35, linewidth=0.5, zorder=1)
    axes.set(xlabel="age", ylabel="from healthy level, σ")
    if lines:
        axes.legend([lines[name] for name in styles], list(styles), loc="upper left", ncols=3)
