"""The commands: parse arguments, call the layers below, print."""

import os
import sys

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
from hangard.cli.terminal import complain
from hangard.model.errors import InputError

__all__: list[str] = []

app = typer.Typer(
    help="Condition monitoring and diagnostics: readings in, explained maintenance decisions out.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for command in (
    demo.demo,
    run.run,
    listen.listen,
    replay.replay,
    decisions.decisions,
    decisions.why,
    decisions.review,
    export.export,
    export.rejected,
    check.check,
    due.due,
    mel.mel,
    rates.rates,
    report.report,
    rules.rules,
    scenarios.test,
    backtest.backtest,
    init.init,
    doctor.doctor,
    backup.backup,
    user.user,
    life.life,
    trend.trend,
    vibration.vibration,
    drift.drift,
    indicator.indicator,
):
    app.command()(command)
app.command("import")(import_.load)
app.add_typer(plan.app, name="plan")
app.add_typer(remaining.app, name="remaining")


def main() -> None:
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]  # a code page may lack our arrows
    try:
        app(prog_name="hangard")
    except InputError as error:
        complain(f"hangard: {error}")
        sys.exit(2)
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
