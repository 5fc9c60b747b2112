"""The routes of the console's pages, and the error page."""

from http import HTTPStatus

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles

from hangard.console.views import asset, decision, fleet, reliability
from hangard.console.views.forms import form_endpoint
from hangard.console.views.layout import render

ROUTES: list[BaseRoute] = [
    Route("/", fleet.fleet),
    Route("/due", fleet.due),
    Route("/rejected", fleet.rejected),
    Route("/decisions/{id}", decision.page),
    Route("/decisions/{id}", form_endpoint(decision.review), methods=["POST"]),
    Route("/decisions/{id}/pictures/{number:int}", decision.picture),
    Route("/asset", asset.page),
    Route("/asset", form_endpoint(asset.enter), methods=["POST"]),
    Route("/reliability", reliability.page),
    Route("/reliability/picture", reliability.picture),
    Route("/reliability/report", reliability.printable),
    Route("/reliability/report.css", reliability.stylesheet),
    # Only the clock and the banners. A page that has nothing else to refresh polls this.
    Route("/pulse", lambda request: render(request, "base.html")),
    Mount("/static", StaticFiles(packages=[("hangard.console", "static")])),
]


def error_page(request: Request, status: int, text: str) -> Response:
    phrase, posted = HTTPStatus(status).phrase, request.method == "POST"
    return render(request, "error.html", status, status=status, phrase=phrase, text=text, posted=posted)
