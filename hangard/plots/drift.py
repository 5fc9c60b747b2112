"""Each item's distance from its healthy behaviour, beside the parameters that moved."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hangard.condition.drift.detector import Course
from hangard.plots.canvas import CRITICAL, DATA, FAINT, INK, WARNING, canvas

_ITEMS = 6
_LINES = ((DATA, "-"), (WARNING, "--"), (INK, ":"))


def draw(courses: Mapping[str, Course]) -> Figure:
    """Of many items, those that drift come first."""
    shown = sorted(courses, key=lambda item: courses[item].state != "drifting")[:_ITEMS]
    with canvas(2 * len(shown), columns=2, height=2.4) as (figure, panels):
        for item, left, right in zip(shown, panels[::2], panels[1::2], strict=True):
            right.sharex(left)
            _distance(left, item, courses[item])
            _parameters(right, courses[item])
        if len(shown) < len(courses):
            figure.suptitle(f"{len(shown)} of {len(courses)} items")
    return figure


def _distance(axes: Axes, item: str, course: Course) -> None:
    judged = ~np.isnan(course.indices)
    learned = course.ages[judged.argmax() if judged.any() else -1]
    axes.axvspan(course.ages[0], learned, color=FAINT, alpha=0.2, linewidth=0, label="learning")
    axes.plot(course.ages[judged], course.indices[judged], color=DATA)
    axes.axhline(1, color=CRITICAL, linestyle="--", linewidth=1, label="limit")
    for n, departure in enumerate(course.departures):
        end = course.ages[-1] if departure.end is None else departure.end
        axes.axvspan(
            departure.start, end, color=WARNING, alpha=0.2, linewidth=0, label=None if n else "drifting"
        )
    axes.set(title=f"{item}: {course.state}", xlabel="age", ylabel="distance from healthy", ylim=(0, 3.2))
    axes.legend(loc="upper left", ncols=3)


def _parameters(axes: Axes, course: Course) -> None:
    causes = course.departures[-1].causes if course.departures else ()
    named = {cause.parameter: line for cause, line in zip(causes, _LINES, strict=False)}
    lines = {}
    for name, residuals in course.residuals.items():
        read = ~np.isnan(residuals)
        points = course.ages[read], residuals[read]
        if name in named:
            (lines[name],) = axes.plot(*points, color=named[name][0], linestyle=named[name][1], linewidth=1)
        else:
            axes.plot(*points, color=FAINT, alpha=0.35, linewidth=0.5, zorder=1)
    axes.set(xlabel="age", ylabel="from healthy level, σ")
    if lines:
        axes.legend([lines[name] for name in named], list(named), loc="upper left", ncols=3)
