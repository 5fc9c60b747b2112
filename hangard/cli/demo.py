"""`demo`: a simulated fleet publishes through the embedded broker to the real agent."""

import logging
import shutil
import sys
from contextlib import nullcontext
from typing import Annotated

from typer import Option

from hangard.cli.format_decisions import print_change
from hangard.cli.options import Json
from hangard.cli.run import stop_on_signals
from hangard.cli.terminal import out, print_error, print_json, print_line, start_logging

_CHAPTER_PAUSE = 2.0  # seconds between chapters, for the viewer to read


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
    from hangard.demo.player import temporary_player

    start_logging(logging.WARNING)
    narrate = (lambda *_, **__: None) if json else print_line
    with (
        temporary_player(Influx.parse(influx) if influx else None) as player,
        nullcontext() if once and not listen else serving(player.handle, listen) as console,
    ):
        narrate(
            ("hangard demo", "bold"),
            f": a simulated fleet publishes to {player.broker}, and the agent decides.",
        )
        if console:
            (print_error if json else print_line)(f"Watch it in the console: {console}")
        for number, chapter in enumerate(player.chapters, 1):
            if stop.wait(_CHAPTER_PAUSE if out.is_terminal and number > 1 else 0):
                return
            narrate()
            narrate((f"{number}. {chapter.title}", "bold underline"))
            narrate(chapter.text, indent=3)
            for decision in player.play(chapter):
                print_json(decision) if json else print_change(decision, player.zone, indent=3)
        narrate()
        narrate(("The fleet now", "bold underline"))
        for asset, status in sorted(player.statuses.items()):
            narrate(f"{asset:<10}{status}", indent=3)
        if not once:
            narrate()
            narrate(
                "The agent runs until Ctrl-C, and the story is there to explore at ", (str(console), "bold")
            )
            narrate("Or, in another terminal:")
            for command in (
                "decisions",
                f"why {player.first_decision_id}",
                f"review {player.first_decision_id} confirm --by me",
            ):
                narrate(f"{_program()} {command} --data {player.data}", indent=3)
            while not stop.is_set():
                for decision in player.listen():
                    print_json(decision) if json else print_change(decision, player.zone, indent=3)


def _program() -> str:
    """The command that starts hangard in another terminal."""
    return "hangard" if shutil.which("hangard") else f"{sys.executable} -m hangard"
