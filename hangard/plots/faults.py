"""The timeline of fault reports, with a lane for each fault code or each member of a redundant system."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from typing import Any, NamedTuple

from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from hangard.plots.canvas import CRITICAL, DATA, FAINT, INK, canvas

_MAX_LANES = 8
_MAX_TITLE_LENGTH = 32
_MARKER_STYLES: dict[str, dict[str, Any]] = {
    "cited": {"label": "report in evidence", "marker": "o", "color": CRITICAL, "zorder": 4},
    "others": {"label": "other report", "marker": "o", "color": FAINT, "fillstyle": "none"},
    "work": {"label": "repair", "marker": "s", "color": DATA, "zorder": 3},
}


class Lane(NamedTuple):
    """One row of the timeline, with the times to mark on it."""

    title: str
    cited: Sequence[datetime]  # the reports that the decision cites
    others: Sequence[datetime]  # the other reports
    work: Sequence[datetime]  # repairs


def fault_timeline(
    lanes: Sequence[Lane], opened: datetime, span: tuple[datetime, datetime], zone: tzinfo
) -> Figure:
    """The eight lanes with the most cited reports, and a line at the time that the decision was `opened`."""
    lanes = sorted(lanes, key=lambda lane: -len(lane.cited))[:_MAX_LANES]
    with canvas(height=1.4 + 0.35 * len(lanes)) as (figure, (axes,)):
        for name, style in _MARKER_STYLES.items():
            if marks := [(date2num(t), row) for row, lane in enumerate(lanes) for t in getattr(lane, name)]:
                axes.plot(*zip(*marks, strict=True), linestyle="none", markersize=7, **style)
        axes.axvline(date2num(opened), color=INK, linestyle=":", label="decision opened")
        start, end = date2num([min(span[0], opened), max(span[1], opened)])
        dates = AutoDateLocator(zone)
        axes.xaxis.set(major_locator=dates, major_formatter=ConciseDateFormatter(dates, zone))
        axes.set_yticks(range(len(lanes)), [lane.title[:_MAX_TITLE_LENGTH] for lane in lanes])
        axes.set(
            xlabel=f"time, {zone}", xlim=(start, end + (end - start) / 40), ylim=(len(lanes) - 0.4, -0.6)
        )
        figure.legend(loc="outside lower center", ncols=len(_MARKER_STYLES) + 1)
    return figure
