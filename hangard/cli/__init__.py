"""The `hangard` command line. Each command parses its arguments, calls the layers below and prints the result."""

import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from hangard.cli import (
    backtest,
    backup,
    check,
    decisions,
    demo,
    doctor,
    drift,
    due,
    export,
    import_,
    indicator,
    init,
    life,
    listen,
    mel,
    plan,
    rates,
    remaining,
    replay,
    report,
    rules,
    run,
    scenarios,
    trend,
    user,
    vibration,
)
from hangard.cli.help import GroupedHelp
from hangard.cli.terminal import print_error, print_line
from hangard.model.errors import InputError

__all__: list[str] = []

# The commands under their headings in `--help`. A command has the name of its function, unless `_NAMES` has another.
_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Get started": [demo.demo, init.init, check.check],
    "Run the daemon": [run.run, doctor.doctor, listen.listen, user.user, backup.backup],
    "Work with decisions": [decisions.decisions, decisions.why, decisions.review, due.due, mel.mel],
    "Load and inspect readings": [replay.replay, import_.load, export.export, export.rejected],
    "Write and test rules": [rules.rules, scenarios.test, backtest.backtest],
    "Analyse condition from files": [trend.trend, vibration.vibration, drift.drift, indicator.indicator],
    "Analyse reliability and plan": [rates.rates, report.report, life.life],
}
_NAMES = {import_.load: "import"}

app = typer.Typer(
    cls=GroupedHelp,
    help="Condition monitoring and diagnostics: readings in, explained maintenance decisions out.",
    epilog="Run `hangard COMMAND --help` for the options of a command.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for heading, commands in _COMMANDS.items():
    for command in commands:
        app.command(_NAMES.get(command), rich_help_panel=heading)(command)
app.add_typer(
    remaining.app, name="remaining", cls=GroupedHelp, rich_help_panel="Analyse condition from files"
)
app.add_typer(plan.app, name="plan", cls=GroupedHelp, rich_help_panel="Analyse reliability and plan")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version  # the number is written only in pyproject.toml

        print_line(f"hangard {version('hangard')}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Declare the options that come before a command. Each does its work in its own callback."""


def main() -> None:
    """Run a command. Bad input prints its cause and exits with 2."""
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]  # the terminal may not have → or σ
    try:
        app(prog_name="hangard")
    except InputError as error:
        print_error(f"hangard: {error}")
        sys.exit(2)
    except BrokenPipeError:  # the reader has left, as `| head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
