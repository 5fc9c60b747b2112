"""The plot of wear: each item's values so far, its limit and its forecast."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hangard.condition.wear.forecast import Array, Forecast
from hangard.model.settings.wear import Life
from hangard.plots.canvas import CRITICAL, DATA, INK, WARNING, canvas


class Band(NamedTuple):
    """The forecast at later ages: the median value, and the ends of its 90% interval."""

    ages: Sequence[float]
    low: Sequence[float]
    median: Sequence[float]
    high: Sequence[float]


class WearPanel(NamedTuple):
    """What is drawn of one item."""

    title: str
    ages: Sequence[float]
    values: Sequence[float]
    limit: float
    critical_level: float | None = None
    next_examination: float | None = None
    band: Band | None = None
    value_label: str = "value"  # of the vertical axis


def wear_panel(
    title: str, life: Life, limit: float, forecast: Forecast | None, band: Callable[[Array], Array]
) -> WearPanel:
    """The panel of an item's life and its forecast. `band` gives the low, median and high values at later ages."""
    panel = WearPanel(title, life.ages, life.values, limit)
    if forecast is None:
        return panel
    panel = panel._replace(critical_level=forecast.critical_level)
    last_age, target_age = life.ages[-1], forecast.limit_age or forecast.next_examination
    if target_age is None or target_age <= last_age:
        return panel
    # The band ends with the interval of the age at the limit, but runs at most twice as far as the target age.
    ages = np.linspace(last_age, min(forecast.limit_age_high or np.inf, 2 * target_age - last_age), 60)
    ahead = Band(ages.tolist(), *band(ages).tolist())
    return panel._replace(next_examination=forecast.next_examination, band=ahead)


def wear_plot(panels: Sequence[WearPanel]) -> Figure:
    """A panel for each item, under one legend."""
    columns = 1 if len(panels) == 1 else 2 if len(panels) <= 4 else 3
    with canvas(len(panels), columns, 3.6 if columns == 1 else 2.8) as (figure, all_axes):
        for axes, panel in zip(all_axes, panels, strict=True):
            _draw_panel(axes, panel)
        handles = {
            label: handle
            for axes in all_axes
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        figure.legend(list(handles.values()), list(handles), loc="outside lower center", ncols=len(handles))
    return figure


def _draw_panel(axes: Axes, panel: WearPanel) -> None:
    axes.plot(panel.ages, panel.values, "o", color=INK, markersize=3, label="readings")
    axes.axhline(panel.limit, color=CRITICAL, label="limit")
    if panel.critical_level is not None:
        axes.axhline(panel.critical_level, color=WARNING, linestyle="--", label="critical level")
    if band := panel.band:
        axes.plot(band.ages, band.median, color=DATA, label="median")
        axes.fill_between(
            band.ages, band.low, band.high, color=DATA, alpha=0.2, linewidth=0, label="90% band"
        )
    if panel.next_examination is not None:
        axes.axvline(panel.next_examination, color=INK, linestyle=":", label="next examination")
    lowest, highest = min(panel.limit, *panel.values), max(panel.limit, *panel.values)
    if margin := (highest - lowest) / 10:  # the band runs far past the limit
        axes.set_ylim(lowest - margin, highest + margin)
    axes.set(title=panel.title, xlabel="age", ylabel=panel.value_label)
