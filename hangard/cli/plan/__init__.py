"""`plan`: the planning commands. Each reads its problem from a TOML file."""

from typer import Typer

from hangard.cli.plan import availability, inspections, policy

__all__: list[str] = []

app = Typer(
    help="Choose a policy, size a fleet or schedule inspections.", no_args_is_help=True, rich_markup_mode=None
)

for command in (policy.policy, availability.availability, inspections.inspections):
    app.command()(command)
