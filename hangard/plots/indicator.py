"""The plot of indicators against their warning and critical limits."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, tzinfo

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from hangard.condition.indicator import limits
from hangard.model.settings.indicators import Indicator
from hangard.plots.canvas import CRITICAL, DATA, WARNING, canvas, legend_beside

_LIMIT_STYLES = {"warning": (WARNING, "--"), "critical": (CRITICAL, "-")}


def indicator_plot(
    series: Mapping[str, tuple[Indicator, Sequence[tuple[datetime, float]]]], zone: tzinfo = UTC
) -> Figure:
    """A panel for each indicator. `series` maps a title to the settings and the pairs of time and value.

    An impossible value is left out, so that it does not distort the scale.
    """
    with canvas(len(series), height=2.6) as (figure, panels):
        for axes, (title, (indicator, readings)) in zip(panels, series.items(), strict=True):
            times, values = zip(*sorted(readings), strict=True)
            possible = [
                v if indicator.possible.floor <= v <= indicator.possible.ceiling else np.nan for v in values
            ]
            axes.plot(date2num(times), possible, ".-", color=DATA, linewidth=1, markersize=3)
            for limit in (limit for limit in limits(indicator) if limit.level in _LIMIT_STYLES):
                colour, style = _LIMIT_STYLES[limit.level]
                axes.axhline(limit.value, color=colour, linestyle=style, linewidth=1, label=limit.name)
            dates = AutoDateLocator(zone)
            axes.xaxis.set(major_locator=dates, major_formatter=ConciseDateFormatter(dates, zone))
            axes.set(title=title, xlabel=f"time, {zone}", ylabel=indicator.unit or "")
            if len(axes.lines) > 1:
                legend_beside(axes)
    return figure
