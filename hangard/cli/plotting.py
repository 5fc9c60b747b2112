"""The `--plot` option."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import BadParameter, Option

from hangard.model.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _check_suffix(path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise BadParameter("the name must end in .png, .svg or .pdf")
    return path


Plot = Annotated[
    Path | None,
    Option(
        "--plot", metavar="FILE", callback=_check_suffix, help="Draw the result in a .png, .svg or .pdf file."
    ),
]


def save(figure: "Figure", path: Path) -> None:
    """Write a figure in the format that the path's suffix names."""
    from hangard.plots.canvas import render

    try:
        path.write_bytes(render(figure, path.suffix[1:].lower()))
    except OSError as error:
        raise InputError(f"{path}: cannot write the plot: {error.strerror}") from None
