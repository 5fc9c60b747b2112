"""Which pictures make a decision's case. They are drawn on request, so matplotlib loads with the first."""

import logging
from collections.abc import Callable
from threading import Lock
from typing import TYPE_CHECKING, Literal, NamedTuple

from starlette.exceptions import HTTPException
from starlette.responses import Response

from hangard.agent.daemon.handle import DaemonHandle
from hangard.connectors.store.journal import Journal
from hangard.console.views.archive import Archive
from hangard.model.decisions import Decision, FindingRecord
from hangard.model.fleet import Fleet
from hangard.model.readings import FLEET, Fault, Vibration

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger("hangard")

DRAWING = Lock()  # matplotlib is not thread-safe
_MOST = 3
_OF_WEAR = ("wear", "limit", "examination", "renewal", "retreat")
_OF_INDICATORS = ("exceedance", "indicator", "slope", "instrument")


class ChartSpec(NamedTuple):
    kind: Literal["timeline", "wear", "indicator", "spectrum", "drift", "remaining", "rate"]
    item: str = ""
    name: str = ""  # of the parameter, the channel or the system


def chart_specs(decision: Decision, fleet: Fleet, journal: Journal) -> list[ChartSpec]:
    if decision.asset == FLEET:
        subjects = (ground.subject for ground in decision.findings)
        return [ChartSpec("rate", item, name) for kind, item, name in subjects if kind == "rate"][:_MOST]
    found = (_chart_spec(ground, decision.asset, fleet, journal) for ground in decision.findings)
    return list(dict.fromkeys(filter(None, found)))[:_MOST]


def _chart_spec(ground: FindingRecord, asset: str, fleet: Fleet, journal: Journal) -> ChartSpec | None:
    kind, item, name = ground.subject
    part = fleet.part(asset, item)
    match journal.find(ground.readings[-1]) if ground.readings else None:
        case None:
            return None
        case _ if kind in _OF_WEAR and name in part.wear:
            return ChartSpec("wear", item, name)
        case _ if kind in _OF_INDICATORS and name in part.indicators:
            return ChartSpec("indicator", item, name)
        case _ if kind == "drift" and part.drift:
            return ChartSpec("drift", item)
        case _ if kind == "remaining" and part.remaining:
            return ChartSpec("remaining", item)
        case Vibration(channel=channel, samples=samples) if samples and kind != "signal":
            return ChartSpec("spectrum", item, channel or "")
        case Fault():
            return ChartSpec("timeline")
    return None


def draw(spec: ChartSpec, decision: Decision, handle: DaemonHandle, journal: Archive) -> "Figure":
    from hangard.console.views.drawings import ChartBuilder

    builder = ChartBuilder(decision, handle.fleet, journal, handle.clock())
    match spec:
        case "wear", item, parameter:
            return builder.wear(item, parameter)
        case "indicator", item, parameter:
            return builder.indicator(item, parameter)
        case "spectrum", item, channel:
            return builder.spectrum(item, channel)
        case "drift", item, _:
            return builder.drift(item)
        case "remaining", item, _:
            return builder.remaining(item)
    return builder.timeline()


def served(figure: Callable[[], "Figure"]) -> Response:
    try:
        with DRAWING:
            from hangard.plots.canvas import for_screen

            return Response(for_screen(figure()), media_type="image/png")
    except Exception as error:
        log.warning("A picture could not be drawn: %r", error)
        raise HTTPException(500, "The picture could not be drawn.") from error
