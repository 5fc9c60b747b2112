"""Serves a matplotlib figure as a PNG. matplotlib is loaded with the first picture that is asked for."""

import logging
from collections.abc import Callable
from threading import Lock
from typing import TYPE_CHECKING

from starlette.exceptions import HTTPException
from starlette.responses import Response

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger("hangard")

DRAWING_LOCK = Lock()  # matplotlib is not thread-safe


def png_response(figure: Callable[[], "Figure"]) -> Response:
    """Call `figure` under the drawing lock, and serve the result. Any failure is logged and gives a 500."""
    try:
        with DRAWING_LOCK:
            from hangard.plots.canvas import for_screen

            return Response(for_screen(figure()), media_type="image/png")
    except Exception as error:
        log.warning("A picture could not be drawn: %r", error)
        raise HTTPException(500, "The picture could not be drawn.") from error
