"""The plots of maintenance policies: cost by interval, cost by size of group, and the time that a task takes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from hangard.model.text import formatting
from hangard.plots.canvas import CRITICAL, DATA, FAINT, INK, WARNING, canvas, legend_beside
from hangard.reliability.policies.compare import Comparison, Outcome
from hangard.reliability.policies.grouping import Grouping
from hangard.reliability.policies.item import Figures
from hangard.reliability.policies.tasks import Task

_POLICY_STYLES = {
    "life-based": (DATA, "-"),
    "inspection-based": (WARNING, "--"),
    "examination-based": (CRITICAL, "-."),
}


def policies_plot(title: str, unit: str, span: float, comparison: Comparison) -> Figure:
    """Each policy's cost in `span` units of age. If availability is the goal, or nothing has a cost, its downtime."""
    baseline, *others = comparison.outcomes
    by_downtime = comparison.goal == "availability" or (
        not baseline.cost and baseline.availability is not None
    )

    def height(figures: Figures | Outcome) -> float:
        return 100 * (1 - (figures.availability or 0)) if by_downtime else span * figures.cost

    top = 1.5 * max(map(height, comparison.outcomes)) or 1
    with canvas() as (figure, (axes,)):
        axes.axhline(height(baseline), color=INK, linestyle=":", linewidth=1, label="run to failure")
        for policy, curve in comparison.curves.items():
            colour, style = _POLICY_STYLES[policy]
            ages, heights = [age for age, _ in curve], [height(figures) for _, figures in curve]
            axes.plot(ages, heights, style, color=colour, label=policy)
        marked = [
            _mark_outcome(axes, outcome, height(outcome), best=outcome is comparison.best)
            for outcome in others
        ]
        if comparison.curves:
            longest = max(curve[-1][0] for curve in comparison.curves.values())
            axes.set_xlim(0, 2.5 * max(marked, default=longest / 10))
        axes.set(title=title, ylim=(0, top), xlabel=f"interval, or age at the first task ({unit})")
        axes.set_ylabel("time down (%)" if by_downtime else f"cost in {formatting.figure(span, unit)}")
        legend_beside(axes)
    return figure


def _mark_outcome(axes: Axes, outcome: Outcome, height: float, *, best: bool) -> float:
    """Mark a policy's best interval, and return its place on the horizontal axis."""
    age = outcome.at[0] if outcome.at else outcome.every or 0
    uneven = bool(outcome.at and outcome.every)
    label = "uneven inspections" if uneven else None
    axes.plot(
        age,
        height,
        "D" if uneven else "o",
        color=_POLICY_STYLES[outcome.policy][0],
        markersize=5,
        label=label,
    )
    if best:
        axes.plot(age, height, "o", color=INK, markersize=12, fillstyle="none", label="recommended")
    return age


def grouping_plot(title: str, grouping: Grouping) -> Figure:
    kinds = [
        (grouping.corrective, -0.1, "o", DATA, "at a failure"),
        (grouping.preventive, 0.1, "^", WARNING, "at fixed intervals"),
    ]
    with canvas() as (figure, (axes,)):
        axes.axhline(grouping.ungrouped.cost, color=INK, linestyle=":", linewidth=1, label="each on its own")
        for strategies, shift, marker, colour, label in kinds:
            sizes = [len(strategy.group) + shift for strategy in strategies]
            axes.plot(sizes, [s.cost for s in strategies], marker, color=colour, markersize=4, label=label)
            if strategies and strategies[0] is grouping.best:
                best = sizes[0], grouping.best.cost
        axes.plot(*best, "o", color=INK, markersize=12, fillstyle="none", label="recommended")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(title=title, xlabel="items in the group", ylabel="cost over the horizon", ylim=(0, None))
        legend_beside(axes)
    return figure


def task_plot(title: str, task: Task) -> Figure:
    times = np.linspace(0, 1.2 * task.time(0.995) or 1, 400)
    with canvas() as (figure, (axes,)):
        axes.plot(times, [task.done_by(time) for time in times], color=DATA, label="tasks done")
        axes.axvline(task.time(), color=FAINT, linestyle=":", label="mean")
        axes.axvline(task.time(0.95), color=INK, linestyle="--", linewidth=1, label="enough for 95%")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set(title=title, xlabel=task.unit, xlim=(0, times[-1]), ylim=(0, 1.02))
        legend_beside(axes)
    return figure
