"""`doctor`: check whether `run` would work with these options, and say how to fix it if not."""

import inspect
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from hangard.cli.options import Json
from hangard.cli.run import run
from hangard.cli.terminal import print_json, print_line

_STYLES = {"ok": "green", "warning": "yellow", "trouble": "bold red"}


def _with_options_of_run(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every option of `run`, by copying the signature that typer reads."""
    own = inspect.signature(command)
    parameters = [*inspect.signature(run).parameters.values(), own.parameters["json"]]
    command.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
    return command


@_with_options_of_run
def doctor(json: Json = False, **options: Any) -> None:
    """Check the fleet file, disk, broker, InfluxDB and clock, and say how to fix what is wrong.

    It takes the options and environment of `run`, and is safe beside a running daemon. It exits with 1 on
    trouble.
    """
    from hangard.cli.doctor_checks import DoctorChecks

    trouble = False
    for subject, (level, text, remedy) in DoctorChecks(SimpleNamespace(**options)).results():
        trouble |= level == "trouble"
        if json:
            print_json({"subject": subject, "level": level, "text": text, "remedy": remedy})
            continue
        print_line((f"{level:<9}", _STYLES[level]), f"{subject:<10}{text}")
        if remedy:
            print_line(remedy, indent=19)
    if trouble:
        raise SystemExit(1)
