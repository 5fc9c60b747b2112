"""The `test` command: check that the rules decide what each scenario expects."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from hangard.cli.options import Json, load_with_rules
from hangard.cli.terminal import print_json, print_line, start_logging
from hangard.model.errors import quoted, within
from hangard.model.text.formatting import counted

if TYPE_CHECKING:
    from hangard.agent.offline.scenario_runner import Failure


def test(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Scenarios, as TOML.")],
    fleet_file: Annotated[
        Path | None, Option("--fleet", "-c", metavar="FLEET", help="A fleet file, in place of each file's.")
    ] = None,  # noqa: PT028
    json: Json = False,  # noqa: PT028
) -> None:
    """Run scenarios: these readings at these times, then expect these decisions. Exit with 1 if any fails."""
    from hangard.agent.offline.scenario_runner import run_scenario
    from hangard.connectors.files.scenario_file import read_scenarios
    from hangard.rules.engine.user_rules import user_rules

    start_logging()
    fleet = load_with_rules(fleet_file) if fleet_file else None
    scenarios = [(path, scenario) for path in files for scenario in read_scenarios(path, fleet)]
    for path, scenario in scenarios:
        with within(f"{path}: scenario {quoted(scenario.name, 200)}: fleet"):
            user_rules(scenario.fleet)
    failed = 0
    for path, scenario in scenarios:
        failure = run_scenario(scenario)
        failed += failure is not None
        if json:
            details = failure._asdict() if failure else {}
            print_json({"file": str(path), "scenario": scenario.name, "passed": not failure, **details})
        elif failure:
            print_line(("FAILED", "bold red"), f"  {path}: {scenario.name}: step {failure.step}")
            _print_failure(failure)
        else:
            print_line(("passed", "green"), f"  {path}: {scenario.name}")
    if not json:
        print_line(
            f"{counted(len(scenarios), 'scenario')}: {len(scenarios) - failed:,} passed, {failed:,} failed."
        )
    if failed:
        raise Exit(1)


def _print_failure(failure: "Failure") -> None:
    nothing = ["no decision"]
    parts = {
        "expected": failure.expected or nothing,
        "stood": failure.stood or nothing,
        "refused": failure.refused,
    }
    for heading, lines in parts.items():
        for line in lines:
            print_line((f"{heading + ':':<10}", "bold"), line, indent=4)
