"""The style that all plots share, and their rendering.

Colour never carries meaning alone: lines also differ in style or label.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from math import ceil
from typing import Any
from warnings import catch_warnings, filterwarnings

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, FAINT = "#30363d", "#8b949e"
DATA, WARNING, CRITICAL = "#2b7bba", "#c77c02", "#d1383d"

_STYLE: Any = {
    "text.parse_math": False,  # a name with dollar signs must not be read as a formula
    "svg.fonttype": "none",
    "svg.hashsalt": "hangard",
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": FAINT,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "axes.edgecolor": FAINT,
    **dict.fromkeys(["text.color", "axes.labelcolor", "xtick.color", "ytick.color"], INK),
}


@contextmanager
def canvas(panels: int = 1, columns: int = 1, height: float = 3.6) -> Iterator[tuple[Figure, list[Axes]]]:
    """A figure and its panels, each `height` inches high, to be drawn on within the block."""
    rows = ceil(panels / columns)
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(8 if columns == 1 else 4.5 * columns, height * rows), layout="constrained")
        yield figure, [figure.add_subplot(rows, columns, n + 1) for n in range(panels)]


def legend_beside(axes: Axes, size: float | None = None) -> None:
    """Put the legend to the right of the panel, where it hides no data. `size` is that of its font."""
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=size)


def render(figure: Figure, kind: str, *, dpi: int = 120, transparent: bool = False) -> bytes:
    """A figure as `png`, `svg` or `pdf`."""
    picture = BytesIO()
    with matplotlib.rc_context(_STYLE), catch_warnings():
        filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format=kind, dpi=dpi, transparent=transparent)
    return picture.getvalue()


def for_screen(figure: Figure) -> bytes:
    """A PNG for dense screens. It has no background, so that a dark page can invert its lightness."""
    return render(figure, "png", dpi=200, transparent=True)
