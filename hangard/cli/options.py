"""Options that several commands share."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

from typer import Option

from hangard.model.errors import within
from hangard.model.fleet import Fleet
from hangard.model.text.times import parse_time

DATA = Path("hangard-data")

Data = Annotated[
    Path,
    Option(
        "--data", envvar="HANGARD_DATA", metavar="DIR", help="Use this data folder, which holds the journal."
    ),
]
FleetFile = Annotated[
    Path | None, Option("--fleet", "-c", metavar="FLEET", help="Read the settings from this fleet file.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object a line, and nothing else.")]


def time_option(name: str, given: str | None, fleet: Fleet) -> datetime | None:
    """Parse the value of the option `name`. A time without a zone is in the fleet's zone."""
    with within(name):
        return None if given is None else parse_time(given, fleet.tzinfo)


def load_with_rules(path: Path | None) -> Fleet:
    """Load a fleet file, and check that its user rules compile."""
    from hangard.connectors.files.fleet_file import load_fleet
    from hangard.rules.engine.user_rules import user_rules

    fleet = load_fleet(path)
    with within(path):
        user_rules(fleet)
    return fleet
