"""The plot of the risk of fracture over a life, with and without inspections."""

from itertools import cycle

from matplotlib.figure import Figure

from hangard.plots.canvas import CRITICAL, DATA, FAINT, INK, WARNING, canvas, legend_beside
from hangard.reliability.damage.plans import Schedule


def inspections_plot(title: str, limit: float, schedule: Schedule, uninspected: Schedule) -> Figure:
    with canvas() as (figure, (axes,)):
        axes.semilogy(*_risk_curve(uninspected), ":", color=FAINT, label="no inspection")
        if schedule.inspections:
            axes.plot(
                *_risk_curve(schedule), color=DATA, linewidth=1.5, label=f"schedule, cost {schedule.cost:g}"
            )
        axes.axhline(limit, linestyle="--", color=CRITICAL, linewidth=1, label=f"limit, {limit:g}")
        before = {risk.flight: risk.before for risk in schedule.risks}
        names = dict.fromkeys(name for _, name in schedule.inspections)
        for name, marker, colour in zip(names, cycle("os^Dv"), cycle((INK, WARNING, DATA))):
            flights = [flight for flight, used in schedule.inspections if used == name]
            axes.plot(
                flights, [before[f] for f in flights], marker, color=colour, markersize=5, label=name[:30]
            )
        lowest = max(min(limit, *(risk.after for risk in schedule.risks)), min(limit, schedule.peak) * 1e-8)
        axes.set(title=title, xlabel="flights", ylabel="probability of failure in a single flight")
        axes.set(xlim=(0, max(before)), ylim=(lowest / 3, min(1.5, max(limit, schedule.peak) * 1e3)))
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.locator_params(axis="x", nbins=6)
        axes.yaxis.set_major_formatter("{x:.0e}")  # the default is written in mathtext, which is off
        axes.minorticks_off()
        legend_beside(axes)
    return figure


def _risk_curve(schedule: Schedule) -> tuple[list[int], list[float]]:
    """The flights and the risks of the curve. Each flight has two points: before and after its inspection."""
    points = [(flight, risk) for flight, *risks in schedule.risks for risk in risks]
    return [flight for flight, _ in points], [risk for _, risk in points]
