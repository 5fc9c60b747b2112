"""`doctor`: would `run` work with these options, and if not, what mends it?"""

import inspect
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from hangard.cli.options import Json
from hangard.cli.run import run
from hangard.cli.terminal import emit, say

_STYLES = {"ok": "green", "warning": "yellow", "trouble": "bold red"}


def _with_options_of_run(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads the signature, so an option that `run` gains is the doctor's too."""
    own = inspect.signature(command)
    parameters = [*inspect.signature(run).parameters.values(), own.parameters["json"]]
    command.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
    return command


@_with_options_of_run
def doctor(json: Json = False, **options: Any) -> None:
    """Check the fleet file, disk, broker, InfluxDB and clock, and say how to mend what is wrong.

    It takes the options and the environment of `run`, is safe beside a running daemon, and exits with 1 on
    trouble.
    """
    from hangard.cli.doctor_checks import DoctorChecks

    trouble = False
    for subject, (level, text, remedy) in DoctorChecks(SimpleNamespace(**options)).results():
        trouble |= level == "trouble"
        if json:
            emit({"subject": subject, "level": level, "text": text, "remedy": remedy})
            continue
        say((f"{level:<9}", _STYLES[level]), f"{subject:<10}{text}")
        if remedy:
            say(remedy, indent=19)
    if trouble:
        raise SystemExit(1)
