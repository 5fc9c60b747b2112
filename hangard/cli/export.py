"""`export` and `rejected`: print what the journal holds."""

from datetime import UTC, datetime
from typing import Annotated

from typer import Option

from hangard.cli.options import DATA, Data, Json
from hangard.cli.sheets import print_csv
from hangard.cli.terminal import escape_controls, print_json, print_json_lines, print_line
from hangard.connectors.store.journal import Journal
from hangard.model.downsampled import DOWNSAMPLED_KINDS
from hangard.model.errors import InputError, quoted, suggestion
from hangard.model.fleet import Fleet, Part


def export(
    data: Data = DATA,
    history: Annotated[
        str | None, Option(metavar="PART", help="Print this part's wear history instead, as CSV.")
    ] = None,
    parameter: Annotated[
        str | None, Option(metavar="NAME", help="Choose the wear parameter, if the part has several.")
    ] = None,
    json: Json = False,
) -> None:
    """Print the journal's readings as JSON Lines, which `replay` can read."""
    if parameter is not None and history is None:
        raise InputError("--parameter needs --history")
    with Journal.open(data) as journal:
        if history is None:
            print_json_lines(
                reading for _, reading in journal.entries() if not isinstance(reading, DOWNSAMPLED_KINDS)
            )
            return
        rows = _history(journal, history, parameter)
    if json:
        print_json_lines(rows)
    else:
        print_csv(list(rows[0]), (row.values() for row in rows))


def _history(journal: Journal, name: str, parameter: str | None) -> list[dict[str, str | float]]:
    """The rows of a part's wear history: item, age and value."""
    from hangard.agent.queries.histories import wear_histories

    fleet = journal.fleet()
    part, parameter = _find_wear_parameter(fleet, name, parameter)
    lives = wear_histories(part, parameter, fleet, journal, datetime.now(UTC))
    rows: list[dict[str, str | float]] = [
        {"item": escape_controls(f"unit {number}: {asset} {item}".strip()), "age": age, "value": value}
        for number, (asset, item, life) in enumerate(lives, 1)
        for age, value in zip(life.ages, life.values, strict=True)
    ]
    if not rows:
        raise InputError(
            f"--history: no item of {quoted(name)} has a reading of {quoted(parameter)} with a known age"
        )
    return rows


def _find_wear_parameter(fleet: Fleet, name: str, parameter: str | None) -> tuple[Part, str]:
    """Find the part and the wear parameter that --history and --parameter name."""
    parts = {name: part for name, part in fleet.parts.items() if part.wear}
    if name not in parts:
        hint = suggestion(name, parts) if parts else "it declares none"
        raise InputError(
            f"--history: the daemon's last fleet file has no wearing part {quoted(name)}: {hint}"
        )
    declared = parts[name].wear
    if parameter is None and len(declared) == 1:
        (parameter,) = declared
    if parameter not in declared:
        raise InputError(f"--parameter: {suggestion(parameter or '', declared)}")
    return parts[name], parameter


def rejected(data: Data = DATA, json: Json = False) -> None:
    """List the latest readings that hangard rejected and points that InfluxDB rejected, with the reasons."""
    with Journal.open(data) as journal:
        rejects = journal.rejects()
    for reject in rejects:
        if json:
            print_json(reject)
        else:
            print_line((reject["time"], "dim"), f"  {reject['place']}: ", (reject["reason"], "bold"))
            print_line(reject["content"][:200], indent=4)
    if not rejects and not json:
        print_line("Nothing has been rejected.")
