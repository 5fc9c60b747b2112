"""The plot of monthly rates against their limit."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hangard.plots.canvas import CRITICAL, DATA, FAINT, INK, WARNING, canvas, legend_beside
from hangard.reliability.rates import Rate

_ALERT_STYLES = {"yellow": (WARNING, "^"), "red": (CRITICAL, "D")}


def rates_plot(title: str, months: Sequence[str], rates: Sequence[Rate], *, small: bool = False) -> Figure:
    """The rate of each month and of each three months. A `small` plot is half a page wide and has no legend."""
    with canvas(height=2.3 if small else 3.6) as (figure, (axes,)):
        if small:
            figure.set_figwidth(4.4)
        _draw_rates(axes, rates)
        # Label every month, or every 2, 3 or 6, or else whole years, counting back from the last month.
        step = next((n for n in (1, 2, 3, 6) if len(months) <= n * (4 if small else 8)), 0)
        ticks = range(len(months) - 1, -1, -(step or 12 * (1 + len(months) // 96)))
        axes.set_xticks(ticks, [months[i] for i in ticks])
        axes.set(title=title, ylabel="per 1,000 hours", xlim=(-0.6, len(months) - 0.4), ylim=(0, None))
        axes.grid(axis="x", visible=False)
        if not small:
            legend_beside(axes)
    return figure


def _draw_rates(axes: Axes, rates: Sequence[Rate]) -> None:
    x = np.arange(len(rates))
    r1m, r3m, ucl = np.array([(rate.r1m, rate.r3m, rate.ucl) for rate in rates], dtype=float).T
    axes.bar(x, np.nan_to_num(r1m), color=FAINT, alpha=0.35, width=0.7, label="month (R1M)")
    axes.plot(x, r3m, ".-", color=DATA, linewidth=1.5, markersize=4, label="three months (R3M)")
    if not np.isnan(ucl).all():
        edges = np.add.outer(x, (-0.5, 0.5)).ravel()
        axes.plot(edges, ucl.repeat(2), "--", color=INK, linewidth=1, label="limit (UCL)")
    for alert, (colour, marker) in _ALERT_STYLES.items():
        if chosen := [i for i, rate in enumerate(rates) if rate.alert == alert]:
            axes.plot(chosen, r3m[chosen], marker, color=colour, markersize=6, label=f"{alert} alert")
    if (blank := x[np.isnan(r1m)]).size:
        axes.plot(blank, 0 * blank, "x", color=INK, markersize=4, clip_on=False, label="no rate")
