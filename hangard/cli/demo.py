"""`demo`: a simulated fleet publishes through the embedded broker to the real agent."""

import logging
import shutil
import sys
from contextlib import nullcontext
from typing import Annotated

from typer import Option

from hangard.cli.format_decisions import tell_change
from hangard.cli.options import Json
from hangard.cli.run import stop_on_signals
from hangard.cli.terminal import complain, emit, out, say, start_logging

_PAUSE = 2.0  # seconds between chapters, for the viewer to read


def demo(
    once: Annotated[bool, Option("--once", help="Exit after the last chapter.")] = False,
    influx: Annotated[
        str | None, Option(metavar="URL", help="Also write to InfluxDB at http://HOST:PORT/BUCKET.")
    ] = None,
    listen: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Serve the console at this loopback address.")
    ] = None,
    json: Json = False,
) -> None:
    """Watch the whole system at work on a simulated fleet."""
    stop = stop_on_signals()
    from hangard.connectors.influx.writer import Influx
    from hangard.console.server import serving
    from hangard.demo.stage import staged

    start_logging(logging.WARNING)
    narrate = (lambda *_, **__: None) if json else say
    with (
        staged(Influx.parse(influx) if influx else None) as stage,
        nullcontext() if once and not listen else serving(stage.handle, listen) as console,
    ):
        narrate(
            ("hangard demo", "bold"),
            f": a simulated fleet publishes to {stage.broker}, and the agent decides.",
        )
        if console:
            (complain if json else say)(f"Watch it in the console: {console}")
        for number, chapter in enumerate(stage.chapters, 1):
            if stop.wait(_PAUSE if out.is_terminal and number > 1 else 0):
                return
            narrate()
            narrate((f"{number}. {chapter.title}", "bold underline"))
            narrate(chapter.text, indent=3)
            for decision in stage.play(chapter):
                emit(decision) if json else tell_change(decision, stage.zone, indent=3)
        narrate()
        narrate(("The fleet now", "bold underline"))
        for asset, status in sorted(stage.statuses.items()):
            narrate(f"{asset:<10}{status}", indent=3)
        if not once:
            narrate()
            narrate(
                "The agent runs until Ctrl-C, and the story is there to explore at ", (str(console), "bold")
            )
            narrate("Or, in another terminal:")
            for command in ("decisions", f"why {stage.example}", f"review {stage.example} confirm --by me"):
                narrate(f"{_program()} {command} --data {stage.data}", indent=3)
            while not stop.is_set():
                for decision in stage.listen():
                    emit(decision) if json else tell_change(decision, stage.zone, indent=3)


def _program() -> str:
    """How the viewer can start hangard in another terminal."""
    return "hangard" if shutil.which("hangard") else f"{sys.executable} -m hangard"
