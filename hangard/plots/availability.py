"""The plot of an availability plan, with a panel for each question in the plan."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from hangard.model.errors import quoted
from hangard.model.text.formatting import figure as number
from hangard.plots.canvas import CRITICAL, DATA, FAINT, INK, WARNING, canvas, legend_beside
from hangard.reliability.availability.answers import Answer
from hangard.reliability.availability.diagram import DiagramResult
from hangard.reliability.availability.fleet import FleetResult
from hangard.reliability.availability.mission import MissionResult
from hangard.reliability.availability.response import ResponseResult

_MIN_RISK = 1e-15  # a smaller risk is lost to rounding when a probability is subtracted from 1
_MAX_BARS = 15


def availability_plot(answers: Sequence[Answer]) -> Figure:
    with canvas(len(answers), height=3.2) as (figure, panels):
        for axes, answer in zip(panels, answers, strict=True):
            match answer:
                case MissionResult():
                    _draw_mission(axes, answer)
                case FleetResult():
                    _draw_fleet(axes, answer)
                case DiagramResult() if answer.system.mtbf:
                    _draw_downtime(axes, answer)
                case DiagramResult():
                    _draw_survival(axes, answer)
                case ResponseResult():
                    _draw_response(axes, answer)
            if axes.get_legend_handles_labels()[0]:
                legend_beside(axes)
    return figure


def _draw_mission(axes: Axes, result: MissionResult) -> None:
    arrangements = result.arrangements
    names = [each.name for each in arrangements]
    axes.plot(names, [_risk(each.reliability) for each in arrangements], "o", color=DATA, label="exact")
    published = [_risk(each.published_reliability) for each in arrangements]
    axes.plot(names, published, "x", color=WARNING, label="published")
    _set_risk_axis(axes, result.target)
    axes.set(title=f"Risk that the {number(result.hours, 'h')} mission fails", xlim=(-0.5, 2.5))


def _draw_fleet(axes: Axes, result: FleetResult) -> None:
    risks = {row.size: _risk(row.probability) for row in result.sizes}
    axes.plot(list(risks), list(risks.values()), "o", color=DATA, markersize=4)
    for label, size, marker in (("now", result.size, "s"), ("required", result.required_size, "D")):
        if size in risks:
            axes.plot(size, risks[size], marker, color=INK, fillstyle="none", markersize=10, label=label)
    _set_risk_axis(axes, result.target)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title=f"Share of the time with fewer than {result.needed:,} serviceable", xlabel="fleet")


def _draw_downtime(axes: Axes, result: DiagramResult) -> None:
    names = result.ranking[:_MAX_BARS]
    bars = axes.barh(range(len(names)), [100 * (result[name].share or 0) for name in names], 0.6, color=DATA)
    axes.bar_label(bars, fmt="%.3g%%", padding=3)
    axes.set_yticks(range(len(names)), [quoted(name, 30).strip("'") for name in names])
    axes.set(title=f"Share of the downtime of {quoted(result.system.name)}", xlabel="%", xlim=(0, 108))
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)


def _draw_survival(axes: Axes, result: DiagramResult) -> None:
    system = result.system
    shown = result.ages <= 3 * system.life
    members = [block for block in result.blocks if block.depth == 1][:6]
    styles = zip(cycle((DATA, WARNING)), cycle(("--", "-.", ":")))
    for block, (colour, line) in [(system, (INK, "-")), *zip(members, styles, strict=False)]:
        curve = result.curves[block.name]
        axes.plot(result.ages[shown], curve[shown], line, color=colour, label=quoted(block.name, 30))
    axes.axvline(system.life, color=FAINT, linewidth=1, label=f"mean life, {number(system.life, 'h')}")
    axes.set(title="Chance of lasting without repair", xlabel="hours", xlim=(0, None), ylim=(0, 1.02))


def _draw_response(axes: Axes, result: ResponseResult) -> None:
    waits = np.linspace(0, 2 * (result.response_time or result.fixed_time), 100)
    axes.plot(waits, 100 * result.mtbf / (result.mtbf + result.fixed_time + waits), color=DATA)
    axes.axhline(100 * result.target, color=CRITICAL, linestyle="--", linewidth=1, label="target")
    if (allowed := result.response_time) is not None:
        axes.plot(allowed, 100 * result.target, "D", color=INK, label=f"allowed, {number(allowed, 'h')}")
    axes.ticklabel_format(useOffset=False)
    axes.set(title="Availability against the response time", xlabel="mean response, hours", ylabel="%")


def _set_risk_axis(axes: Axes, target: float | None) -> None:
    """Make the vertical axis a logarithmic one of risk, in whole decades, and mark the target."""
    if target:
        axes.axhline(_risk(target), color=CRITICAL, linestyle="--", linewidth=1, label="target")
    axes.set_yscale("log")
    low, high = np.log10(axes.get_ylim())
    axes.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))
    axes.yaxis.set_major_formatter("{x:g}")  # the default is written in mathematical markup, which is off
    axes.yaxis.set_minor_formatter(NullFormatter())


def _risk(chance: float) -> float:
    """The probability of failure, from that of success. It is never 0, which a logarithmic axis cannot show."""
    return max(1 - chance, _MIN_RISK)
